package uwfq.preemption;

import java.util.HashMap;
import java.util.HashSet;
import java.util.Iterator;
import java.util.Map;
import java.util.Set;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.TaskSchedulerImpl;
import scala.Option;
import uwfq.scheduling.Pools;
import uwfq.spark.FreeCores;

/** Gives an executor one more task slot beside each task that cannot be made to give up its own. */
public class ExtraCores implements Runnable {
  private final SparkContext context;
  private final TaskSchedulerImpl scheduler;
  private final FreeCores free;

  /** The executor of each task that has a slot beside it. */
  private final Map<Long, String> granted = new HashMap<>();

  private volatile Set<Long> wanted = new HashSet<>();

  public ExtraCores(SparkContext context, Pools pools) {
    this.context = context;
    scheduler = (TaskSchedulerImpl) context.taskScheduler();
    free = new FreeCores(context);
    pools.onOffer(this);
  }

  /** Replaces the tasks that are to have one, by their ids between spaces. */
  public void beside(String tasks) {
    Set<Long> ids = new HashSet<>();
    for (String id : tasks.split(" ")) {
      if (!id.isEmpty()) {
        ids.add(Long.valueOf(id));
      }
    }
    wanted = ids;
    context.schedulerBackend().reviveOffers();
  }

  /** Its other tasks run again elsewhere. On a local master there is no other executor. */
  public void replaceExecutorOf(long task) {
    String executor;
    synchronized (scheduler) {
      executor = executorOf(Long.valueOf(task));
    }
    if (executor != null && !context.isLocal()) {
      context.killAndReplaceExecutor(executor);
    }
  }

  /** At each offer of cores, under the scheduler's lock. A change shows in the next offer. */
  @Override
  public void run() {
    Set<Long> tasks = wanted;
    for (Iterator<Long> each = granted.keySet().iterator(); each.hasNext(); ) {
      Long task = (Long) each.next();
      if (!tasks.contains(task) || executorOf(task) == null) {
        free.add((String) granted.get(task), -1);
        each.remove();
      }
    }
    for (Long task : tasks) {
      String executor = granted.containsKey(task) ? null : executorOf(task);
      if (executor != null) {
        granted.put(task, executor);
        free.add(executor, 1);
        context.schedulerBackend().reviveOffers();
      }
    }
  }

  private String executorOf(Long task) {
    Option<String> executor = scheduler.taskIdToExecutorId().get(task);
    return executor.isDefined() ? (String) executor.get() : null;
  }
}
