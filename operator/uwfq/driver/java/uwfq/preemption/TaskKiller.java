package uwfq.preemption;

import org.apache.spark.SparkContext;
import org.apache.spark.UnknownReason$;
import org.apache.spark.executor.ExecutorMetrics;
import org.apache.spark.scheduler.*;
import scala.Option;
import uwfq.scheduling.GatedTaskSet;
import uwfq.spark.Internals;
import uwfq.spark.Utilities;

/** Kills a task so that Spark runs it again later, and counts no failure. */
public class TaskKiller {
  private static final String REASON = "preempted by uwfq, to run again later";

  private final SparkContext context;
  private final TaskSchedulerImpl scheduler;

  public TaskKiller(SparkContext context) {
    this.context = context;
    scheduler = (TaskSchedulerImpl) context.taskScheduler();
  }

  /**
   * Returns Killed; Unsafe, which holds for all tasks of its stage; or Ending. With `ownCode`, the
   * user has said that their own functions may be repeated.
   */
  public String kill(long task, boolean ownCode) {
    Object tasks = scheduler.taskIdToTaskSetManager().get(Long.valueOf(task));
    if (tasks == null) {
      return "Ending";
    }
    if (!(tasks instanceof GatedTaskSet)) {
      return "Unsafe";
    }
    GatedTaskSet set = (GatedTaskSet) tasks;
    if (!StageSafety.isRepeatable(set.stage, set.taskSet().properties(), ownCode)) {
      return "Unsafe";
    }
    synchronized (scheduler) {
      TaskInfo info = (TaskInfo) set.taskInfos().apply(Long.valueOf(task));
      if (set.isZombie() || !info.running() || !denyCommit(set, info)) {
        return "Ending";
      }
      scheduler.killTaskAttempt(task, true, REASON);
      countAsPending(set, info);
    }
    return "Killed";
  }

  /**
   * Spark looks at the kill once more after a task's work, so one that had committed its files
   * would run again. False if it has leave to commit; otherwise it will get none.
   */
  @SuppressWarnings("unchecked")
  private boolean denyCommit(TaskSetManager set, TaskInfo task) {
    OutputCommitCoordinator commits = scheduler.dagScheduler().outputCommitCoordinator();
    int partition = set.tasks()[task.index()].partitionId();
    synchronized (commits) {
      Option<Object> stage =
          ((scala.collection.Map<Object, Object>) Internals.COMMIT_STAGES.get(commits))
              .get(Integer.valueOf(set.stageId()));
      if (stage.isEmpty()
          || ((Object[]) Internals.COMMITTERS.get(stage.get()))[partition] != null) {
        return false;
      }
      int attempt = set.taskSet().stageAttemptId();
      commits.taskCompleted(
          set.stageId(), attempt, partition, task.attemptNumber(), UnknownReason$.MODULE$);
      return true;
    }
  }

  /**
   * Dynamic allocation takes a killed task to be done with, and might give up the executors that it
   * needs. So it alone is told of a try that failed.
   */
  private void countAsPending(TaskSetManager set, TaskInfo task) {
    if (context.executorAllocationManager().isDefined()) {
      AsyncEventQueue queue = Utilities.queue(context, "executorManagement");
      int attempt = set.taskSet().stageAttemptId();
      queue.post(new SparkListenerTaskStart(set.stageId(), attempt, task));
      queue.post(
          new SparkListenerTaskEnd(
              set.stageId(),
              attempt,
              "",
              UnknownReason$.MODULE$,
              task,
              new ExecutorMetrics(),
              null));
    }
  }
}
