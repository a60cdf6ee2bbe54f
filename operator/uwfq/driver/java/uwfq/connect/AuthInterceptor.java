package uwfq.connect;

import org.sparkproject.connect.grpc.Metadata;
import org.sparkproject.connect.grpc.ServerCall;
import org.sparkproject.connect.grpc.ServerCallHandler;
import org.sparkproject.connect.grpc.ServerInterceptor;
import org.sparkproject.connect.grpc.Status;

/** Turns away a call with a wrong token before its request is read. */
class AuthInterceptor implements ServerInterceptor {
  private final ConnectBridge bridge;

  AuthInterceptor(ConnectBridge bridge) {
    this.bridge = bridge;
  }

  @Override
  public <Q, R> ServerCall.Listener<Q> interceptCall(
      ServerCall<Q, R> rpc, Metadata headers, ServerCallHandler<Q, R> next) {
    try {
      bridge.principal(token(headers));
    } catch (Exception refusal) {
      refuse(rpc, refusal);
      return new ServerCall.Listener<Q>() {};
    }
    return next.startCall(rpc, headers);
  }

  static String token(Metadata headers) {
    // Clients send their `token` without TLS only to localhost, and other options anywhere.
    String token = header(headers, "x-uwfq-token");
    return token.isEmpty() ? header(headers, "authorization").replaceFirst("^Bearer ", "") : token;
  }

  static void refuse(ServerCall<?, ?> rpc, Exception refusal) {
    Status status = Status.fromThrowable(refusal);
    Metadata details = Status.trailersFromThrowable(refusal);
    rpc.close(
        status.getDescription() == null ? status.withDescription(refusal.toString()) : status,
        details == null ? new Metadata() : details);
  }

  private static String header(Metadata headers, String name) {
    Object value = headers.get(Metadata.Key.of(name, Metadata.ASCII_STRING_MARSHALLER));
    return value == null ? "" : (String) value;
  }
}
