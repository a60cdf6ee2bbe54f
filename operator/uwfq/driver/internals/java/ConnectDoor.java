package uwfq;

import java.util.Arrays;
import java.util.List;
import java.util.Properties;
import java.util.UUID;
import org.apache.spark.SparkContext;
import org.apache.spark.connect.proto.AnalyzePlanRequest;
import org.apache.spark.connect.proto.ExecutePlanRequest;
import org.apache.spark.connect.proto.UserContext;
import org.apache.spark.sql.connect.service.ExecuteKey;
import org.sparkproject.connect.grpc.ForwardingServerCall;
import org.sparkproject.connect.grpc.Metadata;
import org.sparkproject.connect.grpc.ServerCall;
import org.sparkproject.connect.grpc.ServerCallHandler;
import org.sparkproject.connect.grpc.ServerInterceptor;
import org.sparkproject.connect.grpc.Status;
import org.sparkproject.connect.protobuf.Descriptors;
import org.sparkproject.connect.protobuf.Message;

/**
 * Stands between a client and Spark's Connect service. Each request gets its token's owner as its
 * user id, under which Spark keeps sessions apart, and is handled with the properties of its seat.
 */
public class ConnectDoor implements ServerInterceptor {
    /** Spark answers these without making a session. */
    private static final List FOLLOW_UPS = Arrays.asList(new Object[] {
        "ReattachExecute", "ReleaseExecute", "ReleaseSession", "FetchErrorDetails", "GetStatus"});
    /** Any other call, such as one of a later Spark, might get round the seats. */
    private static final List OPENERS = Arrays.asList(new Object[] {
        "ExecutePlan", "AnalyzePlan", "Config", "AddArtifacts", "ArtifactStatus", "Interrupt"});

    final ConnectDesk desk;
    final SparkContext context;

    ConnectDoor(ConnectDesk desk, SparkContext context) {
        this.desk = desk;
        this.context = context;
    }

    public ServerCall.Listener interceptCall(ServerCall rpc, Metadata headers, ServerCallHandler next) {
        Visit visit = new Visit(this, rpc, token(headers));
        visit.spark = next.startCall(new Answers(visit, rpc), headers);
        return visit;
    }

    static String token(Metadata headers) {
        // Clients send their `token` without TLS only to localhost, and other options anywhere.
        String token = header(headers, "x-uwfq-token");
        return token.isEmpty() ? header(headers, "authorization").replaceFirst("^Bearer ", "") : token;
    }

    static void refuse(ServerCall rpc, Exception refusal) {
        Status status = Status.fromThrowable(refusal);
        Metadata details = Status.trailersFromThrowable(refusal);
        rpc.close(status.getDescription() == null ? status.withDescription(refusal.toString()) : status,
            details == null ? new Metadata() : details);
    }

    private static String header(Metadata headers, String name) {
        Object value = headers.get(Metadata.Key.of(name, Metadata.ASCII_STRING_MARSHALLER));
        return value == null ? "" : (String) value;
    }

    /** Turns away a wrong token before its request is read. */
    public static class Lock implements ServerInterceptor {
        final ConnectDesk desk;

        Lock(ConnectDesk desk) {
            this.desk = desk;
        }

        public ServerCall.Listener interceptCall(
                ServerCall rpc, Metadata headers, ServerCallHandler next) {
            try {
                desk.owner(token(headers));
            } catch (Exception refusal) {
                refuse(rpc, refusal);
                return new ServerCall.Listener() {};
            }
            return next.startCall(rpc, headers);
        }
    }

    static class Answers extends ForwardingServerCall.SimpleForwardingServerCall {
        final Visit visit;

        Answers(Visit visit, ServerCall rpc) {
            super(rpc);
            this.visit = visit;
        }

        public void sendHeaders(Metadata headers) {
            visit.answering(true);
            delegate().sendHeaders(headers);
        }

        public void close(Status status, Metadata trailers) {
            visit.answering(status.isOk());
            delegate().close(status, trailers);
        }
    }

    /** One RPC. gRPC calls its methods one at a time. */
    static class Visit extends ServerCall.Listener {
        final ConnectDoor door;
        final ServerCall rpc;
        final String token;
        final String method;
        ServerCall.Listener spark;
        boolean refused;
        String owner;
        String session;
        Message request;
        volatile ConnectCall own;
        ConnectCall followed;

        Visit(ConnectDoor door, ServerCall rpc, String token) {
            this.door = door;
            this.rpc = rpc;
            this.token = token;
            method = rpc.getMethodDescriptor().getBareMethodName();
        }

        public void onMessage(Object message) {
            if (refused) {
                return;
            }
            try {
                owner = door.desk.owner(token);
                request = stamp((Message) message);
                session = text("session_id");
                findSession();
            } catch (Exception refusal) {
                turnAway(refusal);
                return;
            }
            spark.onMessage(request);
        }

        /** Spark's handler runs here, for all but AddArtifacts. */
        public void onHalfClose() {
            try {
                if (!refused && request != null) {
                    door.context.setLocalProperties(seat());
                }
            } catch (Exception refusal) {
                turnAway(refusal);
            }
            try {
                if (!refused) {
                    spark.onHalfClose();
                }
            } finally {
                door.context.setLocalProperties(new Properties());
                if (own != null) {
                    own.leave();
                }
            }
        }

        public void onReady() {
            spark.onReady();
        }

        public void onCancel() {
            end(true);
            spark.onCancel();
        }

        public void onComplete() {
            end(false);
            if (refused) {
                spark.onCancel();
            } else {
                spark.onComplete();
            }
        }

        void answering(boolean well) {
            if (own != null) {
                own.find();
                own.failed |= !well;
            }
        }

        private void findSession() throws Exception {
            if (!OPENERS.contains(method) && !FOLLOW_UPS.contains(method)) {
                throw ConnectErrors.refusal("UNIMPLEMENTED", method + " is not offered on a shared"
                    + " driver, since it would not keep sessions apart. Make a new session.");
            }
            if (method.equals("ReleaseSession")) {
                door.desk.release(owner, session);
            } else if (!door.desk.touch(owner, session) && OPENERS.contains(method)) {
                if (!text("client_observed_server_side_session_id").isEmpty()) {
                    throw ConnectErrors.lostSession(session);
                }
                door.desk.create(owner, session);
            }
        }

        private Properties seat() throws Exception {
            ExecuteKey key = null;
            String type = "";
            if (request instanceof ExecutePlanRequest || method.equals("ReattachExecute")) {
                key = new ExecuteKey(owner, session, text("operation_id"));
                follow(door.desk.execution(key));
                // A client that had no answer in time sends the same operation again.
                if (method.equals("ReattachExecute") || ConnectCall.held(key) != null) {
                    return new Properties();
                }
                type = ((ExecutePlanRequest) request).getPlan().getCommand().getCommandTypeCase().name();
            } else if (!(request instanceof AnalyzePlanRequest)) {
                return new Properties();
            }
            own = door.desk.begin(owner, session, request, key, type);
            follow(own);
            Properties seat = (Properties) ConnectDesk.granted(own.seat);
            if (!own.enter()) {
                throw ConnectErrors.refusal("CANCELLED", "The query was stopped.");
            }
            return seat;
        }

        private void follow(ConnectCall call) {
            end(false);
            followed = call;
            if (call != null) {
                call.attach();
            }
        }

        private void end(boolean broken) {
            if (followed != null) {
                followed.detach(broken);
                followed = null;
            }
        }

        private void turnAway(Exception refusal) {
            refused = true;
            refuse(rpc, refusal);
        }

        private Message stamp(Message message) {
            Descriptors.FieldDescriptor field = field(message, "user_context");
            UserContext.Builder user = UserContext.newBuilder((UserContext) message.getField(field));
            Message.Builder stamped = (Message.Builder) message.toBuilder();
            stamped.setField(field, user.setUserId(owner).build());
            if (message instanceof ExecutePlanRequest && !((ExecutePlanRequest) message).hasOperationId()) {
                stamped.setField(field(message, "operation_id"), UUID.randomUUID().toString());
            }
            return (Message) stamped.build();
        }

        private String text(String name) {
            Descriptors.FieldDescriptor field = field(request, name);
            return field == null ? "" : (String) request.getField(field);
        }

        private static Descriptors.FieldDescriptor field(Message message, String name) {
            return message.getDescriptorForType().findFieldByName(name);
        }
    }
}
