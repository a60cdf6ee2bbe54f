package uwfq.memory;

import java.lang.management.ManagementFactory;
import java.lang.management.MemoryPoolMXBean;
import java.lang.management.MemoryType;
import java.lang.ref.WeakReference;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.LockSupport;
import javax.management.JMException;
import javax.management.ObjectName;
import org.apache.spark.SparkException;
import org.apache.spark.TaskContext;

/**
 * The heap that all jobs share. A thread claims room before it fills much of it.
 *
 * <p>A claim is granted while what is in use and what is claimed leave 30% of the heap free. One
 * that fits only an emptier heap waits for that, and one that never would is refused at once.
 */
class Heap {
  static final long MIB = 1024 * 1024;
  static final long SECOND = 1000000000L;
  private static final int WAIT_SECONDS = 60;
  private static final int TASK_SECONDS = 5;
  private static final int COLLECTION_TRIES = 20;
  static final String ADVICE =
      "Write the rows to storage, bring fewer to the driver, or give the driver more memory.";

  final long size = Runtime.getRuntime().maxMemory();

  /** Claims up to this size are not looked at, so a small job never waits. */
  final long small = size / 64;

  private final long limit = size / 10 * 7;

  /** The limit, less what Spark itself needs. */
  final long most = limit - Math.min(size / 8, 256 * MIB);

  /** The last query that held a quarter of the heap with stages still to run. */
  volatile String holder;

  private final List<MemoryPoolMXBean> lasting = new ArrayList<>();
  private final Map<Object, Claim> claims = new ConcurrentHashMap<>();
  private volatile long released = System.nanoTime();
  private long nextCollection = System.nanoTime();

  /** Has outlived the last full collection, so only another can free it. */
  private Object tenured = new Object();

  Heap() {
    for (MemoryPoolMXBean pool : ManagementFactory.getMemoryPoolMXBeans()) {
      if (pool.getType() == MemoryType.HEAP && !pool.getName().contains("Eden")) {
        lasting.add(pool);
      }
    }
  }

  /**
   * Returns once `bytes` more fit, beside the `held` that the same work has already. The claim
   * lasts until it is released, this thread makes its next, or `source` is garbage: by then it has
   * become use.
   */
  void claim(long bytes, long held, Object source, String what, String advice)
      throws SparkException {
    if (bytes + held > most) {
      throw new SparkException(
          what
              + " would take over "
              + mib(most)
              + " of the driver's "
              + mib(size)
              + " heap, which all jobs share. "
              + advice);
    }
    if (bytes <= small) {
      return;
    }
    TaskContext task = TaskContext.get();
    Object owner =
        task == null ? (Object) Thread.currentThread() : Long.valueOf(task.taskAttemptId());
    long began = System.nanoTime();
    while (!grant(owner, bytes, source, false)) {
      long waited = (System.nanoTime() - began) / SECOND;
      // A task that waits keeps a core from the other jobs, so it waits only in a moving line.
      boolean stuck =
          task != null
              && waited >= TASK_SECONDS
              && System.nanoTime() - released > TASK_SECONDS * SECOND;
      if (stuck || waited >= WAIT_SECONDS) {
        if (grant(owner, bytes, source, true)) {
          return;
        }
        throw new SparkException(
            what
                + " needs "
                + mib(bytes)
                + " of the driver's "
                + mib(size)
                + " heap, which all jobs share, and that much did not come free"
                + " in "
                + waited
                + " s. Try again later. "
                + advice);
      }
      if (task != null) {
        task.killTaskIfInterrupted();
      }
      try {
        Thread.sleep(100);
      } catch (InterruptedException stop) {
        throw new SparkException("Interrupted while waiting for room on the heap.", stop);
      }
    }
  }

  /** The owner of a claim is the id of its task, or else its thread. */
  void release(Object owner) {
    if (claims.remove(owner) != null) {
      released = System.nanoTime();
    }
  }

  /** What has outlived a collection or was too large for the nursery, garbage included. */
  long used() {
    long bytes = 0;
    for (MemoryPoolMXBean pool : lasting) {
      bytes += pool.getUsage().getUsed();
    }
    return bytes;
  }

  /** What is left after a full collection, which pauses every job. */
  synchronized long live() {
    long began = System.nanoTime();
    WeakReference<Object> witness = new WeakReference<>(tenured);
    tenured = new Object();
    System.gc();
    // While native code holds an array, as in compression, Java 17 collects the nursery instead.
    for (int tries = 0; witness.get() != null && tries < COLLECTION_TRIES; tries++) {
      LockSupport.parkNanos(tries * SECOND / 1000);
      collectDespiteFlag();
    }
    long now = System.nanoTime();
    nextCollection = now + Math.max(4 * (now - began), SECOND / 4);
    return Runtime.getRuntime().totalMemory() - Runtime.getRuntime().freeMemory();
  }

  static String mib(long bytes) {
    return bytes / MIB + " MiB";
  }

  private synchronized boolean grant(Object owner, long bytes, Object source, boolean lastTry) {
    claims.remove(owner);
    boolean fits = used() + claimed() + bytes <= limit;
    if (!fits && (lastTry || System.nanoTime() - nextCollection > 0)) {
      fits = live() + claimed() + bytes <= limit;
    }
    if (fits) {
      claims.put(owner, new Claim(source, bytes));
    }
    return fits;
  }

  private long claimed() {
    long bytes = 0;
    for (Iterator<Claim> each = claims.values().iterator(); each.hasNext(); ) {
      Claim claim = (Claim) each.next();
      if (claim.get() == null) {
        each.remove();
      } else {
        bytes += claim.bytes;
      }
    }
    return bytes;
  }

  /** -XX:+DisableExplicitGC does not hold for a diagnostic command. */
  private static void collectDespiteFlag() {
    try {
      ObjectName commands = new ObjectName("com.sun.management:type=DiagnosticCommand");
      ManagementFactory.getPlatformMBeanServer().invoke(commands, "gcRun", null, null);
    } catch (JMException absent) {
      // Garbage then counts as use, which errs on the safe side.
    }
  }

  static class Claim extends WeakReference<Object> {
    final long bytes;

    Claim(Object source, long bytes) {
      super(source);
      this.bytes = bytes;
    }
  }
}
