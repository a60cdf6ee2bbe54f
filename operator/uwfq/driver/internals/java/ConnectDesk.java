package uwfq;

import com.fasterxml.jackson.databind.ObjectMapper;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.UUID;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.LinkedBlockingQueue;
import org.apache.spark.sql.classic.SparkSession;
import org.apache.spark.sql.connect.service.ExecuteKey;
import org.apache.spark.sql.connect.service.SessionHolder;
import org.apache.spark.sql.connect.service.SessionKey;
import org.apache.spark.sql.connect.service.SparkConnectService$;
import org.sparkproject.connect.protobuf.Message;
import scala.Option;

/**
 * Where the gateway's threads ask `uwfq.driver.connect` for a session or a seat. The public
 * methods are that side's. An owner is whoever holds one token, and is Spark's user id.
 */
public class ConnectDesk {
    private final ObjectMapper json = new ObjectMapper();
    private final BlockingQueue news = new LinkedBlockingQueue();
    private volatile Map owners = new HashMap();
    private volatile boolean complete;
    private final Map sessions = new ConcurrentHashMap();
    private final Map calls = new ConcurrentHashMap();
    private final Map executions = new ConcurrentHashMap();

    /** Owners by the hashes of their tokens. Until they are `complete`, clients are to retry. */
    public void admit(String owners, boolean complete) throws Exception {
        this.owners = (Map) json.readValue(owners, Map.class);
        this.complete = complete;
    }

    /** Waits for a question: its kind, its owner, its session, and for a call its id and type. */
    public String next() throws Exception {
        return (String) news.take();
    }

    public void open(String owner, String id, SparkSession spark) {
        SessionHolder holder = new SessionHolder(owner, id, spark);
        holder.initializeSession();
        holder.setCustomInactiveTimeoutMs(Option.apply(Long.valueOf(-1L)));
        SparkConnectService$.MODULE$.sessionManager().putSessionForTesting(holder);
        ((Session) sessions.get(new SessionKey(owner, id))).complete(null);
    }

    public void refuseSession(String owner, String id, String code, String why) {
        ((Session) sessions.remove(new SessionKey(owner, id)))
            .complete(ConnectErrors.refusal(code, why));
    }

    /** Whether it was open. Its executions are interrupted, and its artifacts removed. */
    public boolean close(String owner, String id) throws Exception {
        SessionKey key = new SessionKey(owner, id);
        Session session = (Session) sessions.get(key);
        if (session == null || !session.isDone() || !sessions.remove(key, session)) {
            return false;
        }
        ConnectServer.closeSession(key);
        return true;
    }

    /** Lets the call run with these local properties, and waits for its outcome. */
    public String run(String id, String properties) throws Exception {
        Properties seat = new Properties();
        seat.putAll((Map) json.readValue(properties, Map.class));
        call(id).seat.complete(seat);
        return call(id).await();
    }

    /** Refuses the call if it has no seat yet. Either way the desk is done with it. */
    public void finish(String id, String code, String why) {
        ConnectCall call = (ConnectCall) calls.remove(id);
        if (!call.seat.isDone()) {
            call.seat.complete(ConnectErrors.refusal(code, why));
        }
        if (call.key != null) {
            executions.remove(call.key, call);
        }
    }

    public void stop(String id) {
        ConnectCall call = call(id);
        if (call != null) {
            call.stop();
        }
    }

    /** Whether Spark still keeps results of the call for its client. */
    public boolean unread(String id) {
        return call(id).key != null && ConnectCall.held(call(id).key) != null;
    }

    /** The call's SQL, if it has any, and its outline. */
    public String describe(String id) throws Exception {
        ConnectPlans plan = new ConnectPlans(call(id).request);
        return json.writeValueAsString(new Object[] {plan.sql, plan.outline.toString()});
    }

    /** Each session with the seconds since its last call, and the calls whose clients are gone. */
    public String survey(int seconds) throws Exception {
        List idle = new ArrayList();
        for (Object each : sessions.entrySet()) {
            SessionKey key = (SessionKey) ((Map.Entry) each).getKey();
            long since = System.nanoTime() - ((Session) ((Map.Entry) each).getValue()).used;
            idle.add(new Object[] {key.userId(), key.sessionId(), Double.valueOf(since / 1e9)});
        }
        List deserted = new ArrayList();
        for (Object call : calls.values()) {
            if (((ConnectCall) call).deserted((long) seconds)) {
                deserted.add(((ConnectCall) call).id);
            }
        }
        return json.writeValueAsString(new Object[] {idle, deserted});
    }

    String owner(String token) throws Exception {
        byte[] digest = MessageDigest.getInstance("SHA-256")
            .digest(token.getBytes(StandardCharsets.UTF_8));
        String owner = (String) owners.get("sha256:" + HexFormat.of().formatHex(digest));
        if (owner == null && !complete) {
            throw ConnectErrors.refusal("UNAVAILABLE", "The driver has yet to hear who may use it.");
        }
        if (owner == null) {
            throw ConnectErrors.refusal("UNAUTHENTICATED",
                "The token is missing or wrong, or its UserSession has been deleted.");
        }
        return owner;
    }

    /** Whether the session exists. It counts as used. */
    boolean touch(String owner, String id) throws Exception {
        Session session = (Session) sessions.get(new SessionKey(owner, id));
        if (session != null) {
            session.used = System.nanoTime();
            granted(session);
        }
        return session != null;
    }

    void create(String owner, String id) throws Exception {
        if (!id.matches("\\p{XDigit}{8}(-\\p{XDigit}{4}){3}-\\p{XDigit}{12}")) {
            throw ConnectErrors.refusal("INVALID_ARGUMENT", "A session's id must be a UUID.");
        }
        Session session = new Session();
        Session first = (Session) sessions.putIfAbsent(new SessionKey(owner, id), session);
        if (first == null) {
            news.add(json.writeValueAsString(new Object[] {"session", owner, id}));
        }
        granted(first == null ? session : first);
    }

    void release(String owner, String id) throws Exception {
        if (close(owner, id)) {
            news.add(json.writeValueAsString(new Object[] {"released", owner, id}));
        }
    }

    ConnectCall begin(String owner, String session, Message request, ExecuteKey key, String type)
            throws Exception {
        ConnectCall call = new ConnectCall("query-" + UUID.randomUUID(), request, key);
        calls.put(call.id, call);
        if (key != null) {
            executions.put(key, call);
        }
        news.add(json.writeValueAsString(new Object[] {"call", owner, session, call.id, type}));
        return call;
    }

    ConnectCall execution(ExecuteKey key) {
        return (ConnectCall) executions.get(key);
    }

    static Object granted(CompletableFuture question) throws Exception {
        Object answer = question.get();
        if (answer instanceof Exception) {
            throw (Exception) answer;
        }
        return answer;
    }

    private ConnectCall call(String id) {
        return (ConnectCall) calls.get(id);
    }

    static class Session extends CompletableFuture {
        volatile long used = System.nanoTime();
    }
}
