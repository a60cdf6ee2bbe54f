package uwfq.scheduling;

import java.util.Properties;
import org.apache.spark.ExecutorAllocationManager;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.*;
import scala.Option;
import uwfq.spark.Scala;

/**
 * The queue's tasks, as a stage that only dynamic allocation hears of. Spark's own rules then say
 * how many executors that takes, how fast to ask for them, and when to give them back. A call of
 * requestTotalExecutors would be undone by its next round.
 */
public class BacklogStage {
  private static final int NO_REAL_STAGE = -1;

  private final SparkListener allocation;
  private final int profile;

  public BacklogStage(SparkContext context) {
    allocation = ((ExecutorAllocationManager) context.executorAllocationManager().get()).listener();
    profile = context.resourceProfileManager().defaultResourceProfile().id();
  }

  /** The listener takes its manager's lock, and a stage that is submitted again replaces itself. */
  @SuppressWarnings({"rawtypes", "unchecked"}) // Seq is another class in each version of Scala.
  public void resize(int tasks) {
    scala.collection.immutable.List none = Scala.none();
    StageInfo stage =
        new StageInfo(
            NO_REAL_STAGE,
            0,
            "uwfq's queue",
            tasks,
            none,
            none,
            "",
            null,
            none,
            Option.empty(),
            profile,
            false,
            0);
    if (tasks > 0) {
      allocation.onStageSubmitted(new SparkListenerStageSubmitted(stage, new Properties()));
    } else {
      allocation.onStageCompleted(new SparkListenerStageCompleted(stage));
    }
  }
}
