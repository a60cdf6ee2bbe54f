package uwfq.hints;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.util.CaseInsensitiveMap$;
import org.apache.spark.sql.execution.datasources.CatalogFileIndex;
import org.apache.spark.sql.execution.datasources.FileStatusWithMetadata;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.PartitionDirectory;
import org.apache.spark.sql.execution.datasources.PartitioningAwareFileIndex;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;
import org.apache.spark.sql.internal.SQLConf;
import scala.Option;
import uwfq.spark.Scala;

/** The size of the files under a scan, where Spark has listed them already. */
class FileBytes {
  private static final int LONGEST_NAME = 200;
  private static final String SKIP_DAMAGE = "ignoreCorruptFiles";

  /** Of the partitions that pass the filter, which may be null. 0 if that is not known. */
  static long of(LogicalPlan scan, Expression filter) {
    Object source = scan instanceof LogicalRelation ? ((LogicalRelation) scan).relation() : null;
    if (!(source instanceof HadoopFsRelation)) {
      return 0;
    }
    HadoopFsRelation files = (HadoopFsRelation) source;
    if (!(files.location() instanceof PartitioningAwareFileIndex)) {
      long bytes =
          files.location() instanceof CatalogFileIndex ? files.location().sizeInBytes() : 0L;
      return bytes < 1L << 60 ? bytes : 0L;
    }
    List<Expression> pruning = new ArrayList<>();
    addPruning(filter, Arrays.asList(files.partitionSchema().fieldNames()), pruning);
    long bytes = 0;
    for (PartitionDirectory folder :
        Scala.list(files.location().listFiles(Scala.seq(pruning), Scala.<Expression>none()))) {
      for (FileStatusWithMetadata file : Scala.list(folder.files())) {
        bytes += file.getLen();
      }
    }
    return bytes;
  }

  /** Of a scan that has bytes: its table, or its one path without host or login. Else null. */
  static String name(LogicalRelation scan) {
    String name = null;
    List<Path> paths = Scala.list(((HadoopFsRelation) scan.relation()).location().rootPaths());
    if (scan.catalogTable().isDefined()) {
      name = ((CatalogTable) scan.catalogTable().get()).identifier().unquotedString();
    } else if (paths.size() == 1) {
      name = ((Path) paths.get(0)).toUri().getPath();
    }
    return name == null ? null : name.substring(Math.max(0, name.length() - LONGEST_NAME));
  }

  /** Whether the scan, by its session's setting or its own option, goes on after a read error. */
  static boolean skipsDamage(LogicalPlan scan) {
    Option<?> own = Option.empty();
    if (scan instanceof DataSourceV2ScanRelation) {
      own = Option.apply(((DataSourceV2ScanRelation) scan).relation().options().get(SKIP_DAMAGE));
    } else if (((LogicalRelation) scan).relation() instanceof HadoopFsRelation) {
      HadoopFsRelation files = (HadoopFsRelation) ((LogicalRelation) scan).relation();
      own = CaseInsensitiveMap$.MODULE$.apply(files.options()).get(SKIP_DAMAGE);
    }
    return own.isDefined()
        ? Boolean.parseBoolean((String) own.get())
        : SQLConf.get().ignoreCorruptFiles();
  }

  /** Adds the parts of a filter that need only partition columns. */
  private static void addPruning(Expression filter, List<String> columns, List<Expression> found) {
    if (filter instanceof And) {
      addPruning(((And) filter).left(), columns, found);
      addPruning(((And) filter).right(), columns, found);
    } else if (filter != null
        && !columns.isEmpty()
        && filter.deterministic()
        && !SubqueryExpression.hasSubquery(filter)
        && usesOnly(filter, columns)) {
      found.add(filter);
    }
  }

  private static boolean usesOnly(Expression expression, List<String> columns) {
    for (Expression child : Scala.list(expression.children())) {
      if (!usesOnly(child, columns)) {
        return false;
      }
    }
    return !(expression instanceof Attribute) || columns.contains(((Attribute) expression).name());
  }
}
