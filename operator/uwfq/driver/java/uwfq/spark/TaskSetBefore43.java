package uwfq.spark;

import org.apache.spark.TaskNotSerializableException;
import org.apache.spark.scheduler.TaskDescription;
import org.apache.spark.scheduler.TaskSchedulerImpl;
import org.apache.spark.scheduler.TaskSetManager;
import scala.Enumeration;
import scala.Option;
import scala.Tuple3;
import scala.collection.immutable.Map;
import uwfq.scheduling.GatedTaskSet;
import uwfq.scheduling.Pools;

/** Before Spark 4.3, a task's cores are a whole number. */
public class TaskSetBefore43 extends GatedTaskSet {
  public TaskSetBefore43(TaskSchedulerImpl scheduler, TaskSetManager sparks, Pools pools) {
    super(scheduler, sparks, pools);
  }

  @Override
  public Tuple3<Option<TaskDescription>, Object, Object> resourceOffer(
      String executor,
      String host,
      Enumeration.Value locality,
      int cores,
      Map<String, Map<String, Object>> resources)
      throws TaskNotSerializableException {
    Tuple3<Option<TaskDescription>, Object, Object> refusal = refusal();
    return refusal != null
        ? refusal
        : super.resourceOffer(executor, host, locality, cores, resources);
  }
}
