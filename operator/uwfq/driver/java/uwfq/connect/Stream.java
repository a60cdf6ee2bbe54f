package uwfq.connect;

import java.util.HashMap;
import java.util.Map;
import java.util.UUID;
import org.apache.spark.SparkException;
import org.apache.spark.sql.streaming.StreamingQuery;
import org.apache.spark.sql.streaming.StreamingQueryException;
import org.slf4j.LoggerFactory;
import uwfq.spark.Internals;
import uwfq.spark.Scala;

/** A streaming query of a client's session, from the call that starts it until its thread ends. */
class Stream implements Runnable {
  private static final long STOP_MILLISECONDS = 200;

  /** The id of the call. */
  final String id;

  final String principal;
  final String session;

  /** Null for a jar's, which is an application of its own. */
  final String user;

  /** What its foreachBatch worker calls back with. */
  final String token = UUID.randomUUID().toString();

  volatile StreamingQuery query;
  private volatile Thread thread;
  private volatile String why;

  Stream(String id, String principal, String session, String user) {
    this.id = id;
    this.principal = principal;
    this.session = session;
    this.user = user;
  }

  /** Call on the query's own thread. */
  void started(StreamingQuery execution) {
    thread = Thread.currentThread();
    query = execution;
    if (why != null) {
      new Thread(this, "uwfq-stream-stop").start();
    }
  }

  /** Waits for the query's end, if it has started, and says how it ended. */
  String await() throws InterruptedException {
    if (query != null) {
      thread.join();
    }
    if (why != null) {
      return "Cancelled";
    }
    return query == null || query.exception().isDefined() ? "Failed" : "Succeeded";
  }

  /** Waits only long enough for Spark to know that the end of its tasks is no failure. */
  void stop(String reason) throws InterruptedException {
    if (why != null || query != null && !query.isActive()) {
      return;
    }
    why = reason;
    if (query != null) {
      Thread stopping = new Thread(this, "uwfq-stream-stop");
      stopping.start();
      stopping.join(STOP_MILLISECONDS);
    }
  }

  /** A plain stop would look to the client as if the stream had done all its work. */
  @Override
  public void run() {
    Map<String, String> words = new HashMap<>();
    words.put("id", query.id().toString());
    words.put("runId", query.runId().toString());
    words.put("message", why);
    Internals.Connect.STREAM_FAILURE.set(
        query,
        new StreamingQueryException(
            "", new SparkException(why), "", "", "STREAM_FAILED", Scala.map(words)));
    try {
      query.stop();
    } catch (Exception late) {
      LoggerFactory.getLogger(Stream.class).warn("a session's stream is slow to stop", late);
    }
  }
}
