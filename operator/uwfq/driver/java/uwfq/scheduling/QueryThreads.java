package uwfq.scheduling;

import java.util.Collections;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.Executors;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import uwfq.spark.Internals;
import uwfq.spark.Member;

/**
 * Spark's pools of threads for broadcasts, subqueries and query stages, without their limits.
 *
 * <p>Such a thread is held while its tasks wait for cores. The least urgent jobs wait longest, so
 * they would come to hold every thread, ahead of the most urgent.
 */
public class QueryThreads implements ThreadFactory {
  private static final Map<Thread, Boolean> BROADCASTING =
      Collections.synchronizedMap(new WeakHashMap<Thread, Boolean>());

  private final ThreadFactory sparks;

  private QueryThreads(ThreadFactory sparks) {
    this.sparks = sparks;
  }

  public static void liftLimits() {
    lift(Internals.BROADCAST_POOL);
    for (Member pool : Internals.OTHER_POOLS) {
      if (pool != null) {
        lift(pool);
      }
    }
  }

  private static void lift(Member pool) {
    Object context = pool.get(pool.singleton());
    ThreadFactory factory =
        ((ThreadPoolExecutor) Internals.POOL_THREADS.get(context)).getThreadFactory();
    Internals.POOL_THREADS.set(
        context,
        Executors.newCachedThreadPool(
            pool == Internals.BROADCAST_POOL ? new QueryThreads(factory) : factory));
  }

  /** Whether this thread builds a table to broadcast. */
  public static boolean isBroadcasting() {
    return BROADCASTING.containsKey(Thread.currentThread());
  }

  @Override
  public Thread newThread(Runnable work) {
    Thread thread = sparks.newThread(work);
    BROADCASTING.put(thread, Boolean.TRUE);
    return thread;
  }
}
