package uwfq;

import java.util.Properties;
import java.util.regex.Pattern;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import org.apache.spark.rdd.RDD;

/**
 * A script's SparkContext. It is never constructed: JobApplication fills it with the fields of the
 * real one, so both have the same schedulers, counters and local properties.
 */
public class JobContext extends SparkContext {
    private static final Pattern NO_CONNECTOR = Pattern.compile(
        "(java|jdk|sun|scala|py4j|uwfq|org\\.apache\\.spark(?!\\.sql\\.delta))\\..*");

    SparkContext real;
    String account;
    InheritableThreadLocal onRpcThreads;

    private JobContext(SparkConf conf) {
        super(conf);
    }

    public void stop() {}

    public void stop(int exitCode) {}

    public void setLogLevel(String level) {}

    public void cancelAllJobs() {
        cancelJobsWithTag(account);
    }

    /** A connector may cache for all jobs, as Delta does its snapshots. The collector frees that. */
    public void persistRDD(RDD rdd) {
        for (StackTraceElement frame : new Throwable().getStackTrace()) {
            if (!NO_CONNECTOR.matcher(frame.getClassName()).matches()) {
                real.persistRDD(rdd);
                return;
            }
        }
        super.persistRDD(rdd);
    }

    public int defaultParallelism() {
        return conf().getInt("spark.default.parallelism", super.defaultParallelism());
    }

    /** A DStream's receiver is submitted from one of Spark's RPC threads, which is nobody's. */
    public InheritableThreadLocal localProperties() {
        boolean rpc = Thread.currentThread().getName().startsWith("dispatcher-");
        return rpc ? onRpcThreads : super.localProperties();
    }

    static class Seeded extends InheritableThreadLocal {
        final Properties seed;

        Seeded(Properties seed) {
            this.seed = (Properties) seed.clone();
        }

        protected Object initialValue() {
            return seed.clone();
        }
    }
}
