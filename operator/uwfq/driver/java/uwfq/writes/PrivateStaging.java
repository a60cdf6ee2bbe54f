package uwfq.writes;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ThreadLocalRandom;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.JobContext;
import org.apache.hadoop.mapreduce.OutputCommitter;
import org.apache.hadoop.mapreduce.TaskAttemptContext;
import org.apache.hadoop.mapreduce.lib.output.FileOutputCommitter;
import org.apache.spark.internal.io.FileCommitProtocol;
import org.apache.spark.sql.execution.datasources.SQLHadoopMapReduceCommitProtocol;
import org.slf4j.LoggerFactory;
import scala.collection.immutable.Seq;

/**
 * Spark's commit protocol, for a write that shares its folder with others.
 *
 * <p>Hadoop stages a write in _temporary/N, where N is the application's attempt, and removes all
 * of _temporary when the write ends. Here each write has its own N, the last to end clears up, and
 * they commit one at a time. All that happens on the driver: tasks get Spark's own class.
 *
 * <p>Spark loads this by name, so it is defined beside Spark's classes, and may name none of ours.
 */
public class PrivateStaging extends SQLHadoopMapReduceCommitProtocol {
  /** The writes under way in each folder. The set is also the lock for changes there. */
  private static final Map<String, Set<Object>> WRITES = new HashMap<>();

  private final String job;
  private final String folder;
  private final boolean replacesPartitions;
  private final int number = ThreadLocalRandom.current().nextInt(1, Integer.MAX_VALUE);
  private Set<Object> writes;

  public PrivateStaging(String job, String folder, boolean replacesPartitions) {
    super(job, folder, replacesPartitions);
    this.job = job;
    this.folder = folder;
    this.replacesPartitions = replacesPartitions;
  }

  protected Object writeReplace() {
    return new SQLHadoopMapReduceCommitProtocol(job, folder, replacesPartitions);
  }

  @Override
  public void setupJob(JobContext context) {
    context.getConfiguration().setInt("mapreduce.job.application.attempt.id", number);
    synchronized (WRITES) {
      WRITES.putIfAbsent(folder, new HashSet<Object>());
      writes = (Set<Object>) WRITES.get(folder);
      writes.add(this);
    }
    synchronized (writes) {
      super.setupJob(context);
    }
  }

  /** A write that replaces partitions has a staging folder of its own anyway. */
  @Override
  public OutputCommitter setupCommitter(TaskAttemptContext context) {
    try {
      return replacesPartitions
          ? super.setupCommitter(context)
          : new Committer(new Path(folder), context);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  @Override
  public void commitJob(JobContext context, Seq<FileCommitProtocol.TaskCommitMessage> tasks) {
    synchronized (writes) {
      super.commitJob(context, tasks);
      clearUp(context);
    }
  }

  @Override
  public void abortJob(JobContext context) {
    synchronized (writes) {
      clearUp(context);
    }
  }

  private void clearUp(JobContext context) {
    boolean last;
    synchronized (WRITES) {
      last = writes.size() == 1 && writes.contains(this);
    }
    try {
      FileSystem files = new Path(folder).getFileSystem(context.getConfiguration());
      files.delete(new Path(folder, last ? "_temporary" : "_temporary/" + number), true);
      files.delete(stagingDir(), true);
    } catch (IOException error) {
      LoggerFactory.getLogger(PrivateStaging.class).warn("Staged files stay in " + folder, error);
    }
    synchronized (WRITES) {
      if (writes.remove(this) && writes.isEmpty()) {
        WRITES.remove(folder);
      }
    }
  }

  static class Committer extends FileOutputCommitter {
    Committer(Path folder, TaskAttemptContext context) throws IOException {
      super(folder, context);
    }

    @Override
    @SuppressWarnings("deprecation")
    public void cleanupJob(JobContext context) {}
  }
}
