package uwfq.writes;

import java.util.HashSet;
import java.util.Set;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LocalRelation;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DateType;
import org.apache.spark.sql.types.IntegralType;
import org.apache.spark.sql.types.StringType;
import scala.Option;
import uwfq.spark.Scala;

/** Finds a column's value where an analyzed query spells it out. It runs nothing of the query. */
final class ConstantColumns {
  private static final int MOST_ROWS = 1000;

  private ConstantColumns() {}

  /** The same text for the same partition, or null if that is not certain. */
  static String text(LogicalPlan query, Attribute named, SparkSession session) {
    Attribute column = named;
    if (!named.resolved()) {
      Option<NamedExpression> found =
          query.resolve(Scala.one(named.name()), session.sessionState().conf().resolver());
      if (found.isEmpty()) {
        return null;
      }
      column = ((NamedExpression) found.get()).toAttribute();
    }
    DataType type = column.dataType();
    if (!(type instanceof StringType
        || type instanceof IntegralType
        || type instanceof DateType
        || type == DataTypes.BooleanType)) {
      return null;
    }
    try {
      Expression constant = constant(column, query);
      Object value = constant == null ? null : constant.eval(null);
      String text = value == null ? "" : value.toString().trim();
      // Null and the empty string share a partition, which also has this name.
      return text.isEmpty() || text.equalsIgnoreCase("__HIVE_DEFAULT_PARTITION__") ? null : text;
    } catch (RuntimeException badCast) {
      return null; // The write will say so.
    }
  }

  /** The expression is over the output of the plan. */
  private static Expression constant(Expression expression, LogicalPlan plan) {
    if (expression instanceof Literal) {
      return expression;
    }
    if (expression instanceof Attribute) {
      return column((Attribute) expression, plan);
    }
    String name = expression.nodeName();
    if (!(expression instanceof Alias
        || expression instanceof Cast
        || name.equals("CheckOverflowInTableInsert"))) {
      return null;
    }
    Expression inner = constant((Expression) expression.children().apply(0), plan);
    return inner == null || !(expression instanceof Cast)
        ? inner
        : (Expression) expression.withNewChildren(Scala.one(inner));
  }

  private static Expression column(Attribute column, LogicalPlan plan) {
    int index = 0;
    for (Attribute each : Scala.list(plan.output())) {
      if (each.exprId().equals(column.exprId())) {
        break;
      }
      index++;
    }
    if (index == plan.output().size()) {
      return null;
    }
    if (plan instanceof Project) {
      Object defined = ((Project) plan).projectList().apply(index);
      return constant((Expression) defined, ((Project) plan).child());
    }
    if (plan instanceof LocalRelation && ((LocalRelation) plan).data().size() <= MOST_ROWS) {
      Set<Object> values = new HashSet<>();
      for (InternalRow row : Scala.list(((LocalRelation) plan).data())) {
        values.add(row.isNullAt(index) ? null : row.get(index, column.dataType()));
      }
      return values.size() == 1 ? new Literal(values.iterator().next(), column.dataType()) : null;
    }
    boolean passes = plan.nodeName().matches("SubqueryAlias|Filter|Sort|Repartition.*|.*Limit");
    return passes ? column(column, (LogicalPlan) plan.children().apply(0)) : null;
  }
}
