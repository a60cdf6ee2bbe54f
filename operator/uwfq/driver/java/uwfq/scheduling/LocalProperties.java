package uwfq.scheduling;

import java.util.Properties;

/**
 * The local properties that tie a thread's Spark jobs to their attempt. Child threads inherit them.
 */
public final class LocalProperties {
  public static final String POOL = "spark.scheduler.pool";
  public static final String TAGS = "spark.job.tags";
  public static final String GROUP = "spark.jobGroup.id";
  public static final String INTERRUPT = "spark.job.interruptOnCancel";
  public static final String DESCRIPTION = "spark.job.description";
  public static final String EXECUTION = "spark.sql.execution.id";

  /** The tag of the attempt that is charged. */
  public static final String ACCOUNT = "uwfq.account";

  /** The id of a call to Spark Connect. A jar makes many on one account. */
  public static final String CALL = "uwfq.call";

  /** What HintRule found in the latest plan, in the form that usage.py reads. */
  public static final String PLAN = "uwfq.plan";

  private LocalProperties() {}

  /** Those that a job must not change. */
  public static String[] pinned() {
    return new String[] {POOL, TAGS, GROUP, INTERRUPT, ACCOUNT};
  }

  /** Without a group, that and the description stay as they are. */
  public static void set(
      Properties properties, String pool, String tag, String group, String description) {
    properties.setProperty(POOL, pool);
    properties.setProperty(TAGS, tag);
    properties.setProperty(ACCOUNT, tag);
    if (group != null) {
      properties.setProperty(GROUP, group);
      properties.setProperty(DESCRIPTION, description);
      properties.setProperty(INTERRUPT, "true");
    }
  }
}
