package uwfq.scripts;

import java.util.List;
import java.util.Properties;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.streaming.StreamingContext;
import uwfq.isolation.LocalCheckpoints;
import uwfq.scheduling.LocalProperties;
import uwfq.spark.Heuristics;
import uwfq.spark.Hook;

/**
 * A script's SparkContext. It is never constructed: ScriptApplication fills it with the fields of
 * the real one, so both have the same schedulers, counters and local properties.
 */
@SuppressWarnings("deprecation") // DStreams
public class ScriptContext extends SparkContext {
  SparkContext real;
  String account;
  List<StreamingContext> streams;
  InheritableThreadLocal<Properties> seeded;

  private ScriptContext(SparkConf conf) {
    super(conf);
  }

  @Override
  public void stop() {}

  @Override
  public void stop(int exitCode) {}

  @Override
  public void setLogLevel(String level) {}

  @Override
  public void cancelAllJobs() {
    cancelJobsWithTag(account);
  }

  /** A connector may cache for all jobs, as Delta does its snapshots. The collector frees that. */
  @Override
  public void persistRDD(RDD<?> rdd) {
    if (Heuristics.isCalledByConnector()) {
      real.persistRDD(rdd);
    } else {
      Hook.SCRIPT_RDDS.reach();
      LocalCheckpoints.watch(rdd);
      super.persistRDD(rdd);
    }
  }

  @Override
  public int defaultParallelism() {
    return conf().getInt("spark.default.parallelism", super.defaultParallelism());
  }

  /** A DStream's receiver is submitted from one of Spark's RPC threads, which is nobody's. */
  @Override
  public InheritableThreadLocal<Properties> localProperties() {
    boolean nobodys = !streams.isEmpty() && real.getLocalProperty(LocalProperties.ACCOUNT) == null;
    return nobodys ? seeded : super.localProperties();
  }

  static class Seeded extends InheritableThreadLocal<Properties> {
    private final Properties seed;

    Seeded(Properties seed) {
      this.seed = (Properties) seed.clone();
    }

    @Override
    protected Properties initialValue() {
      return (Properties) seed.clone();
    }
  }
}
