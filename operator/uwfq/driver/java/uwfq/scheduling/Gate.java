package uwfq.scheduling;

import java.util.ArrayList;
import java.util.List;
import org.apache.spark.scheduler.Pool;

/** Keeps some pools to so many cores: for the `Limit` of uwfq_core.preemption, or `maxCores`. */
class Gate {
  static final Gate OPEN = new Gate(new ArrayList<Pool>(), 0, new ArrayList<Pool>());

  private final List<Pool> limited;
  private final int cores;
  private final List<Pool> suspects;

  Gate(List<Pool> limited, int cores, List<Pool> suspects) {
    this.limited = limited;
    this.cores = cores;
    this.suspects = suspects;
  }

  /** Whether one more task of this pool may start. */
  boolean admits(Pool pool) {
    if (!limited.contains(pool) || pool.runningTasks() == 0 && suspects.contains(pool)) {
      return true;
    }
    int running = 0;
    for (Pool each : limited) {
      running += each.runningTasks();
    }
    return running < cores;
  }
}
