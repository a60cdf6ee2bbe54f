package uwfq.executor;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.commons.lang3.ThreadUtils;
import scala.Option;
import scala.Tuple2;
import uwfq.health.Monitor;
import uwfq.spark.ExecutorInternals;
import uwfq.spark.Scala;

/**
 * Stops the Python daemons that nobody uses. Spark starts one for each set of variables, and so for
 * each session and each job with workers of its own, and keeps it and a thread for good.
 *
 * <p>An executor is not told that a job has ended. So the daemons that were used last stay for a
 * while, and a stopped one costs its owner's next task the time to start it again.
 */
class PythonDaemons extends Monitor implements Thread.UncaughtExceptionHandler {
  private static final int JOB = 0;
  private static final int SESSION = 1;
  private static final int SHARED = 2;

  /** By kind of owner: how many idle ones are kept, and for how many ticks. */
  private static final int[] KEPT = {3, 6, 8};

  private static final long[] KEPT_TICKS = {60L, 120L, Long.MAX_VALUE};
  private static final int LEAST_TICKS = 4;

  private final Object environment;

  /** When each factory was last seen at work, the latest last. */
  private final Map<Object, Long> used = new LinkedHashMap<>();

  private final Map<Object, Object> nextWorker = new HashMap<>();
  private long now;

  PythonDaemons(Object environment) {
    super("uwfq-python-daemons", 500L);
    this.environment = environment;
  }

  /** Under the lock with which Spark hands out workers. */
  @Override
  @SuppressWarnings("unchecked")
  protected void tick() {
    now++;
    synchronized (environment) {
      scala.collection.mutable.Map<Object, Object> factories =
          (scala.collection.mutable.Map<Object, Object>)
              ExecutorInternals.FACTORIES.get(environment);
      Map<Object, Object> keys = new HashMap<>();
      for (Tuple2<Object, Object> each : Scala.list(factories)) {
        keys.put(each._2(), each._1());
        if (hasWorked(each._2()) || !used.containsKey(each._2())) {
          used.remove(each._2());
          used.put(each._2(), Long.valueOf(now));
        }
      }
      for (Object factory : unwanted()) {
        factories.remove(keys.get(factory));
        stop(factory);
      }
    }
  }

  private List<Object> unwanted() {
    List<Object> all = new ArrayList<Object>(used.keySet());
    List<Object> unwanted = new ArrayList<>();
    int[] kept = new int[KEPT.length];
    for (int index = all.size() - 1; index >= 0; index--) {
      Object factory = all.get(index);
      long idle = now - ((Long) used.get(factory)).longValue();
      int owner = owner(factory);
      if (idle >= LEAST_TICKS && (++kept[owner] > KEPT[owner] || idle > KEPT_TICKS[owner])) {
        unwanted.add(factory);
      }
    }
    return unwanted;
  }

  @SuppressWarnings("unchecked")
  private static int owner(Object factory) {
    scala.collection.Map<String, String> variables =
        (scala.collection.Map<String, String>) ExecutorInternals.FACTORY_VARIABLES.get(factory);
    Option<String> session = variables.get("SPARK_JOB_ARTIFACT_UUID");
    if (variables.contains("UWFQ_WORKERS")) {
      return JOB;
    }
    return session.isDefined() && !"default".equals(session.get()) ? SESSION : SHARED;
  }

  /** Whether a worker is out, or the idle ones have taken turns since the last tick. */
  private boolean hasWorked(Object factory) {
    synchronized (factory) {
      List<?> idle = members(ExecutorInternals.IDLE_WORKERS.get(factory));
      List<Object> all = members(ExecutorInternals.FORKED_WORKERS.get(factory));
      all.addAll(members(ExecutorInternals.SIMPLE_WORKERS.get(factory)));
      Object next = idle.isEmpty() ? null : idle.get(0);
      boolean worked = nextWorker.put(factory, next) != next;
      for (Object each : all) {
        worked |=
            !idle.contains(((Tuple2<?, ?>) each)._1())
                && ExecutorInternals.isAlive(((Tuple2<?, ?>) each)._2());
      }
      return worked;
    }
  }

  private static List<Object> members(Object collection) {
    return new ArrayList<Object>(Scala.list((scala.collection.Iterable<?>) collection));
  }

  private void stop(Object factory) {
    used.remove(factory);
    nextWorker.remove(factory);
    ExecutorInternals.STOP_FACTORY.call(factory);
    for (Thread thread : ThreadUtils.getAllThreads()) {
      if (ExecutorInternals.MONITORED_FACTORY.isDeclaredBy(thread)
          && ExecutorInternals.MONITORED_FACTORY.get(thread) == factory) {
        thread.setUncaughtExceptionHandler(this);
        thread.interrupt();
      }
    }
  }

  /** A factory's thread can only die of an interrupt, for which Spark's handler would exit. */
  @Override
  public void uncaughtException(Thread thread, Throwable interrupted) {}
}
