package uwfq.connect;

import org.apache.spark.connect.proto.Command;
import org.apache.spark.connect.proto.ExecutePlanRequest;
import org.apache.spark.connect.proto.PythonUDF;
import org.apache.spark.sql.connect.config.Connect$;
import org.apache.spark.sql.connect.service.SessionKey;
import org.apache.spark.sql.connect.service.SparkConnectService$;
import org.sparkproject.connect.grpc.Server;
import org.sparkproject.connect.protobuf.ByteString;
import scala.runtime.AbstractFunction1;
import uwfq.spark.Internals;
import uwfq.spark.Scala;

/**
 * For a Python foreachBatch, Spark starts a worker beside the driver, which calls back as a client.
 * Spark gives it the port of its own server and that server's one token. Here it gets the gateway's
 * port and a token of its stream's, with which its calls run in the stream's pool and account.
 */
class BatchWorkers<K, V> extends AbstractFunction1<K, V> {
  private static final String IN_THE_DRIVER =
      " would run inside the driver's JVM, which all users share. ";

  private final Streams streams;

  private BatchWorkers(Streams streams) {
    this.streams = streams;
  }

  /** The setting of Spark's token now always has a value, which `apply` makes for each reader. */
  static void install(Streams streams, Server loopback) {
    SparkConnectService$.MODULE$.server_$eq(loopback);
    Object setting = Connect$.MODULE$.CONNECT_AUTHENTICATE_TOKEN();
    Internals.Connect.SETTING_READER.set(setting, new BatchWorkers<String, String>(streams));
    Internals.Connect.SETTING_ALTERNATIVES.set(setting, Scala.one("spark.app.id"));
  }

  @Override
  @SuppressWarnings("unchecked")
  public V apply(K ignored) {
    Stream stream = streams.current();
    return (V) (stream == null ? "none" : stream.token);
  }

  /** From 4.3 on, Spark gives a worker a clone of the session. A worker may open none itself. */
  static void checkSession(String principal, String id) {
    SessionKey key = new SessionKey(principal, id);
    if (SparkConnectService$.MODULE$.sessionManager().getIsolatedSessionIfPresent(key).isEmpty()) {
      throw ConnectErrors.refusal(
          "FAILED_PRECONDITION", "A foreachBatch function can use only its stream's session.");
    }
  }

  /** Refuses a client's code that would run in the driver, and limits a worker's memory. */
  static ExecutePlanRequest guard(ExecutePlanRequest request, long workerBytes) {
    Command command = request.getPlan().getCommand();
    if (command.getStreamingQueryManagerCommand().hasAddListener()) {
      throw ConnectErrors.refusal(
          "UNIMPLEMENTED",
          "This client's streaming listeners"
              + IN_THE_DRIVER
              + "Those of a Spark 4 client run in the client.");
    }
    if (command.getWriteStreamOperationStart().getForeachBatch().hasScalaFunction()) {
      throw ConnectErrors.refusal(
          "UNIMPLEMENTED",
          "A foreachBatch function in Scala or Java"
              + IN_THE_DRIVER
              + "Use foreach, another sink, or Python.");
    }
    if (!command.getWriteStreamOperationStart().getForeachBatch().hasPythonFunction()) {
      return request;
    }
    ExecutePlanRequest.Builder limited = ExecutePlanRequest.newBuilder(request);
    PythonUDF.Builder function =
        limited
            .getPlanBuilder()
            .getCommandBuilder()
            .getWriteStreamOperationStartBuilder()
            .getForeachBatchBuilder()
            .getPythonFunctionBuilder();
    function.setCommand(memoryLimit(workerBytes).concat(function.getCommand()));
    return (ExecutePlanRequest) limited.build();
  }

  /** The start of a pickle: a call whose result is dropped. Spark sets no limit for this worker. */
  private static ByteString memoryLimit(long bytes) {
    String code =
        "import contextlib, resource\\u000awith contextlib.suppress(ValueError, OSError): "
            + "resource.setrlimit(resource.RLIMIT_DATA, [%d] * 2)";
    return ByteString.copyFromUtf8(
        "cbuiltins\nexec\n(V" + code.replace("%d", String.valueOf(bytes)) + "\n}tR0");
  }
}
