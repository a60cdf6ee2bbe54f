package uwfq.hints;

import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.PlanExpression;
import org.apache.spark.sql.catalyst.expressions.PythonUDF;
import org.apache.spark.sql.catalyst.expressions.SpecifiedWindowFrame;
import org.apache.spark.sql.catalyst.expressions.WindowExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.Command;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.Generate;
import org.apache.spark.sql.catalyst.plans.logical.GlobalLimit;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Range;
import org.apache.spark.sql.catalyst.plans.logical.Repartition;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.plans.logical.Union;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import uwfq.spark.Scala;

/**
 * What an optimized plan will read, and whether its outcome can depend on its partitions.
 *
 * <p>Only what is listed here is taken to be safe, so an operator of a newer Spark, or of a
 * connector, costs its query the hints and nothing more. Classes go by name, since not every Spark
 * has them all.
 */
class PlanInspection {
  /** How the order of a plan's rows takes to other partitions. */
  private static final int KEPT = 0;

  private static final int UNPROMISED = 1;
  private static final int CHANGED = 2;

  private static final List<String> ROW_BY_ROW =
      words(
          "Project Filter Generate Expand Union LocalLimit BatchEvalPython ArrowEvalPython WithCTE"
              + " CTERelationDef Subquery");
  private static final List<String> SHUFFLING =
      words("Aggregate Join Window WindowGroupLimit CTERelationRef");
  private static final List<String> WRITES =
      words(
          "InsertIntoHadoopFsRelationCommand InsertIntoHiveTable AppendData OverwriteByExpression"
              + " OverwritePartitionsDynamic");
  private static final List<String> UNSPLIT_LEAVES =
      words(
          "LocalRelation OneRowRelation EmptyRelation LogicalRDD HiveTableRelation CommandResult");
  private static final List<String> ORDERLESS =
      words(
          "Count Min Max BitAndAgg BitOrAgg BitXorAgg HyperLogLogPlusPlus Percentile"
              + " BloomFilterAggregate Rank DenseRank PercentRank CumeDist");

  /** Not deterministic to Spark, and yet the same in any partition. */
  private static final List<String> ANYWHERE = words("CallMethodViaReflection InputFileName");

  /** Python functions that get one row at a time. */
  private static final List<String> SCALAR_UDFS = words("100 101");

  private static final String OWN_FILES = "it writes, and each task makes its own files";
  private static final int MOST_SCANS = 32;

  /** Why the plan must keep Spark's own partitions, or null. */
  String objection;

  boolean readsFiles;
  long fileBytes;
  long largestScan;

  /** NAME=BYTES for its first scans of a known size. */
  final List<String> scans = new ArrayList<>();

  /** The length of the longest range that leaves its partitions to Spark. */
  long rangeRows;

  boolean shuffles;

  /** Whether it is a write that hints for its scans leave as it is. */
  boolean writes;

  /** Whether its shuffles must keep their partitions, so that only its scans can have more. */
  boolean scansOnly;

  /** How many scans or shuffles may add their partitions up in one stage, as a union's do. */
  int branches = 1;

  /** What each task of its last stage may send the driver, however few rows it reads. */
  long bytesPerTask;

  /** Without `ordered`, nobody sees the rows. */
  PlanInspection(LogicalPlan plan, boolean ordered) {
    if (WRITES.contains(name(plan))) {
      visitWrite(plan);
    } else if (visit(plan, null) == CHANGED && ordered) {
      objectThat("it returns rows in the order of their partitions");
    } else if (ordered && Limits.isTopRows(plan)) {
      visitTopRows(plan);
    }
  }

  /** Each task sends the driver its own top rows, so more tasks send more. */
  private void visitTopRows(LogicalPlan top) {
    bytesPerTask = Limits.bytesPerTask(top);
    scansOnly |= bytesPerTask == 0;
    if (bytesPerTask == 0 && !Shuffles.separateLeaves(Limits.unsorted(top))) {
      objectThat("each task sends its own top rows, which may be of any size");
    }
  }

  private void visitWrite(LogicalPlan write) {
    LogicalPlan query = (LogicalPlan) write.children().apply(0);
    // These two work on the partitions that are written, which stay as they are.
    while (name(query).equals("WriteFiles") || query instanceof Sort && !((Sort) query).global()) {
      query = (LogicalPlan) query.children().apply(0);
    }
    writes = scansOnly = true;
    if (!Shuffles.separateLeaves(query)) {
      objectThat(OWN_FILES);
    }
    visit(query, null);
  }

  void objectThat(String why) {
    objection = objection == null ? why : objection;
  }

  private int visit(LogicalPlan plan, Expression filter) {
    String name = name(plan);
    if (plan instanceof Command) {
      objectThat(OWN_FILES);
    }
    for (Expression expression : Scala.list(plan.expressions())) {
      visit(expression);
    }
    int order = KEPT;
    Expression own = plan instanceof Filter ? ((Filter) plan).condition() : null;
    for (LogicalPlan child : Scala.list(plan.children())) {
      order = Math.max(order, visit(child, own));
    }
    if (plan instanceof Union) {
      branches = Math.max(branches, Shuffles.branches(plan));
    }
    if (plan instanceof Join && Joins.pairsPartitions((Join) plan)) {
      objectThat("a join has a task for each pair of partitions");
    }
    if (plan instanceof Generate) {
      String generator = ((Generate) plan).generator().getClass().getName();
      if (!generator.startsWith("org.apache.spark.sql.catalyst.") || generator.contains("Python")) {
        objectThat("a table function sees whole partitions");
      }
    }
    if (ROW_BY_ROW.contains(name) || UNSPLIT_LEAVES.contains(name)) {
      return order;
    }
    if (plan instanceof Range) {
      Range range = (Range) plan;
      if (range.numSlices().isEmpty()) {
        double rows = range.numElements().doubleValue();
        rangeRows = Math.max(rangeRows, (long) rows);
      }
      return KEPT;
    }
    if (plan instanceof LogicalRelation || name.equals("DataSourceV2ScanRelation")) {
      read(plan, filter);
      return CHANGED;
    }
    if (plan instanceof GlobalLimit) {
      // Even of a range, other partitions would have other rows computed, which may fail.
      if (!Limits.isTopRows(plan)) {
        objectThat("it limits rows that are not sorted");
      }
      return KEPT;
    }
    shuffles = true;
    if (plan instanceof Sort && ((Sort) plan).global()) {
      return KEPT;
    }
    if (plan instanceof Aggregate) {
      return ((Aggregate) plan).groupingExpressions().isEmpty() ? KEPT : UNPROMISED;
    }
    if (SHUFFLING.contains(name)) {
      return Math.max(order, UNPROMISED);
    }
    if (plan instanceof Repartition
        ? ((Repartition) plan).shuffle()
        : name.equals("RepartitionByExpression") || name.equals("RebalancePartitions")) {
      // A rebalance cuts each partition to the advisory size, however many that makes.
      scansOnly |= name.equals("RebalancePartitions");
      return CHANGED;
    }
    objectThat(name.equals("InMemoryRelation") ? "it uses a cache" : "it has the operator " + name);
    return CHANGED;
  }

  private void read(LogicalPlan relation, Expression filter) {
    for (Attribute column : Scala.list(relation.output())) {
      if (column.name().equals("_metadata")) {
        objectThat("it reads _metadata");
      }
    }
    if (FileBytes.skipsDamage(relation)) {
      objectThat("it ignores corrupt files, and so drops the rest of a damaged split");
    }
    long bytes = FileBytes.of(relation, filter);
    readsFiles = true;
    fileBytes += bytes;
    largestScan = Math.max(largestScan, bytes);
    String name = bytes == 0 ? null : FileBytes.name((LogicalRelation) relation);
    if (name != null && scans.size() < MOST_SCANS) {
      scans.add(URLEncoder.encode(name, StandardCharsets.UTF_8) + "=" + bytes);
    }
  }

  private void visit(Expression expression) {
    if (expression instanceof PlanExpression) {
      visit((LogicalPlan) ((PlanExpression<?>) expression).plan(), null);
      return;
    }
    boolean inherited = false;
    for (Expression child : Scala.list(expression.children())) {
      visit(child);
      inherited |= !child.deterministic();
    }
    if (!expression.deterministic() && !inherited && !ANYWHERE.contains(name(expression))) {
      objectTo(expression);
    } else if (expression instanceof Attribute && isCollated(expression)) {
      objectThat("of texts that a collation takes as equal, any one may come first");
    } else if (expression instanceof AggregateExpression) {
      visitAggregate(((AggregateExpression) expression).aggregateFunction());
    } else if (expression instanceof WindowExpression) {
      visitWindow((WindowExpression) expression);
    } else if (expression instanceof PythonUDF
        && !SCALAR_UDFS.contains(String.valueOf(((PythonUDF) expression).evalType()))) {
      objectThat("a Python function gets its rows in batches");
    }
  }

  private void visitAggregate(Expression function) {
    String name = name(function);
    if (!name.equals("Sum") && !name.equals("Average")) {
      if (!ORDERLESS.contains(name)) {
        objectTo(function);
      }
      return;
    }
    String type = ((Expression) Scala.list(function.children()).get(0)).dataType().typeName();
    // Spark sums integers in doubles for their average. Only sums of the shortest stay exact.
    if (type.matches(name.equals("Sum") ? "double|float" : "double|float|long|integer")) {
      objectThat("it adds floating-point numbers, whose last digits depend on their order");
    } else if (function.prettyName().startsWith("try_")) {
      objectTo(function);
    }
  }

  private static boolean isCollated(Expression column) {
    return column.dataType().catalogString().contains(" collate ");
  }

  private void visitWindow(WindowExpression window) {
    Expression function = window.windowFunction();
    if (!(function instanceof AggregateExpression)) {
      visitAggregate(function);
      return;
    }
    Object frame = window.windowSpec().frameSpecification();
    if (!(frame instanceof SpecifiedWindowFrame)
        || !((SpecifiedWindowFrame) frame).isUnbounded()
            && name(((SpecifiedWindowFrame) frame).frameType()).startsWith("RowFrame")) {
      objectThat("a window counts rows, which may be tied");
    }
  }

  private void objectTo(Expression expression) {
    objectThat("the values of " + expression.prettyName() + " depend on partitions");
  }

  private static String name(Object node) {
    String name = node.getClass().getName();
    return name.startsWith("org.apache.spark.sql.")
        ? name.substring(name.lastIndexOf('.') + 1)
        : name;
  }

  private static List<String> words(String text) {
    return Arrays.asList(text.split(" "));
  }
}
