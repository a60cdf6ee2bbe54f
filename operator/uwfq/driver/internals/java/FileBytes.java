package uwfq;

import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.datasources.FileStatusWithMetadata;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.PartitionDirectory;
import org.apache.spark.sql.execution.datasources.PartitioningAwareFileIndex;
import scala.collection.immutable.List;
import scala.collection.immutable.Nil$;

/** The size of the files under a scan, where Spark has listed them already. */
class FileBytes {
    private static final int LONGEST_NAME = 200;

    /** Of the partitions that pass the filter, which may be null. 0 if that is not known. */
    static long of(LogicalPlan scan, Expression filter) {
        Object source = scan instanceof LogicalRelation ? ((LogicalRelation) scan).relation() : null;
        if (!(source instanceof HadoopFsRelation)) {
            return 0;
        }
        HadoopFsRelation files = (HadoopFsRelation) source;
        if (!(files.location() instanceof PartitioningAwareFileIndex)) {
            long bytes = files.location().getClass().getName().endsWith(".CatalogFileIndex")
                ? files.location().sizeInBytes() : 0L;
            return bytes < 1L << 60 ? bytes : 0L;
        }
        java.util.List columns = java.util.Arrays.asList(
            (Object[]) files.partitionSchema().fieldNames());
        List none = (List) (Object) Nil$.MODULE$;
        long bytes = 0;
        for (Object folder : Inspection.items(
            files.location().listFiles(pruning(filter, columns, none), none))) {
            for (Object file : Inspection.items(((PartitionDirectory) folder).files())) {
                bytes += ((FileStatusWithMetadata) file).getLen();
            }
        }
        return bytes;
    }

    /** Of a scan that has bytes: its table, or its one path without host or login. Else null. */
    static String name(LogicalRelation scan) {
        String name = null;
        java.util.List paths = Inspection.items(
            ((HadoopFsRelation) scan.relation()).location().rootPaths());
        if (scan.catalogTable().isDefined()) {
            name = ((CatalogTable) scan.catalogTable().get()).identifier().unquotedString();
        } else if (paths.size() == 1) {
            name = ((Path) paths.get(0)).toUri().getPath();
        }
        return name == null ? null : name.substring(Math.max(0, name.length() - LONGEST_NAME));
    }

    /** Adds the parts of a filter that need only partition columns. */
    private static List pruning(Expression filter, java.util.List columns, List found) {
        if (filter instanceof And) {
            And both = (And) filter;
            return pruning(both.left(), columns, pruning(both.right(), columns, found));
        }
        boolean prunes = filter != null && !columns.isEmpty() && filter.deterministic()
            && !SubqueryExpression.hasSubquery(filter) && usesOnly(filter, columns);
        return prunes ? found.$colon$colon(filter) : found;
    }

    private static boolean usesOnly(Expression expression, java.util.List columns) {
        for (Object child : Inspection.items(expression.children())) {
            if (!usesOnly((Expression) child, columns)) {
                return false;
            }
        }
        return !(expression instanceof Attribute)
            || columns.contains(((Attribute) expression).name());
    }
}
