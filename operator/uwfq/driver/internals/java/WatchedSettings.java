package uwfq;

import java.util.AbstractMap;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkException;
import org.apache.spark.internal.config.ConfigEntry$;
import org.apache.spark.sql.internal.SQLConf$;
import org.apache.spark.unsafe.Platform;
import scala.collection.immutable.Map$;

/**
 * Takes the place of the map in a session's SQLConf. Every way to give a setting ends here, also
 * an EXECUTE IMMEDIATE in the middle of a script, and is settled before the next statement runs.
 */
public class WatchedSettings extends AbstractMap {
    private final SettingsDesk desk;
    private final Map settings;
    private final Map initial;
    private final SparkConf application;
    /** For a key such as spark.hadoop.x, the name under which it took effect. */
    private final Map aliases = new HashMap();
    private final List warnings = new ArrayList();

    WatchedSettings(SettingsDesk desk, Map settings, SparkConf application) {
        this.desk = desk;
        this.settings = settings;
        this.application = application;
        initial = new HashMap(settings);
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

    public Object put(Object key, Object value) {
        String name = (String) key;
        if (SQLConf$.MODULE$.containsConfigKey(name) || isShared(name, value)
                || value.equals(initial.get(key))) {
            return store(key, value);
        }
        try {
            boolean core = ConfigEntry$.MODULE$.findEntry(name) != null;
            return follow(name, desk.ask(name, (String) value, core));
        } catch (Exception error) {
            Platform.throwException(error);
            return null;
        }
    }

    public synchronized Object remove(Object key) {
        restoreAlias(key);
        return settings.remove(key);
    }

    public synchronized void clear() {
        aliases.clear();
        settings.clear();
    }

    public Object get(Object key) {
        return settings.get(key);
    }

    public boolean containsKey(Object key) {
        return settings.containsKey(key);
    }

    public Set entrySet() {
        return settings.entrySet();
    }

    /** What the job began with, beyond the application's settings. */
    scala.collection.immutable.Map own() {
        scala.collection.immutable.Map own = Map$.MODULE$.empty();
        for (Object key : initial.keySet()) {
            if (!isShared((String) key, initial.get(key))) {
                own = (scala.collection.immutable.Map) own.updated(key, initial.get(key));
            }
        }
        return own;
    }

    private boolean isShared(String key, Object value) {
        return application.contains(key) && application.get(key).equals(value);
    }

    private synchronized Object store(Object key, Object value) {
        restoreAlias(key);
        return settings.put(key, value);
    }

    private synchronized Object follow(String key, Map verdict) throws SparkException {
        if (verdict.get("error") != null) {
            throw new SparkException((String) verdict.get("error"));
        }
        if (verdict.get("warning") != null) {
            warnings.add(verdict.get("warning"));
        }
        if (verdict.get("alias") != null) {
            aliases.put(key, verdict.get("alias"));
        }
        Object before = settings.get(key);
        settings.putAll((Map) verdict.get("settings"));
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
