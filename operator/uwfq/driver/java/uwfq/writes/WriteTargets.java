package uwfq.writes;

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
import org.apache.spark.sql.catalyst.plans.logical.DropNamespace;
import org.apache.spark.sql.catalyst.plans.logical.DropTable;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Union;
import org.apache.spark.sql.catalyst.plans.logical.WithCTE;
import org.apache.spark.sql.connector.catalog.CatalogPlugin;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.execution.command.*;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.InsertIntoHadoopFsRelationCommand;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import scala.Option;
import scala.Product;
import uwfq.spark.Internals;
import uwfq.spark.Member;
import uwfq.spark.Scala;

/**
 * The folders and table names that a command writes. Each ends in a slash, so that one lies within
 * another if it starts with it.
 *
 * <p>Commands are searched for fields of a few types, since their constructors change from one
 * Spark to the next. Sources with transactions of their own use other commands.
 */
class WriteTargets {
  private static final String TABLE = "table ";
  private static final Class<?>[] WRITERS = {
    InsertIntoHadoopFsRelationCommand.class,
    InsertIntoDataSourceDirCommand.class,
    CreateDataSourceTableAsSelectCommand.class,
    LoadDataCommand.class,
    TruncateTableCommand.class,
    DropTableCommand.class,
    AlterTableRenameCommand.class,
    AlterTableSetLocationCommand.class,
    AlterTableDropPartitionCommand.class,
    AlterTableRenamePartitionCommand.class
  };

  final List<String> written = new ArrayList<>();

  /** What the commands that overwrite read. */
  final List<String> replacedFrom = new ArrayList<>();

  /** Null unless there is one write, and that can share its folder. */
  Sharing sharing;

  private final SparkSession session;

  WriteTargets(SparkSession session) {
    this.session = session;
  }

  /** For people: the table if there is one, and else the folder. */
  static String describe(List<String> targets) {
    for (String target : targets) {
      if (target.startsWith(TABLE)) {
        return target.substring(0, target.length() - 1).replace('/', '.');
      }
    }
    return "folder " + targets.get(0);
  }

  void addExecution(LogicalPlan plan) throws Exception {
    addCommands(plan);
    if (plan instanceof InsertIntoHadoopFsRelationCommand) {
      sharing = Sharing.of((InsertIntoHadoopFsRelationCommand) plan, session);
    } else if (plan instanceof CreateDataSourceTableAsSelectCommand
        || Internals.SAVE_AS_TABLE != null && Internals.SAVE_AS_TABLE.isDeclaredBy(plan)) {
      shareIfAppending(Scala.list(((Product) plan).productIterator().toList()));
    }
  }

  /** A saveAsTable that appends to a table runs an insert, which takes a lock of its own. */
  private void shareIfAppending(List<Object> fields) throws Exception {
    SessionCatalog catalog = session.sessionState().catalog();
    for (Object field : fields) {
      CatalogTable table = field instanceof CatalogTable ? (CatalogTable) field : null;
      if (table != null
          && fields.contains(SaveMode.Append)
          && catalog.tableExists(table.identifier())) {
        CatalogTable stored = catalog.getTableMetadata(table.identifier());
        boolean plain =
            stored.storage().locationUri().isDefined()
                && Sharing.hasPlainCommitter(
                    new Path(stored.location()), table.storage().properties(), session);
        sharing = plain ? new Sharing(null, "", true) : null;
      }
    }
  }

  private void addCommands(LogicalPlan plan) throws Exception {
    if (plan instanceof Union || plan instanceof WithCTE) {
      for (LogicalPlan child : Scala.list(plan.children())) {
        addCommands(child);
      }
    } else if (plan instanceof DropDatabaseCommand) {
      written.add(name(((DropDatabaseCommand) plan).databaseName()));
    } else if (plan instanceof DropTable || plan instanceof DropNamespace) {
      addDropped(plan.children().apply(0));
    } else if (isWriter(plan)) {
      boolean overwrites = hasOverwriteFlag(plan);
      LogicalPlan query = null;
      for (Object field : Scala.list(((Product) plan).productIterator().toList())) {
        add(field, written);
        overwrites |= field == SaveMode.Overwrite;
        query = field instanceof LogicalPlan ? (LogicalPlan) field : query;
      }
      if (overwrites && query != null) {
        addSources(query);
      }
    }
  }

  private static boolean isWriter(LogicalPlan plan) {
    return Arrays.asList(WRITERS).contains(plan.getClass())
        || Internals.SAVE_AS_TABLE != null && Internals.SAVE_AS_TABLE.isDeclaredBy(plan)
        || Internals.Hive.INSERT.isDeclaredBy(plan)
        || Internals.Hive.INSERT_DIRECTORY.isDeclaredBy(plan)
        || Internals.Hive.CREATE_AS_SELECT.isDeclaredBy(plan);
  }

  private static boolean hasOverwriteFlag(LogicalPlan plan) {
    for (Member flag : new Member[] {Internals.Hive.INSERT, Internals.Hive.INSERT_DIRECTORY}) {
      if (flag.isDeclaredBy(plan)) {
        return Boolean.TRUE.equals(flag.get(plan));
      }
    }
    return plan instanceof InsertIntoDataSourceDirCommand
        && ((InsertIntoDataSourceDirCommand) plan).overwrite();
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

  void add(Object field, List<String> targets) throws Exception {
    if (field instanceof Option && ((Option<?>) field).isDefined()) {
      add(((Option<?>) field).get(), targets);
    } else if (field instanceof URI) {
      targets.add(folder(new Path((URI) field)));
    } else if (field instanceof Path) {
      targets.add(folder((Path) field));
    } else if (field instanceof CatalogStorageFormat) {
      add(((CatalogStorageFormat) field).locationUri(), targets);
    } else if (field instanceof CatalogTable) {
      CatalogTable table = (CatalogTable) field;
      addTable(table.identifier(), table.storage().locationUri(), targets);
    } else if (field instanceof TableIdentifier) {
      addTable((TableIdentifier) field, Option.empty(), targets);
    }
  }

  private void addTable(TableIdentifier table, Option<URI> location, List<String> targets)
      throws Exception {
    SessionCatalog catalog = session.sessionState().catalog();
    Option<String> given = table.database();
    String database = given.isDefined() ? (String) given.get() : catalog.getCurrentDatabase();
    if (location.isEmpty()) {
      try {
        location =
            catalog.tableExists(table)
                ? catalog.getTableRawMetadata(table).storage().locationUri()
                : Option.apply(catalog.defaultTablePath(table));
      } catch (AnalysisException missing) {
        // The command itself will say so, if it minds.
      }
    }
    add(location, targets);
    targets.add(name(database + "/" + table.table()));
  }

  private void addSources(LogicalPlan query) throws Exception {
    for (LogicalPlan leaf : Scala.list(query.collectLeaves())) {
      Object files = leaf instanceof LogicalRelation ? ((LogicalRelation) leaf).relation() : null;
      if (leaf instanceof HiveTableRelation) {
        add(((HiveTableRelation) leaf).tableMeta(), replacedFrom);
      } else if (files instanceof HadoopFsRelation) {
        for (Path root : Scala.list(((HadoopFsRelation) files).location().rootPaths())) {
          add(root, replacedFrom);
        }
      }
    }
  }

  private static String name(String name) {
    return TABLE + name.toLowerCase(Locale.ROOT) + "/";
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
