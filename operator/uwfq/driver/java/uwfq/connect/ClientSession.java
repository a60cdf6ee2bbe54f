package uwfq.connect;

import java.io.Closeable;
import java.io.File;
import java.io.IOException;
import java.util.UUID;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.classic.SparkSession;
import org.apache.spark.sql.internal.SharedState;
import scala.Option;
import uwfq.executor.Plugin;
import uwfq.executor.WorkingFolderFileSystem;
import uwfq.isolation.SessionGroup;
import uwfq.spark.Internals;
import uwfq.spark.Member;

/** Gives a client's session a copy of the SparkContext, for what Spark keeps only there. */
public class ClientSession implements Closeable {
  static final String ISOLATION = "spark.sql.artifact.isolation.enabled";

  private final SparkSession session;
  private final SparkContext context;
  private Path checkpoints;

  public ClientSession(SessionGroup group, SparkSession session) throws IllegalAccessException {
    this.session = session;
    context = (SparkContext) Member.copy(session.sparkContext(), SparkContext.class);
    Internals.SESSION_CONTEXT.set(session, context);
    group.closeWhenCleared(this);
  }

  /** Spark reads the setting once, so no SET undoes it. */
  public void isolateArtifacts() {
    session.sessionState().conf().setConfString(ISOLATION, "true");
    session.artifactManager().state();
  }

  /** In a folder that Spark makes when it is first needed, and that goes with the session. */
  public void checkpointUnder(String folder) throws IOException {
    Path own = new Path(folder, UUID.randomUUID().toString());
    checkpoints = own.getFileSystem(context.hadoopConfiguration()).makeQualified(own);
    Internals.CONTEXT_CHECKPOINTS.set(context, Option.apply(checkpoints.toString()));
  }

  public void addFile(String path) {
    session.sessionState().conf().setConfString(Plugin.FILES, session.sessionUUID());
    File file = new File(path);
    java.nio.file.Path name = new File("files", file.getName()).toPath();
    session.artifactManager().addArtifact(name, file.toPath(), Option.<String>empty(), false);
  }

  /** A session takes its Hadoop settings from the context of its shared state. */
  public void workIn(String folder) throws IllegalAccessException {
    Configuration hadoop = new Configuration(context.hadoopConfiguration());
    WorkingFolderFileSystem.use(hadoop, folder);
    Internals.CONTEXT_HADOOP.set(context, hadoop);
    Object state = Member.copy(session.sharedState(), SharedState.class);
    Internals.SHARED_CONTEXT.set(state, context);
    Internals.SESSION_SHARED.set(session, state);
    Internals.STATE_SHARED.set(session.sessionState(), state);
  }

  @Override
  public void close() throws IOException {
    if (checkpoints != null) {
      checkpoints.getFileSystem(context.hadoopConfiguration()).delete(checkpoints, true);
    }
  }
}
