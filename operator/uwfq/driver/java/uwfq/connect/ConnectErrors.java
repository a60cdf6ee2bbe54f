package uwfq.connect;

import org.sparkproject.connect.google_protos.rpc.ErrorInfo;
import org.sparkproject.connect.google_protos.rpc.RetryInfo;
import org.sparkproject.connect.grpc.Status;
import org.sparkproject.connect.grpc.StatusRuntimeException;
import org.sparkproject.connect.grpc.protobuf.StatusProto;
import org.sparkproject.connect.protobuf.Any;
import org.sparkproject.connect.protobuf.Message;

/** What a client is told instead of being served. */
class ConnectErrors {
  private static final String CHANGED = "INVALID_HANDLE.SESSION_CHANGED";

  static StatusRuntimeException refusal(String code, String why) {
    return Status.Code.valueOf(code).toStatus().withDescription(why).asRuntimeException();
  }

  /** Left to itself a client tries again after 1, 4, 17 and 68 s, which may be far too late. */
  static StatusRuntimeException unavailable(String why, long retrySeconds) {
    RetryInfo.Builder retry = RetryInfo.newBuilder();
    retry.getRetryDelayBuilder().setSeconds(retrySeconds);
    return detailed(Status.Code.UNAVAILABLE, why, (Message) retry.build());
  }

  /** As Spark's own server words it, so that clients know to make a new session. */
  static StatusRuntimeException lostSession(String session) {
    ErrorInfo.Builder info = ErrorInfo.newBuilder();
    info.setReason("org.apache.spark.SparkSQLException").setDomain("org.apache.spark");
    info.putMetadata("classes", "[\"org.apache.spark.SparkSQLException\"]");
    info.putMetadata("errorClass", CHANGED).putMetadata("sqlState", "HY000");
    String why =
        "["
            + CHANGED
            + "] The handle "
            + session
            + " is invalid. The Spark"
            + " driver has restarted, or the session was idle for too long. Please start a new"
            + " session. SQLSTATE: HY000";
    return detailed(Status.Code.INTERNAL, why, (Message) info.build());
  }

  private static StatusRuntimeException detailed(Status.Code code, String why, Message detail) {
    org.sparkproject.connect.google_protos.rpc.Status.Builder status =
        org.sparkproject.connect.google_protos.rpc.Status.newBuilder();
    status.setCode(code.value()).setMessage(why);
    status.addDetails(Any.pack(detail));
    return StatusProto.toStatusRuntimeException(
        (org.sparkproject.connect.google_protos.rpc.Status) status.build());
  }
}
