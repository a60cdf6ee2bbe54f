package uwfq;

import java.io.File;
import java.io.IOException;
import java.net.URI;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.AnalysisException;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.analysis.ResolvedIdentifier;
import org.apache.spark.sql.catalyst.analysis.ResolvedNamespace;
import org.apache.spark.sql.catalyst.catalog.CatalogStorageFormat;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.HiveTableRelation;
import org.apache.spark.sql.catalyst.catalog.SessionCatalog;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.connector.catalog.CatalogPlugin;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.execution.command.DropDatabaseCommand;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import scala.Option;
import scala.Product;
import scala.collection.Iterator;

/**
 * The folders and table names that a command writes. Each ends in a slash, so that one lies
 * within another if it starts with it.
 *
 * Commands are known by name and searched for fields of a few types, since their constructors
 * change from one Spark to the next. Sources with transactions of their own use other commands.
 */
public class Places {
    private static final List WRITERS = Arrays.asList(new String[] {
        "InsertIntoHadoopFsRelationCommand", "InsertIntoHiveTable", "InsertIntoHiveDirCommand",
        "InsertIntoDataSourceDirCommand", "CreateDataSourceTableAsSelectCommand",
        "CreateHiveTableAsSelectCommand", "SaveAsV1TableCommand", "LoadDataCommand",
        "TruncateTableCommand", "DropTableCommand", "DropDatabaseCommand",
        "AlterTableRenameCommand", "AlterTableSetLocationCommand",
        "AlterTableDropPartitionCommand", "AlterTableRenamePartitionCommand"});

    final List written = new ArrayList();
    /** What the commands that overwrite read. */
    final List replacedFrom = new ArrayList();
    private final SparkSession session;

    Places(SparkSession session) {
        this.session = session;
    }

    static boolean overlap(List some, List others) {
        for (Object one : some) {
            for (Object other : others) {
                if (((String) one).startsWith((String) other)
                        || ((String) other).startsWith((String) one)) {
                    return true;
                }
            }
        }
        return false;
    }

    void addCommands(LogicalPlan plan) throws Exception {
        String kind = plan.nodeName();
        if (kind.equals("Union") || kind.equals("WithCTE")) {
            for (Iterator children = plan.children().iterator(); children.hasNext(); ) {
                addCommands((LogicalPlan) children.next());
            }
        } else if (plan instanceof DropDatabaseCommand) {
            written.add(name(((DropDatabaseCommand) plan).databaseName()));
        } else if (kind.equals("DropTable") || kind.equals("DropNamespace")) {
            addDropped(plan.children().apply(0));
        } else if (WRITERS.contains(kind)) {
            boolean overwrites = false;
            LogicalPlan query = null;
            for (Iterator fields = ((Product) plan).productIterator(); fields.hasNext(); ) {
                Object field = fields.next();
                add(field, written);
                overwrites |= field == SaveMode.Overwrite;
                query = field instanceof LogicalPlan ? (LogicalPlan) field : query;
            }
            if (kind.startsWith("InsertIntoHive") || kind.endsWith("DirCommand")) {
                Object flag = plan.getClass().getMethod("overwrite").invoke(plan);
                overwrites = Boolean.TRUE.equals(flag);
            }
            if (overwrites && query != null) {
                addSources(query);
            }
        }
    }

    /** These two take the way of other catalogs even for the session's own. */
    private void addDropped(Object target) throws Exception {
        if (target instanceof ResolvedIdentifier) {
            Identifier table = ((ResolvedIdentifier) target).identifier();
            if (isOwn(((ResolvedIdentifier) target).catalog()) && table.namespace().length == 1) {
                add(new TableIdentifier(table.name(), Option.apply(table.namespace()[0])), written);
            }
        } else if (target instanceof ResolvedNamespace
                && isOwn(((ResolvedNamespace) target).catalog())) {
            written.add(name(((ResolvedNamespace) target).namespace().mkString(".")));
        }
    }

    private static boolean isOwn(CatalogPlugin catalog) {
        return catalog.name().equalsIgnoreCase("spark_catalog");
    }

    void add(Object field, List places) throws Exception {
        if (field instanceof Option && ((Option) field).isDefined()) {
            add(((Option) field).get(), places);
        } else if (field instanceof URI) {
            places.add(folder(new Path((URI) field)));
        } else if (field instanceof Path) {
            places.add(folder((Path) field));
        } else if (field instanceof CatalogStorageFormat) {
            add(((CatalogStorageFormat) field).locationUri(), places);
        } else if (field instanceof CatalogTable) {
            CatalogTable table = (CatalogTable) field;
            addTable(table.identifier(), table.storage().locationUri(), places);
        } else if (field instanceof TableIdentifier) {
            addTable((TableIdentifier) field, Option.empty(), places);
        }
    }

    private void addTable(TableIdentifier table, Option location, List places) throws Exception {
        SessionCatalog catalog = session.sessionState().catalog();
        Option given = table.database();
        String database = given.isDefined() ? (String) given.get() : catalog.getCurrentDatabase();
        if (location.isEmpty()) {
            try {
                location = catalog.tableExists(table)
                    ? catalog.getTableRawMetadata(table).storage().locationUri()
                    : Option.apply(catalog.defaultTablePath(table));
            } catch (AnalysisException missing) {
                // The command itself will say so, if it minds.
            }
        }
        add(location, places);
        places.add(name(database + "/" + table.table()));
    }

    private void addSources(LogicalPlan query) throws Exception {
        for (Iterator leaves = query.collectLeaves().iterator(); leaves.hasNext(); ) {
            Object leaf = leaves.next();
            Object files =
                leaf instanceof LogicalRelation ? ((LogicalRelation) leaf).relation() : null;
            if (leaf instanceof HiveTableRelation) {
                add(((HiveTableRelation) leaf).tableMeta(), replacedFrom);
            } else if (files instanceof HadoopFsRelation) {
                Iterator roots = ((HadoopFsRelation) files).location().rootPaths().iterator();
                while (roots.hasNext()) {
                    add(roots.next(), replacedFrom);
                }
            }
        }
    }

    private static String name(String name) {
        return "table " + name.toLowerCase(Locale.ROOT) + "/";
    }

    /** Without scheme and port, which can differ for one folder: s3 and s3a, say. */
    private String folder(Path path) throws IOException {
        if (path.toUri().getScheme() == null || !path.isAbsolute()) {
            path = path.getFileSystem(session.sessionState().newHadoopConf()).makeQualified(path);
        }
        URI uri = path.toUri();
        String folder;
        if ("file".equalsIgnoreCase(uri.getScheme())) {
            folder = new File(uri.getPath()).getCanonicalPath();
        } else {
            String host = uri.getAuthority() == null ? "" : uri.getAuthority();
            folder = host.replaceFirst(":\\d+$", "").toLowerCase(Locale.ROOT) + uri.getPath();
        }
        return folder.endsWith("/") ? folder : folder + "/";
    }
}
