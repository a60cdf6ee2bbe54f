package uwfq.scheduling;

import java.util.Properties;
import org.apache.spark.SparkContext;
import org.apache.spark.executor.TaskMetrics;
import org.apache.spark.scheduler.*;
import org.apache.spark.storage.RDDInfo;
import uwfq.bridge.Channel;
import uwfq.spark.Heuristics;
import uwfq.spark.Scala;
import uwfq.spark.Utilities;

/** Sends the events of Spark's scheduler to meter.py, in Spark's order. Nothing is polled. */
public class SchedulerEvents extends SparkListener {
  private final SparkContext context;
  private final Channel channel;
  private AsyncEventQueue queue;

  public SchedulerEvents(SparkContext context, Channel channel) {
    this.context = context;
    this.channel = channel;
  }

  public void listen(String name) {
    queue = Utilities.listen(context, this, name);
  }

  /** Sends this number after every event that Spark has posted so far. */
  public void mark(int number) {
    queue.post(new Mark(number));
  }

  /** Not defaultParallelism, which is 2 with no executors. */
  public int cores() {
    return context.maxNumConcurrentTasks(context.resourceProfileManager().defaultResourceProfile());
  }

  /** Has the free cores offered again, after a change of the pools. */
  public void offerCores() {
    context.schedulerBackend().reviveOffers();
  }

  /** First waits out an offer of cores that began before the tag's pool was closed. */
  public void cancel(String tag) {
    synchronized (context.taskScheduler()) {
      // The wait for the lock is all that is needed.
    }
    context.cancelJobsWithTag(tag);
  }

  @Override
  public void onStageSubmitted(SparkListenerStageSubmitted event) {
    StageInfo stage = event.stageInfo();
    Properties properties = event.properties() == null ? new Properties() : event.properties();
    boolean barrier = false;
    boolean endless = false;
    for (RDDInfo rdd : Scala.list(stage.rddInfos())) {
      barrier |= rdd.isBarrier();
      endless |= Heuristics.isEndless(rdd.name());
    }
    channel.send(
        "StageSubmitted",
        stage.stageId() + "." + stage.attemptNumber(),
        stage.numTasks(),
        !stage.parentIds().isEmpty(),
        barrier,
        endless,
        properties.getProperty(LocalProperties.ACCOUNT, ""),
        properties.getProperty(LocalProperties.PLAN, ""));
  }

  @Override
  public void onStageCompleted(SparkListenerStageCompleted event) {
    channel.send(
        "StageCompleted", event.stageInfo().stageId() + "." + event.stageInfo().attemptNumber());
  }

  @Override
  public void onTaskStart(SparkListenerTaskStart event) {
    TaskInfo task = event.taskInfo();
    String stage = event.stageId() + "." + event.stageAttemptId();
    channel.send("TaskStart", stage, task.taskId(), task.index(), task.launchTime());
  }

  @Override
  public void onTaskGettingResult(SparkListenerTaskGettingResult event) {
    channel.send(
        "TaskGettingResult", event.taskInfo().taskId(), event.taskInfo().gettingResultTime());
  }

  @Override
  public void onTaskEnd(SparkListenerTaskEnd event) {
    TaskInfo task = event.taskInfo();
    // A task that was lost with its executor has no metrics.
    TaskMetrics metrics = event.taskMetrics();
    long held = Math.max(task.finishTime() - task.launchTime(), 0L);
    channel.send(
        "TaskEnd",
        event.stageId() + "." + event.stageAttemptId(),
        task.taskId(),
        task.index(),
        !task.failed() && !task.killed(),
        metrics == null ? held : metrics.executorRunTime(),
        metrics == null ? 0L : metrics.shuffleReadMetrics().totalBytesRead());
  }

  @Override
  public void onExecutorAdded(SparkListenerExecutorAdded event) {
    channel.send("ExecutorsChanged");
  }

  @Override
  public void onExecutorRemoved(SparkListenerExecutorRemoved event) {
    channel.send("ExecutorsChanged");
  }

  @Override
  public void onApplicationEnd(SparkListenerApplicationEnd event) {
    channel.send("ApplicationEnd");
  }

  @Override
  public void onOtherEvent(SparkListenerEvent event) {
    if (event instanceof Mark) {
      channel.send("Mark", ((Mark) event).number);
    }
  }

  static class Mark implements SparkListenerEvent {
    final int number;

    Mark(int number) {
      this.number = number;
    }
  }
}
