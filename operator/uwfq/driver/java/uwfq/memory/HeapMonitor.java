package uwfq.memory;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import org.apache.spark.SparkContext;
import org.apache.spark.memory.MemoryManager;
import org.apache.spark.scheduler.TaskSchedulerImpl;
import org.apache.spark.scheduler.TaskSetManager;
import org.apache.spark.serializer.Serializer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Option;
import uwfq.health.Monitor;
import uwfq.spark.Internals;

/**
 * Fails the stage that is filling the heap bit by bit, before some other thread runs out.
 *
 * <p>Nothing tells how much a running task holds. So a suspect's tasks are killed, which Spark does
 * not count as a failure, and the heap is measured again. Then they run again. A stage is aborted
 * when much has come free twice: once could be another job that let go at that moment.
 */
public class HeapMonitor extends Monitor {
  private static final Logger LOG = LoggerFactory.getLogger(HeapMonitor.class);
  private static final String REASON = "the heap is nearly full";

  /** How often a stage that holds a little may be killed for a heap that others have filled. */
  private static final int STRIKES = 5;

  private final Heap heap = new Heap();
  private final ResultGetter results;
  private final LocalTasks local;
  private final MemoryManager memory;
  private final TaskSchedulerImpl scheduler;
  private final long alarm = heap.size / 4 * 3;
  private final Map<TaskSetManager, Long> clearedUntil = new WeakHashMap<>();
  private final Map<TaskSetManager, Integer> strikes = new WeakHashMap<>();
  private long seen;

  /** Also puts the other guards of this package in place. Call before the first task. */
  public HeapMonitor(SparkContext context) {
    super("uwfq-heap-monitor", 40L);
    memory = (MemoryManager) Internals.ENV_MEMORY.get(context.env());
    results = new ResultGetter(heap, context);
    scheduler = results.scheduler;
    local = new LocalTasks(heap, (Serializer) Internals.ENV_CLOSURE_SERIALIZER.get(context.env()));
    if (context.isLocal()) {
      Internals.ENV_CLOSURE_SERIALIZER.set(context.env(), local);
    }
  }

  @Override
  protected void tick() throws InterruptedException {
    long used = heap.used();
    // A heap that is full but steady is not collected over and over.
    seen = Math.min(seen, used);
    if (used > alarm && used > seen + heap.size / 64 && used - managed() > heap.size / 4) {
      try {
        seen = 0;
        seen = relieve() ? 0L : heap.used();
      } catch (RuntimeException error) {
        LOG.warn("Could not relieve the heap", error);
        seen = heap.size;
      }
    }
  }

  /** Whether a stage was aborted. */
  private boolean relieve() throws InterruptedException {
    List<Suspect> suspects = suspects();
    if (suspects.isEmpty() && results.largest(heap.size / 16) == null) {
      return false;
    }
    long live = heap.live();
    for (Suspect suspect : suspects) {
      if (live <= alarm) {
        return false;
      }
      long before = live - managed();
      boolean ended = kill(suspect);
      live = heap.live();
      long freed = before - (live - managed());
      LOG.warn(
          "The heap was nearly full. Killing the tasks of stage "
              + suspect.tasks.stageId()
              + " freed "
              + Heap.mib(freed)
              + ", which leaves "
              + Heap.mib(live)
              + " in use.");
      if (ended && freed < heap.size / 64) {
        clearedUntil.put(suspect.tasks, Long.valueOf(System.nanoTime() + 30 * Heap.SECOND));
      } else if (strike(suspect.tasks, freed > heap.size / 8 ? 3 : 1) >= STRIKES
          || CollectedRows.query(suspect.tasks.taskSet()).equals(heap.holder)) {
        suspect.tasks.abort(
            "The tasks of one stage were filling the driver's "
                + Heap.mib(heap.size)
                + " heap, which all jobs share. "
                + LocalTasks.ADVICE,
            Option.empty());
        return true;
      }
    }
    TaskSetManager largest = live > alarm ? results.largest(heap.size / 16) : null;
    if (largest != null) {
      largest.abort(
          "The driver's "
              + Heap.mib(heap.size)
              + " heap, which all jobs share, was"
              + " nearly full, and this was the largest result on its way there. "
              + Heap.ADVICE,
          Option.empty());
      // Its thread needs a moment to let go of what has arrived.
      Thread.sleep(200);
    }
    return largest != null;
  }

  private int strike(TaskSetManager tasks, int weight) {
    int count = weight + ((Integer) strikes.getOrDefault(tasks, Integer.valueOf(0))).intValue();
    strikes.put(tasks, Integer.valueOf(count));
    return count;
  }

  /** What Spark gave out for sorting and caching, and would take back by itself. */
  private long managed() {
    return memory.onHeapExecutionMemoryUsed() + memory.onHeapStorageMemoryUsed();
  }

  /**
   * The stages whose tasks have allocated enough to matter. The likeliest is nearest to half the
   * heap: much less cannot have filled it, and much more was mostly garbage.
   */
  private List<Suspect> suspects() {
    Map<TaskSetManager, Suspect> stages = new HashMap<>();
    for (LocalTasks.Started task : local.started()) {
      TaskSetManager tasks = running(task.id);
      Long cleared = (Long) clearedUntil.get(tasks);
      if (tasks == null
          || tasks.isZombie()
          || tasks.isBarrier()
          || !task.repeatable
          || (cleared != null && System.nanoTime() - cleared.longValue() < 0)) {
        continue;
      }
      if (!stages.containsKey(tasks)) {
        stages.put(tasks, new Suspect(tasks));
      }
      Suspect suspect = (Suspect) stages.get(tasks);
      suspect.running.add(task);
      suspect.allocated += task.allocated();
    }
    List<Suspect> suspects = new ArrayList<>();
    for (Suspect suspect : stages.values()) {
      if (suspect.allocated > heap.size / 32) {
        suspect.rank = Math.abs(suspect.allocated - heap.size / 2);
        suspects.add(suspect);
      }
    }
    Collections.sort(suspects);
    return suspects;
  }

  /** Whether the tasks ended within two seconds. */
  private boolean kill(Suspect suspect) throws InterruptedException {
    for (LocalTasks.Started task : suspect.running) {
      task.interrupt(REASON);
    }
    for (LocalTasks.Started task : suspect.running) {
      scheduler.killTaskAttempt(task.id, true, REASON);
    }
    long deadline = System.nanoTime() + 2 * Heap.SECOND;
    for (LocalTasks.Started task : suspect.running) {
      while (running(task.id) != null) {
        if (System.nanoTime() - deadline > 0) {
          return false;
        }
        Thread.sleep(5);
      }
    }
    return true;
  }

  private TaskSetManager running(long task) {
    return (TaskSetManager) scheduler.taskIdToTaskSetManager().get(Long.valueOf(task));
  }

  static class Suspect implements Comparable<Object> {
    final TaskSetManager tasks;
    final List<LocalTasks.Started> running = new ArrayList<>();
    long allocated;
    long rank;

    Suspect(TaskSetManager tasks) {
      this.tasks = tasks;
    }

    @Override
    public int compareTo(Object other) {
      return Long.compare(rank, ((Suspect) other).rank);
    }
  }
}
