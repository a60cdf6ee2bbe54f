package uwfq.scripts;

import java.io.File;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.internal.SharedState;
import org.apache.spark.streaming.StreamingContext;
import org.apache.spark.util.Utils;
import org.sparkproject.guava.collect.MapMaker;
import scala.Option;
import scala.collection.JavaConverters;
import uwfq.executor.WorkingFolderFileSystem;
import uwfq.isolation.SessionGroup;
import uwfq.spark.Internals;
import uwfq.spark.Member;
import uwfq.spark.Scala;

/**
 * What a script takes for an application of its own: copies of the SparkContext and of the shared
 * state, with their own settings, Hadoop configuration, checkpoint folder and list of cached RDDs.
 * RDDs, sessions and libraries reach these through the session, so they all see the copies.
 */
@SuppressWarnings("deprecation") // DStreams
public class ScriptApplication {
  private final SparkContext real;
  private final SessionGroup group;
  private final SharedState original;
  private final ScriptContext context;
  private final SharedState state;
  private final SparkSession first;
  private String folder;

  /** Call on a thread that has the job's local properties. The session is moved to the copies. */
  ScriptApplication(SessionGroup group, SparkSession session, String account) throws Exception {
    this.group = group;
    first = session;
    real = session.sparkContext();
    context = (ScriptContext) Member.copy(real, ScriptContext.class);
    context.real = real;
    context.account = account;
    context.streams = new CopyOnWriteArrayList<>();
    context.seeded = new ScriptContext.Seeded(real.getLocalProperties());
    // As Spark's own map, it lets go of an RDD that nothing else holds, which frees its blocks.
    Internals.CONTEXT_RDDS.set(
        context, JavaConverters.mapAsScalaConcurrentMap(new MapMaker().weakValues().makeMap()));
    original = session.sharedState();
    state = (SharedState) Member.copy(original, SharedState.class);
    Internals.SHARED_CONTEXT.set(state, context);
    resetSettings();
    Internals.SESSION_CONTEXT.set(session, context);
    Internals.SESSION_SHARED.set(session, state);
    Internals.STATE_SHARED.set(session.sessionState(), state);
  }

  public SparkSession firstSession() {
    return first;
  }

  public SparkSession newSession() {
    return group.withHints(first.newSession());
  }

  public JavaSparkContext context() {
    return new JavaSparkContext(context);
  }

  /** For the context, for sessions yet to be made, and for RESET. */
  public void set(String key, String value) {
    context.conf().set(key, value);
    state.conf().set(key, value);
  }

  /** On this thread. The class is another in each version of Spark. */
  public void activate(SparkSession session) {
    SparkSession.setActiveSession(session);
  }

  /** Fetches a file as addFile does, with the script's settings. Returns the path of the copy. */
  public String fetch(String uri, String into, boolean untar) {
    return Utils.fetchFile(
            uri, new File(into), context.conf(), context.hadoopConfiguration(), 0L, false, untar)
        .getPath();
  }

  public void unpack(String archive, String into) {
    Utils.unpack(new File(archive), new File(into));
  }

  /** Removes a temporary folder that Spark would keep until the application ends. */
  public void delete(String temporary) {
    Utils.deleteRecursively(new File(temporary));
  }

  /** Ends the work that a stopped application would end. */
  public void stop() throws Exception {
    stopDStreams();
    group.stopStreams();
    context.cancelAllJobs();
  }

  /** Drops what a stopped application would take with it. */
  public void restart() throws Exception {
    group.dropCachesAndViews();
    for (RDD<?> rdd : Scala.list(context.persistentRdds().values())) {
      rdd.unpersist(false);
    }
    resetSettings();
    if (folder != null) {
      workIn(folder);
    }
  }

  /** Shows Spark the job's working folder in place of the driver's. */
  public void workIn(String folder) {
    this.folder = folder;
    WorkingFolderFileSystem.use(context.hadoopConfiguration(), folder);
  }

  /** One that was read from a checkpoint has found the real context by itself. */
  public void adopt(StreamingContext stream) {
    if (stream.sparkContext() != context) {
      Internals.CONTEXT_CHECKPOINTS.set(context, real.getCheckpointDir());
      Internals.STREAMING_CONTEXT.set(stream, context);
    }
    context.streams.add(stream);
  }

  public void stopDStreams() {
    for (StreamingContext stream : context.streams) {
      stream.stop(false, false);
      context.streams.remove(stream);
    }
  }

  /** Hands the script's cached RDDs to the real context, until the group is cleared. */
  void close() {
    stopDStreams();
    List<RDD<?>> own = Scala.list(context.persistentRdds().values());
    Internals.CONTEXT_RDDS.set(context, real.persistentRdds());
    for (RDD<?> rdd : own) {
      real.persistRDD(rdd);
      group.unpersistWhenCleared(rdd.id());
    }
  }

  private void resetSettings() {
    Internals.CONTEXT_CONF.set(context, real.getConf());
    Internals.SHARED_CONF.set(state, original.conf().clone());
    Internals.CONTEXT_HADOOP.set(context, new Configuration(real.hadoopConfiguration()));
    boolean preset = real.conf().contains("spark.checkpoint.dir");
    Internals.CONTEXT_CHECKPOINTS.set(
        context, preset ? real.getCheckpointDir() : Option.<String>empty());
  }
}
