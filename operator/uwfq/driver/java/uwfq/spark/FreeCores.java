package uwfq.spark;

import java.util.Map;
import org.apache.spark.SparkContext;
import org.apache.spark.executor.Executor;
import scala.Option;
import scala.math.BigDecimal;

/** The count of an executor's free cores, which Spark's scheduler backend keeps. */
public class FreeCores {
  private final SparkContext context;
  private Object localEndpoint;

  public FreeCores(SparkContext context) {
    this.context = context;
    Object dispatcher = Internals.RPC_DISPATCHER.get(Internals.ENV_RPC.get(context.env()));
    for (Object endpoint : ((Map<?, ?>) Internals.RPC_ENDPOINTS.get(dispatcher)).keySet()) {
      if (Internals.LOCAL_FREE_CORES.isDeclaredBy(endpoint)) {
        localEndpoint = endpoint;
      }
    }
  }

  /** Null unless the master is local. */
  public Executor localExecutor() {
    return localEndpoint == null ? null : (Executor) Internals.LOCAL_EXECUTOR.get(localEndpoint);
  }

  /**
   * Adds the cores of so many tasks, or takes them away. Call it only while Spark offers cores: the
   * thread that does so is the only one to change these counts, and takes no lock for that.
   */
  @SuppressWarnings("unchecked")
  public void add(String executor, int tasks) {
    Object owner = localEndpoint;
    Member count = Internals.LOCAL_FREE_CORES;
    if (owner == null) {
      Object executors = Internals.EXECUTORS.get(context.schedulerBackend());
      Option<Object> known = ((scala.collection.Map<Object, Object>) executors).get(executor);
      if (known.isEmpty()) {
        return;
      }
      owner = known.get();
      count = Internals.EXECUTOR_FREE_CORES;
    }
    Object free = count.get(owner);
    Object ofTask = Internals.TASK_CORES.get(context.taskScheduler());
    if (free instanceof Integer) {
      int sum = ((Integer) free).intValue() + tasks * ((Integer) ofTask).intValue();
      count.set(owner, Integer.valueOf(sum));
    } else {
      BigDecimal change = ((BigDecimal) ofTask).$times(BigDecimal.int2bigDecimal(tasks));
      count.set(owner, ((BigDecimal) free).$plus(change));
    }
  }
}
