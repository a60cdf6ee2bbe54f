package uwfq;

import org.apache.spark.scheduler.ExecutorLossReason;
import org.apache.spark.scheduler.Pool;
import org.apache.spark.scheduler.SchedulingMode;
import scala.Enumeration;
import scala.collection.mutable.ArrayBuffer;

/**
 * Spark walks one tree of pools both to offer cores and to tell task sets of a lost executor.
 * These two kinds of pool part the two walks, so that a task set hears of a loss exactly once,
 * whether or not it may launch tasks.
 */
public class Branches {
    public Pool offering(String name, Enumeration.Value mode) {
        return new Offering(name, mode);
    }

    public Pool roll(String name) {
        return new Roll(name);
    }

    /** Offers cores to its children, and tells them nothing. */
    public static class Offering extends Pool {
        Offering(String name, Enumeration.Value mode) {
            super(name, mode, 0, 1);
        }

        public void executorLost(String executor, String host, ExecutorLossReason reason) {}

        public void executorDecommission(String executor) {}
    }

    /** Tells its children of executors that go, and offers them nothing. */
    public static class Roll extends Pool {
        Roll(String name) {
            super(name, SchedulingMode.FIFO(), 0, 1);
        }

        public ArrayBuffer getSortedTaskSetQueue() {
            return new ArrayBuffer();
        }

        public boolean checkSpeculatableTasks(long leastMillis) {
            return false;
        }
    }
}
