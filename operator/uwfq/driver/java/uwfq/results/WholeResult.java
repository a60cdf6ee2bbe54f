package uwfq.results;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.DataFrameWriter;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.execution.CollectLimitExec;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.IntegralType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;
import scala.runtime.AbstractFunction1;
import uwfq.spark.Scala;

/** Has a finished plan's tasks write its rows as Parquet, as `uwfq.api.whole_result` reads them. */
public class WholeResult {
  /** The job's own settings must not change the form. */
  private static final String[][] SETTINGS = {
    {"spark.sql.parquet.outputTimestampType", "TIMESTAMP_MICROS"},
    {"spark.sql.parquet.datetimeRebaseModeInWrite", "CORRECTED"},
    {"spark.sql.parquet.writeLegacyFormat", "false"},
    {"spark.sql.files.maxRecordsPerFile", "0"}
  };

  private final String uri;
  private int written = 1;
  private int skipped;
  private int limit;

  public WholeResult(String uri) {
    this.uri = uri;
  }

  /** The folder of the last query that did not fail. A script may have several. */
  public String written() {
    return String.valueOf(written);
  }

  public int skipped() {
    return skipped;
  }

  /** The rows that count, with the skipped ones. A last wave may write more. -1 is all. */
  public int limit() {
    return limit;
  }

  void write(QueryExecution query, SparkPlan plan) {
    // Spark would apply a LIMIT or an OFFSET behind a shuffle, which loses the rows' order.
    CollectLimitExec bounds = plan instanceof CollectLimitExec ? (CollectLimitExec) plan : null;
    SparkPlan source = bounds == null ? plan : bounds.child();
    SparkPlan stored = new ProjectExec(Scala.seq(columns(source)), source);
    String folder = uri + "/" + (1 - written);
    if (bounds == null || bounds.limit() < 0) {
      write(query, stored.execute(), stored.schema(), folder);
    } else {
      Waves waves = new Waves(stored, bounds.limit());
      // Even a wave of no partitions writes a file, which has the columns.
      write(query, waves.next(), stored.schema(), folder);
      for (int wave = 1; waves.hasNext(); wave++) {
        write(query, waves.next(), stored.schema(), folder + "/" + wave);
      }
    }
    written = 1 - written;
    skipped = bounds == null ? 0 : bounds.offset();
    limit = bounds == null ? -1 : bounds.limit();
  }

  private static void write(
      QueryExecution query, RDD<InternalRow> rows, StructType schema, String folder) {
    DataFrameWriter<?> writer =
        ((Dataset<?>) query.sparkSession().internalCreateDataFrame(rows, schema, false)).write();
    writer.mode("overwrite");
    // Under Kerberos too, the secret in the path is all that the driver asks for.
    writer.option("ipc.client.fallback-to-simple-auth-allowed", "true");
    writer.option("compression", "snappy");
    writer.option("parquet.block.size", "16777216");
    writer.option("parquet.page.size.row.check.min", "1");
    writer.option("parquet.writer.max-padding", "0");
    SQLConf conf = query.sparkSession().sessionState().conf();
    String[] before = new String[SETTINGS.length];
    for (int index = 0; index < before.length; index++) {
      before[index] = conf.getConfString(SETTINGS[index][0]);
      conf.setConfString(SETTINGS[index][0], SETTINGS[index][1]);
    }
    try {
      writer.parquet(folder);
    } finally {
      for (int index = 0; index < before.length; index++) {
        conf.setConfString(SETTINGS[index][0], before[index]);
      }
    }
  }

  private static List<NamedExpression> columns(SparkPlan plan) {
    List<Expression> texts = Cells.of(plan, Integer.MAX_VALUE);
    List<NamedExpression> columns = new ArrayList<>();
    for (int index = 0; index < texts.size(); index++) {
      DataType type = ((Attribute) plan.output().apply(index)).dataType();
      if (new ParquetFileFormat().supportDataType(type)
          && !type.existsRecursively(new BetterAsText<DataType>())) {
        columns.add(Cells.named(new BoundReference(index, type, true), "v" + index));
      }
      if (!(type instanceof StringType
          || type instanceof IntegralType
          || type instanceof BooleanType)) {
        columns.add(Cells.named((Expression) texts.get(index), "t" + index));
      }
    }
    return columns;
  }

  /** What Parquet refuses, or only Spark's newest reader would understand. */
  static class BetterAsText<T> extends AbstractFunction1<T, Object> {
    @Override
    public Object apply(T type) {
      if (!(type instanceof StructType)) {
        return Boolean.valueOf(
            ((DataType) type).typeName().matches("void|variant|geometry.*|geography.*"));
      }
      String[] names = ((StructType) type).fieldNames();
      Set<String> distinct = new HashSet<>();
      for (String name : names) {
        distinct.add(name.toLowerCase(Locale.ROOT));
      }
      return Boolean.valueOf(names.length == 0 || distinct.size() < names.length);
    }
  }
}
