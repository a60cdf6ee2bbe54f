package uwfq.hints;

import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.plans.logical.GlobalLimit;
import org.apache.spark.sql.catalyst.plans.logical.LocalLimit;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.internal.SQLConf;
import uwfq.spark.Scala;

/** ORDER BY ... LIMIT, for which each task keeps its own top rows and nothing is sorted whole. */
final class Limits {
  /** What Java's serializer adds to a row, and the most that a value of a fixed size takes. */
  private static final int ROW_BYTES = 32;

  private static final int VALUE_BYTES = 24;

  private Limits() {}

  static boolean isTopRows(LogicalPlan plan) {
    return plan instanceof GlobalLimit
        && rows(plan) < SQLConf.get().topKSortFallbackThreshold()
        && unsorted(plan) != null;
  }

  /** What the sort under a limit reads; null if there is no such sort. */
  static LogicalPlan unsorted(LogicalPlan limit) {
    LogicalPlan below = ((GlobalLimit) limit).child();
    below = below instanceof LocalLimit ? ((LocalLimit) below).child() : null;
    below = below instanceof Project ? ((Project) below).child() : below;
    return below instanceof Sort && ((Sort) below).global() ? ((Sort) below).child() : null;
  }

  /** The most that one task's top rows take. 0 if a column has no fixed size. */
  static long bytesPerTask(LogicalPlan top) {
    long bytes = ROW_BYTES;
    for (Attribute column : Scala.list(unsorted(top).output())) {
      if (!UnsafeRow.isMutable(column.dataType())) {
        return 0;
      }
      bytes += VALUE_BYTES;
    }
    return bytes * Math.max(rows(top), 1L);
  }

  private static long rows(LogicalPlan limit) {
    return ((Number) ((GlobalLimit) limit).limitExpr().eval(null)).longValue();
  }
}
