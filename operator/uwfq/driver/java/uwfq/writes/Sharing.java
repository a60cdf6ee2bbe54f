package uwfq.writes;

import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.execution.datasources.CatalogFileIndex;
import org.apache.spark.sql.execution.datasources.InsertIntoHadoopFsRelationCommand;
import org.apache.spark.sql.execution.datasources.SQLHadoopMapReduceCommitProtocol;
import scala.collection.immutable.Map;
import uwfq.spark.Scala;

/** On what terms a write can share its folder with others. It must then use `PrivateStaging`. */
final class Sharing {
  private static final String FACTORY = "mapreduce.outputcommitter.factory.";

  /** With any of these, the committer may keep files in the folder that others would break. */
  private static final String[] OTHER_COMMITTERS = {
    "spark.sql.sources.outputCommitterClass",
    "spark.sql.parquet.output.committer.class",
    "parquet.summary.metadata.level",
    "parquet.enable.summary-metadata",
    FACTORY + "class"
  };

  /** Null for a command that only keeps its table in being, while an insert within it writes. */
  final String folder;

  /** What all its partitions begin with, as in "day=7/". Empty if it may write any. */
  private final String partitions;

  private final boolean appends;

  Sharing(String folder, String partitions, boolean appends) {
    this.folder = folder;
    this.partitions = partitions;
    this.appends = appends;
  }

  /** Null if the write needs the folder to itself. */
  static Sharing of(InsertIntoHadoopFsRelationCommand insert, SparkSession session) {
    boolean appends = insert.mode() == SaveMode.Append;
    if (!appends && insert.mode() != SaveMode.Overwrite
        || !hasPlainCommitter(insert.outputPath(), insert.options(), session)) {
      return null;
    }
    String partitions = "";
    // Any other index lists the whole folder after the write, and would trip over a deletion.
    if (insert.fileIndex().isEmpty() || insert.fileIndex().get() instanceof CatalogFileIndex) {
      // A static overwrite deletes all that matches its PARTITION clause, whatever rows it has.
      int most =
          appends || insert.dynamicPartitionOverwrite()
              ? Integer.MAX_VALUE
              : insert.staticPartitions().size();
      for (Attribute column : Scala.list(insert.partitionColumns())) {
        String value = most-- > 0 ? ConstantColumns.text(insert.query(), column, session) : null;
        if (value == null) {
          break;
        }
        // Some file systems know no letter case.
        partitions += (column.name() + "=" + value + "/").toLowerCase(java.util.Locale.ROOT);
      }
    }
    return appends || !partitions.isEmpty()
        ? new Sharing(insert.outputPath().toString(), partitions, appends)
        : null;
  }

  static boolean hasPlainCommitter(Path folder, Map<String, String> options, SparkSession session) {
    Configuration conf = session.sessionState().newHadoopConfWithOptions(options);
    for (String key : OTHER_COMMITTERS) {
      if (!conf.get(key, "").isEmpty()) {
        return false;
      }
    }
    String scheme = folder.toUri().getScheme();
    boolean plain =
        "s3a".equals(scheme)
            ? conf.get("fs.s3a.committer.name", "file").equals("file")
            : conf.get(FACTORY + "scheme." + scheme, "").isEmpty();
    String protocol = session.sessionState().conf().fileCommitProtocolClass();
    return plain
        && conf.get("mapreduce.fileoutputcommitter.algorithm.version", "1").equals("1")
        && protocol.equals(SQLHadoopMapReduceCommitProtocol.class.getName());
  }

  /** For two writes whose targets overlap. */
  boolean allows(Sharing other) {
    if (folder == null || other.folder == null) {
      return true;
    }
    boolean apart =
        !partitions.startsWith(other.partitions) && !other.partitions.startsWith(partitions);
    return folder.equals(other.folder) && (apart || appends && other.appends);
  }
}
