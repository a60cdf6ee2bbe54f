package uwfq.scheduling;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.ExecutorLossReason;
import org.apache.spark.scheduler.Pool;
import org.apache.spark.scheduler.Schedulable;
import org.apache.spark.scheduler.SchedulingMode;
import org.apache.spark.scheduler.TaskSchedulerImpl;
import org.apache.spark.scheduler.TaskSetManager;
import scala.Enumeration;
import scala.collection.mutable.ArrayBuffer;
import uwfq.spark.Hook;

/**
 * The order in which attempts get free cores, as a tree of Spark's scheduler pools.
 *
 * <pre>
 * root (FAIR) -+- ranked (FIFO) -- order (FIFO) -- a pool per attempt, most urgent first
 *              +- jobs (FAIR) ---- a pool per attempt
 *              +- users (FAIR) --- a weighted pool per user (FAIR) -- a pool per attempt
 *              |                   or per group (FAIR), with those of its users in it
 *              +- registry ------- every attempt's pool, open or closed
 * </pre>
 *
 * <p>A pool keeps its children twice: in a map, where `spark.scheduler.pool` is looked up, and in a
 * queue, which is sorted whenever a core is free. An attempt's pool is always in the root's map,
 * and in a queue of the first three branches only while it may launch tasks.
 *
 * <p>A FIFO pool sees all child pools as equal and sorts stably, so its queue is the order of
 * service. A new order is added whole before the old one goes, so Spark never sees half of one. A
 * FAIR pool breaks ties by name, so there each attempt has a holder that is named by its arrival.
 */
public class Pools {
  private final Pool root;
  private final Pool ranked = new Branch("uwfq-ranked", SchedulingMode.FIFO());
  private final Pool jobs = new Branch("uwfq-jobs", SchedulingMode.FAIR());
  private final Pool users = new Branch("uwfq-users", SchedulingMode.FAIR());
  private final Registry registry = new Registry();
  private final Map<String, Pool> open = new HashMap<>();
  private Pool order = fifo("uwfq-order");
  private List<String> ranking = new ArrayList<>();
  private List<String> barriers = new ArrayList<>();
  private long arrivals;
  private TaskSchedulerImpl scheduler;
  volatile Gate gate = Gate.OPEN;
  private volatile List<Gate> caps = new ArrayList<>();

  public Pools(SparkContext context) {
    this(context.taskScheduler().rootPool());
    scheduler = (TaskSchedulerImpl) context.taskScheduler();
  }

  Pools(Pool root) {
    this.root = root;
    for (Pool branch : new Pool[] {ranked, jobs, users, registry}) {
      root.addSchedulable(branch);
    }
    ranked.schedulableQueue().add(order);
  }

  /** A pool that takes task sets under this name, and launches none until it is opened. */
  public void create(String name) {
    Pool pool = new AttemptPool(name);
    registry.schedulableQueue().add(pool);
    root.schedulableNameToSchedulable().put(name, pool);
  }

  /** The pool gets cores from the next `rank` that names it. */
  public synchronized void openRanked(String name) {
    open(name, ranked);
  }

  /** The same, and its tasks can be held back by `limit`, and killed by a TaskKiller. */
  public synchronized void openPreemptible(String name) {
    open(name, ranked).gated = true;
  }

  /** The pool gets as many cores as each other one that was opened this way. */
  public synchronized void openForJob(String name) {
    openFairly(name, jobs);
  }

  /** The pool shares its user's cores, who shares a group's unless that name is empty. */
  public synchronized void openInGroup(
      String name, String group, int groupWeight, String user, int weight) {
    Pool parent = group.isEmpty() ? users : weighted(users, "uwfq-group-" + group, groupWeight);
    openFairly(name, weighted(parent, "uwfq-user-" + user, weight));
  }

  /** Serves the open ranked pools among these, which are between spaces, in this order. */
  public synchronized void rank(String names) {
    ranking = Arrays.asList(names.split(" "));
    reorder();
  }

  /** Offers no core to a ranked pool behind one of these, until the next such call. */
  public synchronized void holdBehind(String names) {
    barriers = Arrays.asList(names.split(" "));
    reorder();
  }

  /** The pool's place in the latest order, from 0. One that it does not name comes last. */
  public synchronized int position(String name) {
    int index = ranking.indexOf(name);
    return index < 0 ? Integer.MAX_VALUE : index;
  }

  /** Replaces the `Gate`. Names are between spaces. */
  public void limit(String limited, int cores, String suspects) {
    gate = new Gate(named(limited), cores, named(suspects));
    offerCores();
  }

  /** Replaces all `maxCores`. They are between commas: a number, and the pools that share it. */
  public void cap(String all) {
    List<Gate> gates = new ArrayList<>();
    for (String each : all.isEmpty() ? new String[0] : all.split(",")) {
      String[] parts = each.split(" ", 2);
      List<Pool> pools = named(parts[1]);
      for (Pool pool : pools) {
        ((AttemptPool) pool).gated = true;
      }
      gates.add(new Gate(pools, Integer.parseInt(parts[0]), new ArrayList<Pool>()));
    }
    caps = gates;
    offerCores();
  }

  /** Has this run whenever Spark offers cores, on the thread that does. */
  public void onOffer(Runnable action) {
    registry.onOffer = action;
  }

  /** No task of this pool starts from now on, not even of a job that is submitted later. */
  public synchronized void close(String name) {
    Pool pool = (Pool) open.remove(name);
    if (pool != null && pool.parent() == ranked) {
      order.schedulableQueue().remove(pool);
    } else if (pool != null) {
      Pool parent = pool.parent().parent();
      parent.schedulableQueue().remove(pool.parent());
      while (parent != jobs && parent != users && parent.schedulableQueue().isEmpty()) {
        parent.parent().removeSchedulable(parent);
        parent = parent.parent();
      }
    }
  }

  /** Whether one more task of this pool may start. */
  boolean admits(Pool pool) {
    for (Gate cap : caps) {
      if (!cap.admits(pool)) {
        return false;
      }
    }
    return gate.admits(pool);
  }

  private void offerCores() {
    if (scheduler != null) {
      scheduler.backend().reviveOffers();
    }
  }

  /** A pool's weight is final, so another weight makes another pool. */
  private static Pool weighted(Pool parent, String owner, int weight) {
    String name = owner + "-" + weight;
    if (!parent.schedulableNameToSchedulable().containsKey(name)) {
      parent.addSchedulable(new Pool(name, SchedulingMode.FAIR(), 0, weight));
    }
    return (Pool) parent.schedulableNameToSchedulable().get(name);
  }

  /** Spark counts running tasks up the link to the parent, so closing leaves that link alone. */
  private AttemptPool open(String name, Pool parent) {
    AttemptPool pool = (AttemptPool) root.schedulableNameToSchedulable().get(name);
    pool.gated = false;
    pool.parent_$eq(parent);
    open.put(name, pool);
    return pool;
  }

  private void openFairly(String name, Pool parent) {
    Pool holder = fifo(String.format("%012d", Long.valueOf(arrivals++)));
    holder.parent_$eq(parent);
    holder.schedulableQueue().add(open(name, holder));
    parent.schedulableQueue().add(holder);
  }

  private void reorder() {
    Pool next = fifo(order.name());
    for (String name : ranking) {
      Pool pool = (Pool) open.get(name);
      if (pool != null && pool.parent() == ranked) {
        next.schedulableQueue().add(pool);
        if (barriers.contains(name)) {
          break;
        }
      }
    }
    ranked.schedulableQueue().add(next);
    ranked.schedulableQueue().remove(order);
    order = next;
  }

  private List<Pool> named(String names) {
    List<Pool> pools = new ArrayList<>();
    for (String name : names.split(" ")) {
      if (!name.isEmpty()) {
        pools.add((Pool) root.schedulableNameToSchedulable().get(name));
      }
    }
    return pools;
  }

  private static Pool fifo(String name) {
    return new Pool(name, SchedulingMode.FIFO(), 0, 1);
  }

  class AttemptPool extends Pool {
    volatile boolean gated;

    AttemptPool(String name) {
      super(name, SchedulingMode.FIFO(), 0, 1);
    }

    @Override
    public void addSchedulable(Schedulable tasks) {
      super.addSchedulable(
          gated ? GatedTaskSet.replace(scheduler, (TaskSetManager) tasks, Pools.this) : tasks);
    }
  }

  /** Offers cores to its children, and leaves it to the registry to tell them of lost executors. */
  static class Branch extends Pool {
    Branch(String name, Enumeration.Value mode) {
      super(name, mode, 0, 1);
    }

    @Override
    public void executorLost(String executor, String host, ExecutorLossReason reason) {}

    @Override
    public void executorDecommission(String executor) {}
  }

  /** Offers no core. Without it, a lost task of a closed pool would count as running for ever. */
  static class Registry extends Pool {
    volatile Runnable onOffer;

    Registry() {
      super("uwfq-registry", SchedulingMode.FIFO(), 0, 1);
    }

    @Override
    public ArrayBuffer<TaskSetManager> getSortedTaskSetQueue() {
      Hook.POOL_ORDER.reach();
      if (onOffer != null) {
        onOffer.run();
      }
      return new ArrayBuffer<TaskSetManager>();
    }

    @Override
    public boolean checkSpeculatableTasks(long leastMillis) {
      return false;
    }
  }
}
