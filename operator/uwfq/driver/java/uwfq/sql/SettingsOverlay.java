package uwfq.sql;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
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
public class SettingsOverlay implements ConfigProvider {
  private static final int REMEMBERED = 256;

  private final SparkContext context;
  private final ConfigProvider session;

  /** Partition hints, or null for none. The query of a Connect call goes by the call's id. */
  private final Map<String, Map<String, String>> byExecution = new LinkedHashMap<>();

  /** By execution and key. */
  private final Map<String, String> pinned = new LinkedHashMap<>();

  /** All that were ever laid over. Every other key is read without a lock. */
  private final Set<String> keys = ConcurrentHashMap.newKeySet();

  private SettingsOverlay(SparkContext context, ConfigProvider session) {
    this.context = context;
    this.session = session;
  }

  public static synchronized SettingsOverlay over(SQLConf conf, SparkContext context) {
    ConfigProvider present = (ConfigProvider) Internals.CONF_PROVIDER.get(conf.reader());
    if (!(present instanceof SettingsOverlay)) {
      present = new SettingsOverlay(context, present);
      Internals.CONF_PROVIDER.set(conf.reader(), present);
    }
    return (SettingsOverlay) present;
  }

  /** An execution may plan several queries. Once one of them has had null, all have. */
  public synchronized void set(String execution, Map<String, String> settings) {
    if (byExecution.get(execution) != null || !byExecution.containsKey(execution)) {
      byExecution.put(execution, settings);
    }
    if (settings != null) {
      keys.addAll(settings.keySet());
    }
    forgetOldest(byExecution);
  }

  /** A setting that holds whatever becomes of the execution's hints. */
  public synchronized void pin(String execution, String key, String value) {
    pinned.put(execution + key, value);
    keys.add(key);
    forgetOldest(pinned);
  }

  @Override
  public Option<String> get(String key) {
    String value = keys.contains(key) ? laidOver(key) : null;
    return value == null ? session.get(key) : Option.apply(value);
  }

  private synchronized String laidOver(String key) {
    String execution = context.getLocalProperty(LocalProperties.EXECUTION);
    if (pinned.containsKey(execution + key)) {
      return (String) pinned.get(execution + key);
    }
    if (!byExecution.containsKey(execution)) {
      execution = context.getLocalProperty(LocalProperties.CALL);
    }
    Map<String, String> settings = (Map<String, String>) byExecution.get(execution);
    Hook.HINT_OVERLAY.reach();
    return settings == null ? null : (String) settings.get(key);
  }

  private static void forgetOldest(Map<String, ?> entries) {
    if (entries.size() > REMEMBERED) {
      entries.remove(entries.keySet().iterator().next());
    }
  }
}
