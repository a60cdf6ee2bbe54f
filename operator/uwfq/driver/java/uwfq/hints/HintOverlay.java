package uwfq.hints;

import java.util.Arrays;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import org.apache.spark.SparkContext;
import org.apache.spark.internal.config.ConfigProvider;
import org.apache.spark.sql.internal.SQLConf;
import scala.Option;
import uwfq.scheduling.LocalProperties;
import uwfq.spark.Hook;
import uwfq.spark.Internals;

/**
 * Settings that hold for one execution of a query, over those of its session.
 *
 * <p>Spark's planner reads them, on any thread that works for that execution. The job does not, and
 * neither does a query that it runs at the same time or later.
 */
class HintOverlay implements ConfigProvider {
  /** With an account's tag, stands for the one query that a session's call returns. */
  static final String CALL = "call ";

  private static final Set<String> KEYS = new HashSet<>(Arrays.asList(Hints.KEYS));
  private static final int REMEMBERED = 256;

  private final SparkContext context;
  private final ConfigProvider session;

  /** Null for an execution that must have none. */
  private final Map<String, Map<String, String>> byExecution = new LinkedHashMap<>();

  private HintOverlay(SparkContext context, ConfigProvider session) {
    this.context = context;
    this.session = session;
  }

  static synchronized HintOverlay over(SQLConf conf, SparkContext context) {
    ConfigProvider present = (ConfigProvider) Internals.CONF_PROVIDER.get(conf.reader());
    if (!(present instanceof HintOverlay)) {
      present = new HintOverlay(context, present);
      Internals.CONF_PROVIDER.set(conf.reader(), present);
    }
    return (HintOverlay) present;
  }

  /** An execution may plan several queries. Once one of them has had null, all have. */
  synchronized void set(String execution, Map<String, String> settings) {
    if (byExecution.get(execution) != null || !byExecution.containsKey(execution)) {
      byExecution.put(execution, settings);
    }
    if (byExecution.size() > REMEMBERED) {
      byExecution.remove(byExecution.keySet().iterator().next());
    }
  }

  @Override
  public Option<String> get(String key) {
    String hint = KEYS.contains(key) ? hint(key) : null;
    return hint == null ? session.get(key) : Option.apply(hint);
  }

  private synchronized String hint(String key) {
    String execution = context.getLocalProperty(LocalProperties.EXECUTION);
    if (!byExecution.containsKey(execution)) {
      execution = CALL + context.getLocalProperty(LocalProperties.ACCOUNT);
    }
    Map<String, String> settings = (Map<String, String>) byExecution.get(execution);
    Hook.HINT_OVERLAY.reach();
    return settings == null ? null : (String) settings.get(key);
  }
}
