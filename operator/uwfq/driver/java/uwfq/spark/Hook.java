package uwfq.spark;

import java.util.ArrayList;
import java.util.List;

/**
 * The places where Spark has to call our code. A name can stay while Spark stops using it, so each
 * hook notes that it was reached, and the self-check lists those that its samples did not reach.
 */
public enum Hook {
  POOL_ORDER,
  TASK_GATE,
  HINT_OVERLAY,
  HINTS_FOR_ACTIONS,
  HINTS_FOR_CONNECT,
  COMMAND_WRITE_LOCK,
  PRIVATE_STAGING,
  RDD_WRITE_LOCK,
  TABLE_DROP_LOCK,
  COLLECTED_ROWS,
  BROADCAST_ROWS,
  LOCAL_COLLECTING_TASKS,
  SESSION_CATALOGS,
  JOB_LISTENERS,
  SESSION_SETTINGS,
  SCRIPT_RDDS,
  CONNECT_ARTIFACTS,
  PY4J_THREAD;

  private volatile boolean reached;

  public void reach() {
    reached = true;
  }

  /** Of those that this Spark should have. `local` is whether tasks run in this JVM. */
  public static List<String> unreached(boolean local) {
    List<String> names = new ArrayList<>();
    for (Hook hook : values()) {
      boolean absent =
          hook == LOCAL_COLLECTING_TASKS && !local
              || hook == TABLE_DROP_LOCK && Version.SAVES_TABLES_IN_ONE_COMMAND
              || (hook == HINTS_FOR_CONNECT || hook == CONNECT_ARTIFACTS) && !Version.HAS_CONNECT;
      if (!hook.reached && !absent) {
        names.add(hook.name());
      }
    }
    return names;
  }
}
