package uwfq.scheduling;

import org.apache.spark.scheduler.Stage;
import org.apache.spark.scheduler.TaskDescription;
import org.apache.spark.scheduler.TaskSchedulerImpl;
import org.apache.spark.scheduler.TaskSetManager;
import org.apache.spark.util.SystemClock;
import scala.Option;
import scala.Tuple3;
import uwfq.spark.Hook;
import uwfq.spark.Internals;
import uwfq.spark.Member;
import uwfq.spark.Version;

/**
 * A stage's tasks, which decline a core while the gate is shut.
 *
 * <p>A pool cannot do that: it is asked once for all free cores, and a task set once for each. The
 * method that declines differs by version, and so is in two subclasses in the package `spark`.
 */
public abstract class GatedTaskSet extends TaskSetManager {
  /** Spark's scheduler thread alone may look stages up, and this is made on that thread. */
  public final Stage stage;

  private final Pools pools;

  protected GatedTaskSet(TaskSchedulerImpl scheduler, TaskSetManager sparks, Pools pools) {
    super(
        scheduler,
        sparks.taskSet(),
        sparks.maxTaskFailures(),
        scheduler.healthTrackerOpt(),
        new SystemClock());
    this.pools = pools;
    stage = (Stage) scheduler.dagScheduler().stageIdToStage().apply(Integer.valueOf(stageId()));
  }

  /** Takes the place of one that Spark has just made, and has not yet offered a core. */
  @SuppressWarnings("unchecked")
  static TaskSetManager replace(TaskSchedulerImpl scheduler, TaskSetManager sparks, Pools pools) {
    // A barrier stage needs all its cores at once, and Spark has its own kind for some streams.
    if (sparks.isBarrier() || sparks.getClass() != TaskSetManager.class) {
      return sparks;
    }
    try {
      Object gated = Version.construct(Version.GATED_TASK_SET, scheduler, sparks, pools);
      Object attempts =
          ((scala.collection.Map<Object, Object>) Internals.TASK_SETS.get(scheduler))
              .apply(Integer.valueOf(sparks.stageId()));
      ((scala.collection.mutable.Map<Object, Object>) attempts)
          .update(Integer.valueOf(sparks.taskSet().stageAttemptId()), gated);
      return (TaskSetManager) gated;
    } catch (Exception error) {
      throw Member.rethrow(error);
    }
  }

  /** What `resourceOffer` returns to decline, or null if it need not. */
  protected Tuple3<Option<TaskDescription>, Object, Object> refusal() {
    Hook.TASK_GATE.reach();
    if (pools.admits(parent())) {
      return null;
    }
    Option<TaskDescription> none = Option.empty();
    return new Tuple3<Option<TaskDescription>, Object, Object>(
        none, Boolean.FALSE, Integer.valueOf(-1));
  }
}
