package uwfq.hints;

import java.util.HashMap;
import java.util.Map;
import org.apache.spark.SparkConf;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.sql.internal.SQLConf;

/** One attempt's hints, and the settings that they come to for one query. 0 is no hint. */
class Hints {
  static final String SPLIT = "spark.sql.files.maxPartitionBytes";
  static final String SPLITS = "spark.sql.files.minPartitionNum";
  static final String MOST_SPLITS = "spark.sql.files.maxPartitionNum";
  static final String LEAVES = "spark.sql.leafNodeDefaultParallelism";
  static final String SHUFFLES = "spark.sql.shuffle.partitions";
  static final String ADVISORY = "spark.sql.adaptive.advisoryPartitionSizeInBytes";
  static final String COALESCE = "spark.sql.adaptive.coalescePartitions.";
  static final String FEWEST = "spark.sql.adaptive.coalescePartitions.minPartitionNum";
  static final String SMALLEST = "spark.sql.adaptive.coalescePartitions.minPartitionSize";

  private static final long LEAST_SPLIT = 16 * 1024;
  private static final long LEAST_SHUFFLE = 1024;

  /** Spark's own tasks are left as they are unless they would be this much too long. */
  private static final double WORTH = 1.5;

  int scanTasks;
  int shuffleTasks;
  long scanBytes;
  long shuffleBytes;
  int mostTasks;

  boolean any() {
    return scanTasks > 0 || shuffleTasks > 0 || scanBytes > 0 || shuffleBytes > 0;
  }

  Map<String, String> settings(
      PlanInspection plan, SQLConf conf, SparkConf application, int cores) {
    Map<String, String> settings = new HashMap<>();
    int most = mostPerBranch(plan, application);
    if (most <= cores) {
      return settings;
    }
    long rangeTasks = Math.min(plan.rangeRows, (long) Math.min(scanTasks / plan.branches, most));
    String[] ofScans = {SPLIT, LEAVES, MOST_SPLITS};
    if (!chosen(ofScans, conf, application)) {
      if (plan.readsFiles) {
        boolean own = chosen(new String[] {SPLITS}, conf, application);
        splitFiles(settings, plan, conf, cores, own, most);
        // Small splits give each small file a task, however many there are.
        if (!settings.isEmpty() && !own) {
          settings.put(MOST_SPLITS, String.valueOf(most));
        }
      } else if (rangeTasks > cores) {
        settings.put(LEAVES, String.valueOf(rangeTasks));
      }
    }
    String[] ofShuffles = {
      SHUFFLES,
      ADVISORY,
      FEWEST,
      SMALLEST,
      COALESCE + "parallelismFirst",
      COALESCE + "initialPartitionNum",
      COALESCE + "enabled",
      "spark.sql.adaptive.enabled"
    };
    if (plan.shuffles && !plan.scansOnly && !chosen(ofShuffles, conf, application)) {
      splitShuffles(settings, conf, cores, Math.min(shuffleTasks, most));
    }
    return settings;
  }

  /** So that no stage passes the limit, and its top rows take at most a quarter of a result's. */
  private int mostPerBranch(PlanInspection plan, SparkConf application) {
    long result = application.getSizeAsBytes("spark.driver.maxResultSize", "1g");
    long senders = result > 0 && plan.bytesPerTask > 0 ? result / 4 / plan.bytesPerTask : mostTasks;
    return (int) Math.min(senders, (long) mostTasks) / plan.branches;
  }

  /**
   * One size for all the query's scans, so that each gets tasks in proportion to its bytes. A job's
   * `own` number of tasks takes the place of the hint.
   */
  private void splitFiles(
      Map<String, String> settings,
      PlanInspection plan,
      SQLConf conf,
      int cores,
      boolean own,
      int most) {
    int tasks = own ? Integer.parseInt(conf.getConfString(SPLITS).trim()) : scanTasks;
    long bytes = scanBytes > 0 && !own || tasks == 0 ? scanBytes : plan.fileBytes / tasks;
    if (bytes == 0) {
      if (plan.fileBytes == 0 && !own && scanTasks > WORTH * cores) {
        settings.put(SPLITS, String.valueOf(Math.min(scanTasks, most)));
      }
      return;
    }
    bytes = Math.max(bytes, Math.max(LEAST_SPLIT, plan.largestScan / most));
    long sparks = conf.filesMaxPartitionBytes();
    if (plan.largestScan > 0) {
      sparks = Math.min(sparks, Math.max(conf.filesOpenCostInBytes(), plan.largestScan / cores));
      // Whole waves, so that no core idles while the largest scan ends.
      long waves = Math.max(1L, Math.round((double) plan.largestScan / bytes / cores));
      if (!own && plan.largestScan > bytes * cores) {
        bytes = plan.largestScan / (waves * cores) + 1;
      }
    }
    if (bytes * WORTH < sparks) {
      settings.put(SPLIT, String.valueOf(bytes));
    }
  }

  private void splitShuffles(Map<String, String> settings, SQLConf conf, int cores, int tasks) {
    if (tasks > conf.defaultNumShufflePartitions()) {
      settings.put(SHUFFLES, String.valueOf(tasks));
    }
    if (shuffleBytes > 0) {
      long bytes = Math.max(LEAST_SHUFFLE, shuffleBytes);
      lower(settings, conf, ADVISORY, bytes);
      lower(settings, conf, SMALLEST, bytes / 2);
    } else if (tasks > WORTH * cores) {
      settings.put(FEWEST, String.valueOf(tasks));
      lower(settings, conf, SMALLEST, LEAST_SHUFFLE);
    }
  }

  private static void lower(Map<String, String> settings, SQLConf conf, String key, long bytes) {
    String size = conf.getConfString(key);
    if (bytes * WORTH < JavaUtils.byteStringAsBytes(size)) {
      settings.put(key, String.valueOf(bytes));
    }
  }

  /** Whether the job has set any of these itself. */
  private static boolean chosen(String[] keys, SQLConf conf, SparkConf application) {
    for (String key : keys) {
      Object own = conf.settings().get(key);
      if (own != null && !own.equals(application.get(key, (String) null))) {
        return true;
      }
    }
    return false;
  }
}
