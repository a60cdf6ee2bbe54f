package uwfq.hints;

import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.RowOrdering;
import org.apache.spark.sql.catalyst.planning.ExtractEquiJoinKeys;
import org.apache.spark.sql.catalyst.plans.InnerLike;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.catalyst.plans.logical.JoinHint;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.internal.SQLConf;
import scala.Option;
import scala.Product;
import uwfq.spark.Scala;

/** Which joins Spark may run as a cartesian product. */
final class Joins {
  private Joins() {}

  static boolean pairsPartitions(Join join) {
    if (!(join.joinType() instanceof InnerLike)) {
      return false;
    }
    if (join.hint().toString().contains("shuffle_replicate_nl")) {
      return true;
    }
    boolean broadcasts = isSmall(join.left()) || isSmall(join.right());
    return !hasSortableKeys(join) && !(broadcasts && join.hint().equals(JoinHint.NONE()));
  }

  @SuppressWarnings("unchecked")
  private static boolean hasSortableKeys(Join join) {
    Option<?> parts = ExtractEquiJoinKeys.unapply(join);
    if (parts.isEmpty()) {
      return false;
    }
    Object leftKeys = ((Product) parts.get()).productElement(1);
    return RowOrdering.isOrderable(
        Scala.seq(Scala.list((scala.collection.Iterable<Expression>) leftKeys)));
  }

  private static boolean isSmall(LogicalPlan side) {
    return side.stats().sizeInBytes().doubleValue() <= SQLConf.get().autoBroadcastJoinThreshold();
  }
}
