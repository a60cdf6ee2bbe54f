package uwfq.health;

import java.lang.management.ManagementFactory;
import java.util.Queue;
import org.apache.spark.SparkContext;
import uwfq.spark.Internals;

/** Counts the seconds for which Spark's scheduler has had work and done none. */
class StallMonitor extends Monitor {
  private static final long IDLE_NANOS = 10_000_000L;

  final Thread eventThread;
  private final Object tasks;
  private final Queue<?> events;
  private Object waiting;
  private long cpu;
  private volatile int eventsStuck;
  private volatile int lockStuck;

  StallMonitor(SparkContext context) {
    super("uwfq-stall-monitor", 1000L);
    tasks = context.taskScheduler();
    eventThread = context.dagScheduler().eventProcessLoop().eventThread();
    events = (Queue<?>) Internals.LOOP_EVENTS.get(context.dagScheduler().eventProcessLoop());
  }

  /** Call once a second from another thread, since this one may be stuck on the lock. */
  int stuckSeconds() {
    return Math.max(++lockStuck, eventsStuck);
  }

  @Override
  protected void tick() {
    synchronized (tasks) {
      lockStuck = 0;
    }
    Object first = events.peek();
    long now = ManagementFactory.getThreadMXBean().getThreadCpuTime(eventThread.getId());
    eventsStuck = first != null && first == waiting && now - cpu < IDLE_NANOS ? eventsStuck + 1 : 0;
    waiting = first;
    cpu = now;
  }
}
