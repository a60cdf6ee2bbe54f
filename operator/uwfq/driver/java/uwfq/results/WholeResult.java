package uwfq.results;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import org.apache.spark.sql.DataFrameWriter;
import org.apache.spark.sql.Dataset;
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

  void write(QueryExecution query, SparkPlan plan) {
    int offset = 0;
    // Spark would apply a lone OFFSET behind a shuffle, which loses the rows' order.
    if (plan instanceof CollectLimitExec && ((CollectLimitExec) plan).limit() < 0) {
      offset = ((CollectLimitExec) plan).offset();
      plan = ((CollectLimitExec) plan).child();
    }
    SparkPlan stored = new ProjectExec(Scala.seq(columns(plan)), plan);
    Dataset<?> rows =
        (Dataset<?>)
            query.sparkSession().internalCreateDataFrame(stored.execute(), stored.schema(), false);
    DataFrameWriter<?> writer = rows.write();
    writer.mode("overwrite");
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
      writer.parquet(uri + "/" + (1 - written));
    } finally {
      for (int index = 0; index < before.length; index++) {
        conf.setConfString(SETTINGS[index][0], before[index]);
      }
    }
    written = 1 - written;
    skipped = offset;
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
