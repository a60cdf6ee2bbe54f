package uwfq.hints;

import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Range;
import org.apache.spark.sql.catalyst.plans.logical.Repartition;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.plans.logical.Union;
import org.apache.spark.sql.catalyst.plans.logical.Window;
import uwfq.spark.Scala;

/** Where an optimized plan is sure to have a shuffle. A join may broadcast, and then has none. */
final class Shuffles {
  private Shuffles() {}

  /** Whether the partitions of no leaf come through to the plan's own. */
  static boolean separateLeaves(LogicalPlan plan) {
    if (isShuffle(plan)) {
      return true;
    }
    for (LogicalPlan child : Scala.list(plan.children())) {
      if (!separateLeaves(child)) {
        return false;
      }
    }
    return !plan.children().isEmpty();
  }

  /** The most inputs whose partitions the unions in a plan put side by side. */
  static int branches(LogicalPlan plan) {
    int branches = 0;
    for (LogicalPlan child : Scala.list(plan.children())) {
      int own = branches(child);
      branches = plan instanceof Union ? branches + own : Math.max(branches, own);
    }
    return Math.max(branches, 1);
  }

  private static boolean isShuffle(LogicalPlan plan) {
    if (plan instanceof Repartition) {
      return ((Repartition) plan).shuffle();
    }
    List<?> keys;
    if (plan instanceof Aggregate) {
      keys = Scala.list(((Aggregate) plan).groupingExpressions());
    } else if (plan instanceof Window) {
      keys = Scala.list(((Window) plan).partitionSpec());
    } else if (plan instanceof Sort && ((Sort) plan).global()) {
      keys = Scala.list(((Sort) plan).order());
    } else {
      return plan.nodeName().matches("RepartitionByExpression|RebalancePartitions");
    }
    Set<Object> partitioned = new HashSet<>();
    addRangeColumns(plan, partitioned);
    for (Object key : keys) {
      if (isAmong(key instanceof SortOrder ? ((SortOrder) key).child() : key, partitioned)) {
        return false;
      }
    }
    return true;
  }

  /** A range is already partitioned by its column, under any name. */
  private static void addRangeColumns(LogicalPlan plan, Set<Object> ids) {
    for (LogicalPlan child : Scala.list(plan.children())) {
      addRangeColumns(child, ids);
    }
    if (plan instanceof Range) {
      ids.add(((Attribute) plan.output().apply(0)).exprId());
    }
    for (Expression each : Scala.list(plan.expressions())) {
      if (each instanceof Alias && isAmong(((Alias) each).child(), ids)) {
        ids.add(((Alias) each).exprId());
      }
    }
  }

  private static boolean isAmong(Object expression, Set<Object> ids) {
    return expression instanceof Attribute && ids.contains(((Attribute) expression).exprId());
  }
}
