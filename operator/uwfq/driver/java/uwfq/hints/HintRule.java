package uwfq.hints;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.catalyst.QueryPlanningTracker;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Subquery;
import org.apache.spark.sql.catalyst.plans.logical.V2WriteCommand;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.SQLExecution;
import org.apache.spark.sql.internal.SQLConf;
import org.slf4j.LoggerFactory;
import scala.Option;
import uwfq.scheduling.LocalProperties;
import uwfq.spark.Heuristics;
import uwfq.spark.Hook;
import uwfq.spark.Internals;
import uwfq.sql.SettingsOverlay;

/**
 * The optimizer's last rule. It changes no plan: it gives the query its hints if they are safe, and
 * leaves what it found in a local property, which the query's stages carry to the meter.
 */
public class HintRule<T extends TreeNode<?>> extends Rule<T> {
  private static final ThreadLocal<QueryExecution> COLLECTING = new ThreadLocal<>();

  private final SparkContext context;
  private final Map<String, Hints> attempts = new ConcurrentHashMap<>();
  private final AtomicLong plans = new AtomicLong();

  public HintRule(SparkContext context) {
    this.context = context;
  }

  /** Says that this thread only returns the rows of that query. Null ends that. */
  public static void collecting(QueryExecution query) {
    COLLECTING.set(query);
  }

  public void open(
      String tag,
      int scanTasks,
      int shuffleTasks,
      long scanBytes,
      long shuffleBytes,
      int mostTasks) {
    Hints hints = new Hints();
    hints.scanTasks = scanTasks;
    hints.shuffleTasks = shuffleTasks;
    hints.scanBytes = scanBytes;
    hints.shuffleBytes = shuffleBytes;
    hints.mostTasks = mostTasks;
    attempts.put(tag, hints);
  }

  public void close(String tag) {
    attempts.remove(tag);
  }

  @Override
  public T apply(T plan) {
    String tag = context.getLocalProperty(LocalProperties.ACCOUNT);
    Hints hints = tag == null ? null : (Hints) attempts.get(tag);
    if (hints != null && !(plan instanceof Subquery)) {
      try {
        inspect((LogicalPlan) plan, tag, hints);
      } catch (Exception error) {
        // Such as a filter that fails on a partition. Spark will say so in its own words.
        LoggerFactory.getLogger(HintRule.class).debug("no hints for a plan", error);
      } catch (StackOverflowError error) {
        LoggerFactory.getLogger(HintRule.class).debug("no hints for so deep a plan");
      }
    }
    return plan;
  }

  private void inspect(LogicalPlan plan, String tag, Hints hints) {
    boolean discarded =
        plan instanceof V2WriteCommand
            && ((V2WriteCommand) plan).table().name().equals("noop-table");
    PlanInspection found =
        new PlanInspection(discarded ? ((V2WriteCommand) plan).query() : plan, !discarded);
    if (!found.readsFiles && !found.shuffles && found.rangeRows == 0) {
      return;
    }
    String execution = context.getLocalProperty(LocalProperties.EXECUTION);
    if (isForClient()) {
      Hook.HINTS_FOR_CONNECT.reach();
      execution = execution == null ? context.getLocalProperty(LocalProperties.CALL) : execution;
    } else if (execution == null || !discarded && !found.writes && !isCollecting(execution)) {
      found.objectThat("its partitions are handed on, as to an RDD or a checkpoint");
    }
    boolean refused = hints.any() && found.objection != null;
    context.setLocalProperty(
        LocalProperties.PLAN,
        tag
            + " "
            + plans.incrementAndGet()
            + " "
            + found.fileBytes
            + " "
            + String.join("&", found.scans)
            + " "
            + (refused ? found.objection : ""));
    if (execution != null && hints.any()) {
      SQLConf conf = SQLConf.get();
      SettingsOverlay.over(conf, context)
          .set(
              execution,
              refused
                  ? null
                  : hints.settings(found, conf, context.conf(), context.defaultParallelism()));
    }
  }

  /** Connect has the tracker of a client's own plan report back, and plans before it executes. */
  private static boolean isForClient() {
    Option<QueryPlanningTracker> tracker = QueryPlanningTracker.get();
    return tracker.isDefined()
        && ((Option<?>) Internals.TRACKER_CALLBACK.get(tracker.get())).isDefined();
  }

  private static boolean isCollecting(String execution) {
    if (COLLECTING.get() != null
        && COLLECTING.get() == SQLExecution.getQueryExecution(Long.parseLong(execution))) {
      return true;
    }
    boolean returnsRows = Heuristics.actionReturnsRows();
    if (returnsRows) {
      Hook.HINTS_FOR_ACTIONS.reach();
    }
    return returnsRows;
  }
}
