package uwfq.isolation;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.spark.ExecutorAllocationManager;
import org.apache.spark.SparkContext;
import org.apache.spark.rdd.LocalRDDCheckpointData;
import org.apache.spark.rdd.RDD;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerExecutorMetricsUpdate;
import org.sparkproject.guava.collect.MapMaker;
import uwfq.spark.Internals;
import uwfq.spark.Scala;

/**
 * Keeps the executors that hold a local checkpoint. Dynamic allocation takes its blocks for a
 * cache, which could be computed again, and gives such an executor back when it has been idle.
 */
public class LocalCheckpoints extends SparkListener {
  /** Scripts' contexts have lists of their own. */
  private static final Map<Integer, RDD<?>> OF_SCRIPTS = new MapMaker().weakValues().makeMap();

  private final SparkContext context;
  private final Map<?, ?> executors;

  private LocalCheckpoints(SparkContext context) {
    this.context = context;
    Object monitor =
        ((ExecutorAllocationManager) context.executorAllocationManager().get()).executorMonitor();
    executors = (Map<?, ?>) Internals.EXECUTOR_TRACKERS.get(monitor);
  }

  static void install(SparkContext context) {
    if (context.executorAllocationManager().isDefined()) {
      // On the thread that changes what is known of executors.
      context.listenerBus().addToManagementQueue(new LocalCheckpoints(context));
    }
  }

  public static void watch(RDD<?> persisted) {
    OF_SCRIPTS.put(Integer.valueOf(persisted.id()), persisted);
  }

  /** Each heartbeat of a holder counts as the end of a task, and so its idle time begins anew. */
  @Override
  @SuppressWarnings("unchecked")
  public void onExecutorMetricsUpdate(SparkListenerExecutorMetricsUpdate heartbeat) {
    Object executor = executors.get(heartbeat.execId());
    if (executor == null) {
      return;
    }
    scala.collection.Map<Object, ?> blocks =
        (scala.collection.Map<Object, ?>) Internals.TRACKED_BLOCKS.call(executor);
    List<RDD<?>> persisted = new ArrayList<RDD<?>>(OF_SCRIPTS.values());
    persisted.addAll(Scala.list(context.persistentRdds().values()));
    for (RDD<?> rdd : persisted) {
      if (rdd.checkpointData().isDefined()
          && rdd.checkpointData().get() instanceof LocalRDDCheckpointData
          && blocks.contains(Integer.valueOf(rdd.id()))) {
        Internals.TRACK_TASKS.call(executor, Integer.valueOf(0));
        return;
      }
    }
  }
}
