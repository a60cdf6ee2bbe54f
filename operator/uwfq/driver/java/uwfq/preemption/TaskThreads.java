package uwfq.preemption;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.HashSet;
import java.util.Iterator;
import java.util.Map;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.apache.spark.SparkContext;
import org.apache.spark.executor.Executor;
import uwfq.health.Monitor;
import uwfq.spark.FreeCores;

/**
 * The threads of tasks that run in the driver's JVM. Nothing can stop one that ignores its kill,
 * but the kernel can be told to run it last.
 */
public class TaskThreads extends Monitor {
  /** The latest task of each thread, and the kernel's id of that thread. */
  private static final Map<Thread, long[]> LATEST = new WeakHashMap<>();

  private final Set<Thread> retired = new HashSet<>();
  private final ThreadPoolExecutor pool;
  private final long idleNanos;

  public TaskThreads(SparkContext context) {
    super("uwfq-task-threads", 5000L);
    Executor executor = new FreeCores(context).localExecutor();
    pool = executor == null ? null : executor.threadPool();
    idleNanos = pool == null ? 0 : pool.getKeepAliveTime(TimeUnit.NANOSECONDS);
  }

  /** This thread begins that task. */
  public static synchronized void begin(long task) {
    long[] known = (long[]) LATEST.get(Thread.currentThread());
    LATEST.put(Thread.currentThread(), new long[] {task, known == null ? kernelId() : known[1]});
  }

  /**
   * The kernel's id of the task's thread, or 0. A lowered priority cannot be raised again, so that
   * thread will take no other task: until it has ended, no thread waits for one.
   */
  public long retire(long task) {
    synchronized (TaskThreads.class) {
      for (Thread thread : LATEST.keySet()) {
        long[] known = (long[]) LATEST.get(thread);
        if (known[0] == task && thread.isAlive()) {
          pool.setKeepAliveTime(1L, TimeUnit.NANOSECONDS);
          retired.add(thread);
          return known[1];
        }
      }
      return 0;
    }
  }

  @Override
  protected void tick() {
    synchronized (TaskThreads.class) {
      for (Iterator<Thread> each = retired.iterator(); each.hasNext(); ) {
        if (!((Thread) each.next()).isAlive()) {
          each.remove();
          pool.setKeepAliveTime(retired.isEmpty() ? idleNanos : 1L, TimeUnit.NANOSECONDS);
        }
      }
    }
  }

  private static long kernelId() {
    try {
      return Long.parseLong(
          Files.readSymbolicLink(Paths.get("/proc/thread-self")).getFileName().toString());
    } catch (IOException notLinux) {
      return 0;
    }
  }
}
