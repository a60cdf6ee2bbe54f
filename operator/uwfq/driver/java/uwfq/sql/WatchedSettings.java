package uwfq.sql;

import java.util.AbstractMap;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkException;
import org.apache.spark.internal.config.ConfigEntry$;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.internal.SQLConf$;
import uwfq.bridge.Channel;
import uwfq.spark.Hook;
import uwfq.spark.Internals;
import uwfq.spark.Member;
import uwfq.spark.Scala;

/**
 * Takes the place of the map in a session's SQLConf. Every way to give a setting ends here, also an
 * EXECUTE IMMEDIATE in the middle of a script, and is settled before the next statement runs.
 */
public class WatchedSettings extends AbstractMap<Object, Object> {
  private final Channel rules;
  private final Map<Object, Object> settings;
  private final Map<Object, Object> initial;
  private final SparkConf application;

  /** For a key such as spark.hadoop.x, the name under which it took effect. */
  private final Map<Object, Object> aliases = new HashMap<>();

  private final List<String> warnings = new ArrayList<>();

  /** From now on the session asks sql/settings.py, and RESET goes back to what it has now. */
  @SuppressWarnings("unchecked")
  public WatchedSettings(SparkSession session, Channel rules) {
    this.rules = rules;
    settings = (Map<Object, Object>) Internals.CONF_SETTINGS.get(session.sessionState().conf());
    application = session.sharedState().conf();
    initial = new HashMap<>(settings);
    Map<String, Object> own = new HashMap<>();
    for (Object key : initial.keySet()) {
      if (!isShared((String) key, initial.get(key))) {
        own.put((String) key, initial.get(key));
      }
    }
    Internals.SESSION_OPTIONS.set(session, Scala.map(own));
    Internals.CONF_SETTINGS.set(session.sessionState().conf(), this);
  }

  /** Those since the last call, one on a line. */
  public synchronized String takeWarnings() {
    String lines = String.join("\n", warnings);
    warnings.clear();
    return lines;
  }

  /** What ${key} stands for, or null. Spark's defaults do not count. */
  public String lookUp(String key) {
    return (String) settings.get(key);
  }

  @Override
  public Object put(Object key, Object value) {
    String name = (String) key;
    if (SQLConf$.MODULE$.containsConfigKey(name)
        || isShared(name, value)
        || value.equals(initial.get(key))) {
      return store(key, value);
    }
    Hook.SESSION_SETTINGS.reach();
    try {
      boolean core = ConfigEntry$.MODULE$.findEntry(name) != null;
      return follow(name, rules.ask(name, value, core));
    } catch (Exception error) {
      throw Member.rethrow(error);
    }
  }

  @Override
  public synchronized Object remove(Object key) {
    restoreAlias(key);
    return settings.remove(key);
  }

  @Override
  public synchronized void clear() {
    aliases.clear();
    settings.clear();
  }

  @Override
  public Object get(Object key) {
    return settings.get(key);
  }

  @Override
  public boolean containsKey(Object key) {
    return settings.containsKey(key);
  }

  @Override
  public Set<Map.Entry<Object, Object>> entrySet() {
    return settings.entrySet();
  }

  private boolean isShared(String key, Object value) {
    return application.contains(key) && application.get(key).equals(value);
  }

  private synchronized Object store(Object key, Object value) {
    restoreAlias(key);
    return settings.put(key, value);
  }

  private synchronized Object follow(String key, Map<?, ?> verdict) throws SparkException {
    if (verdict.get("error") != null) {
      throw new SparkException((String) verdict.get("error"));
    }
    if (verdict.get("warning") != null) {
      warnings.add((String) verdict.get("warning"));
    }
    if (verdict.get("alias") != null) {
      aliases.put(key, verdict.get("alias"));
    }
    Object before = settings.get(key);
    settings.putAll((Map<?, ?>) verdict.get("settings"));
    return before;
  }

  private void restoreAlias(Object key) {
    Object alias = aliases.remove(key);
    if (initial.containsKey(alias)) {
      settings.put(alias, initial.get(alias));
    } else {
      settings.remove(alias);
    }
  }
}
