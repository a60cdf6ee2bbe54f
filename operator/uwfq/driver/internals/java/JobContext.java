package uwfq;

import java.util.Properties;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;

/**
 * A script's SparkContext. It is never constructed: JobApplication fills it with the fields of the
 * real one, so both have the same schedulers, counters and local properties.
 */
public class JobContext extends SparkContext {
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
