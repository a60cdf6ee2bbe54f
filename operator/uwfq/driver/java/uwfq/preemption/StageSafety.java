package uwfq.preemption;

import java.lang.invoke.SerializedLambda;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Properties;
import java.util.Set;
import org.apache.spark.Dependency;
import org.apache.spark.ShuffleDependency;
import org.apache.spark.rdd.RDD;
import org.apache.spark.scheduler.ResultStage;
import org.apache.spark.scheduler.Stage;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.SQLExecution;
import uwfq.scheduling.LocalProperties;
import uwfq.spark.Actions;
import uwfq.spark.Scala;

/**
 * Whether a task of a stage can be killed and run again, with no trace in any answer or table.
 *
 * <p>Only what is listed here is taken to be safe: the RDDs that the stage computes, what it does
 * with their rows, and the query that it is part of.
 */
final class StageSafety {
  /** What these compute is decided by the query's plan, or else by a user's function. */
  private static final List<String> RDDS =
      names(
          "rdd.MapPartitionsRDD rdd.MapPartitionsWithEvaluatorRDD rdd.ParallelCollectionRDD"
              + " rdd.EmptyRDD rdd.UnionRDD rdd.PartitionerAwareUnionRDD"
              + " rdd.SQLPartitioningAwareUnionRDD rdd.CoalescedRDD rdd.ZippedPartitionsRDD2"
              + " rdd.ZippedPartitionsWithEvaluatorRDD rdd.PartitionwiseSampledRDD rdd.HadoopRDD"
              + " rdd.NewHadoopRDD rdd.ShuffledRDD rdd.CartesianRDD api.python.PairwiseRDD"
              + " sql.execution.SQLExecutionRDD sql.execution.ShuffledRowRDD"
              + " sql.execution.datasources.FileScanRDD sql.execution.joins.UnsafeCartesianRDD");

  private static final String PYTHON_RDD = "org.apache.spark.api.python.PythonRDD";

  /** Reads through a connector, which only the plan names. */
  private static final String CONNECTOR_RDD =
      "org.apache.spark.sql.execution.datasources.v2.DataSourceRDD";

  /** Their files count only once the driver has had the task's word. */
  private static final List<String> FILE_WRITERS =
      names("sql.execution.datasources.FileFormatWriter$ sql.delta.files.DeltaFileFormatWriter$");

  /** Writes through a connector, which only the plan names. */
  private static final String CONNECTOR_WRITER =
      "org.apache.spark.sql.execution.datasources.v2.V2TableWriteExec";

  private final Set<RDD<?>> seen = new HashSet<>();
  private final boolean ownCode;
  private final boolean planned;

  private StageSafety(boolean ownCode, boolean planned) {
    this.ownCode = ownCode;
    this.planned = planned;
  }

  static boolean isRepeatable(Stage stage, Properties properties, boolean ownCode) {
    String id = properties.getProperty(LocalProperties.EXECUTION);
    QueryExecution query = id == null ? null : SQLExecution.getQueryExecution(Long.parseLong(id));
    if (query == null ? !ownCode : !PlanSafety.isRepeatable(query, ownCode)) {
      return false;
    }
    StageSafety safety = new StageSafety(ownCode, query != null);
    return !Actions.isForeach(properties.getProperty(Actions.CALL_SITE))
        && (!(stage instanceof ResultStage) || safety.ends(((ResultStage) stage).func()))
        && safety.computes(stage.rdd());
  }

  private boolean ends(Object function) {
    SerializedLambda closure = Actions.closure(function);
    String owner = closure == null ? "" : closure.getImplClass().replace('/', '.');
    return Actions.collects(function)
        || planned && (FILE_WRITERS.contains(owner) || owner.equals(CONNECTOR_WRITER));
  }

  /** A partition that a killed task has cached would be missing from the cache's statistics. */
  private boolean computes(RDD<?> rdd) {
    String name = rdd.getClass().getName();
    boolean known =
        RDDS.contains(name)
            || planned && name.equals(CONNECTOR_RDD)
            || ownCode && name.equals(PYTHON_RDD);
    if (!known || rdd.getStorageLevel().isValid()) {
      return false;
    }
    for (Dependency<?> each : Scala.list(rdd.dependencies())) {
      if (!(each instanceof ShuffleDependency) && seen.add(each.rdd()) && !computes(each.rdd())) {
        return false;
      }
    }
    return true;
  }

  private static List<String> names(String belowSpark) {
    return Arrays.asList(
        ("org.apache.spark." + belowSpark.replace(" ", " org.apache.spark.")).split(" "));
  }
}
