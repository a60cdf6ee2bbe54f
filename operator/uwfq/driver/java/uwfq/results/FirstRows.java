package uwfq.results;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.ConcatWs;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.Length;
import org.apache.spark.sql.catalyst.expressions.LessThan;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Literal$;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.expressions.objects.Invoke;
import org.apache.spark.sql.catalyst.plans.logical.CommandResult;
import org.apache.spark.sql.execution.CollectLimitExec;
import org.apache.spark.sql.execution.CommandResultExec;
import org.apache.spark.sql.execution.FilterExec;
import org.apache.spark.sql.execution.InputAdapter;
import org.apache.spark.sql.execution.LocalTableScanExec;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.SQLExecution;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.TakeOrderedAndProjectExec;
import org.apache.spark.sql.execution.WholeStageCodegenExec;
import org.apache.spark.sql.execution.adaptive.AdaptiveSparkPlanExec;
import org.apache.spark.sql.types.AbstractDataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.ObjectType;
import scala.Option;
import scala.runtime.AbstractFunction0;
import uwfq.hints.HintRule;
import uwfq.spark.Scala;

/**
 * Does the work of collect(), and keeps only the first rows, as text.
 *
 * <p>A LIMIT or a projection in the query would let the optimizer skip work, and with it failures,
 * or break ties another way. So the query is planned as it is, and our operators go on top of the
 * finished plan. They are Spark's own, since executors do not have our classes.
 */
public class FirstRows extends AbstractFunction0<Object> {
  /** A query's own LIMIT up to this is applied on the driver, as collect() does. */
  private static final int DRIVER_LIMIT = 100000;

  private static final int FEW_ROWS = 1000;

  /** A generated stage is one method, and the JVM does not compile one of over 8,000 bytes. */
  private static final int FUSED_COLUMNS = 24;

  private final QueryExecution query;
  private int count;
  private final int characters;
  private final WholeResult whole;
  private final List<String[]> rows = new ArrayList<>();
  private long taken;
  private long arrived;

  /**
   * Up to `count` rows, and none after the one that brings their text to `characters`. If `whole`
   * is not null, all rows go there instead.
   */
  public FirstRows(QueryExecution query, int count, int characters, WholeResult whole) {
    this.whole = whole;
    this.query = query;
    this.count = count;
    this.characters = characters;
  }

  public List<String[]> read() {
    if (query.commandExecuted() instanceof CommandResult) {
      apply();
    } else {
      HintRule.collecting(query);
      try {
        SQLExecution.withNewExecutionId(query, Option.apply("collect"), this);
      } finally {
        HintRule.collecting(null);
      }
    }
    return rows;
  }

  @Override
  public Object apply() {
    SparkPlan plan = query.executedPlan();
    if (plan instanceof AdaptiveSparkPlanExec) {
      plan = ((AdaptiveSparkPlanExec) plan).finalPhysicalPlan();
    }
    if (whole != null && !plan.output().isEmpty()) {
      whole.write(query, plan);
      return null;
    }
    List<Expression> cells = count == 0 ? new ArrayList<Expression>() : Cells.of(plan, characters);
    CollectLimitExec limit = plan instanceof CollectLimitExec ? (CollectLimitExec) plan : null;
    if (endsOnDriver(plan)) {
      keep(plan.executeCollect(), 0, cells);
    } else if (limit == null && isSmall(plan)) {
      keep(new Collected(plan), 0, cells);
    } else if (limit == null) {
      scan(plan, 0, cells);
    } else if (limit.limit() < 0) {
      scan(limit.child(), limit.offset(), cells);
    } else if (limit.limit() > DRIVER_LIMIT) {
      scanInWaves(limit, cells);
    } else {
      take(limit, cells);
    }
    return null;
  }

  /** These wait for no core and summon no executor, or are a top few. */
  private static boolean endsOnDriver(SparkPlan plan) {
    if (plan instanceof TakeOrderedAndProjectExec) {
      return ((TakeOrderedAndProjectExec) plan).limit() <= DRIVER_LIMIT;
    }
    return plan instanceof CommandResultExec || plan instanceof LocalTableScanExec;
  }

  /** Few rows of a fixed size, as of a count or a sum, need no operators of ours to bound them. */
  private boolean isSmall(SparkPlan plan) {
    Option<Object> most = query.optimizedPlan().maxRows();
    boolean small = most.isDefined() && ((Long) most.get()).longValue() <= FEW_ROWS;
    for (Attribute column : Scala.list(plan.output())) {
      small &= Cells.plain(column.dataType()) && UnsafeRow.isMutable(column.dataType());
    }
    return small;
  }

  /** Every task computes all its rows, and sends those that could be among the first. */
  private void scan(SparkPlan plan, int offset, List<Expression> cells) {
    long wanted = count == 0 ? 0L : (long) offset + count;
    boolean fused = fusible(plan);
    SparkPlan all = fused ? new InputAdapter(plan) : plan;
    SparkPlan text = project(cells, new FilterExec(within(wanted, Cells.number(1L)), all));
    if (offset == 0 && !cells.isEmpty()) {
      List<Expression> parts = new ArrayList<Expression>(Scala.list(text.output()));
      parts.add(0, Literal$.MODULE$.apply(""));
      Expression length = new Length(new ConcatWs(Scala.seq(parts)));
      Expression size = new Cast(length, DataTypes.LongType, Option.empty());
      text = new FilterExec(within(characters, size), text);
    }
    keep(
        new Collected(fused ? new WholeStageCodegenExec(text, 0) : text),
        offset,
        columns(cells.size()));
  }

  private void scanInWaves(CollectLimitExec limit, List<Expression> cells) {
    count = Math.min(count, Math.max(limit.limit() - limit.offset(), 0));
    for (Waves waves = new Waves(limit.child(), limit.limit()); waves.hasNext(); ) {
      Dataset<?> wave =
          (Dataset<?>)
              query.sparkSession().internalCreateDataFrame(waves.next(), limit.schema(), false);
      scan(wave.queryExecution().executedPlan(), limit.offset(), cells);
    }
  }

  private void keep(Collected sent, int offset, List<Expression> cells) {
    while (hasRoom() && sent.hasNext()) {
      InternalRow row = sent.next();
      if (arrived++ >= offset) {
        keep(row, cells);
      }
    }
  }

  /**
   * Whether our operators can be one generated stage. Otherwise every task generates the code of
   * each, which is a third of what a task with few rows costs.
   */
  private static boolean fusible(SparkPlan plan) {
    boolean fusible = plan.conf().wholeStageEnabled() && plan.output().size() <= FUSED_COLUMNS;
    for (Attribute column : Scala.list(plan.output())) {
      fusible &= Cells.plain(column.dataType());
    }
    return fusible;
  }

  /** Reads the partitions and rows that the query's LIMIT does. Those not shown come empty. */
  private void take(CollectLimitExec limit, List<Expression> cells) {
    List<Expression> shown = new ArrayList<>();
    for (Expression cell : cells) {
      Expression early = within((long) limit.offset() + count, Cells.number(1L));
      shown.add(new If(early, cell, Cells.NULL));
    }
    InternalRow[] sent = project(shown, limit.child()).executeTake(limit.limit());
    keep(sent, limit.offset(), columns(cells.size()));
  }

  private boolean hasRoom() {
    return rows.size() < count && taken < characters;
  }

  private void keep(InternalRow[] all, int offset, List<Expression> cells) {
    for (int index = offset; index < all.length && hasRoom(); index++) {
      keep(all[index], cells);
    }
  }

  private void keep(InternalRow row, List<Expression> cells) {
    String[] texts = new String[cells.size()];
    for (int index = 0; index < texts.length; index++) {
      Object text = ((Expression) cells.get(index)).eval(row);
      if (text != null) {
        texts[index] = text.toString();
        taken += texts[index].codePointCount(0, texts[index].length());
      }
    }
    rows.add(texts);
  }

  /** True while the amounts of earlier rows are below the bound. Each task has its own sum. */
  private static Expression within(long bound, Expression amount) {
    Expression sum = new Literal(new AtomicLong(), new ObjectType(AtomicLong.class));
    Expression before =
        new Invoke(
            sum,
            "getAndAdd",
            DataTypes.LongType,
            Scala.one(amount),
            Scala.<AbstractDataType>none(),
            false,
            false,
            false);
    return new LessThan(before, Cells.number(bound));
  }

  private static SparkPlan project(List<Expression> cells, SparkPlan child) {
    List<NamedExpression> named = new ArrayList<>();
    for (Expression cell : cells) {
      named.add(Cells.named(cell, "cell"));
    }
    return new ProjectExec(Scala.seq(named), child);
  }

  private static List<Expression> columns(int width) {
    List<Expression> columns = new ArrayList<>();
    while (columns.size() < width) {
      columns.add(new BoundReference(columns.size(), DataTypes.StringType, true));
    }
    return columns;
  }
}
