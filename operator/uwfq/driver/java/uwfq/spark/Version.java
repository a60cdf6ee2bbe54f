package uwfq.spark;

/** What differs between the versions of Spark that uwfq runs on. */
public final class Version {
  public static final boolean HAS_CONNECT = isAtLeast(4, 0);

  /** The parser binds parameters, and BEGIN ... END can be run one statement at a time. */
  public static final boolean PARSER_BINDS = isAtLeast(4, 1);

  /** saveAsTable is one command. Before, it drops the table and then runs a command. */
  public static final boolean SAVES_TABLES_IN_ONE_COMMAND = isAtLeast(4, 1);

  public static final boolean HAS_SPATIAL_TEXT = isAtLeast(4, 2);

  public static final String GATED_TASK_SET =
      isAtLeast(4, 3) ? "uwfq.spark.TaskSetSince43" : "uwfq.spark.TaskSetBefore43";

  /** What Scala means by Seq. Spark 3.5 is built for Scala 2.12 and for 2.13. */
  static final String SEQ =
      scala.util.Properties.versionNumberString().startsWith("2.12")
          ? "scala.collection.Seq"
          : "scala.collection.immutable.Seq";

  private Version() {}

  public static boolean hasConnect() {
    return HAS_CONNECT;
  }

  /** Constructs a class of ours by name, since naming it in code would compile it on any Spark. */
  public static Object construct(String name, Object... arguments) throws Exception {
    return Class.forName(name).getConstructors()[0].newInstance(arguments);
  }

  static boolean isAtLeast(int major, int minor) {
    String[] parts = org.apache.spark.package$.MODULE$.SPARK_VERSION().split("\\.");
    return Integer.parseInt(parts[0]) * 100 + Integer.parseInt(parts[1]) >= major * 100 + minor;
  }
}
