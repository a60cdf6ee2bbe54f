package uwfq;

import java.lang.reflect.Field;
import java.util.Arrays;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import org.apache.spark.SparkContext;
import org.apache.spark.internal.config.ConfigProvider;
import org.apache.spark.internal.config.ConfigReader;
import org.apache.spark.sql.internal.SQLConf;
import scala.Option;

/**
 * Settings that hold for one execution of a query, over those of its session.
 *
 * Spark's planner reads them, on any thread that works for that execution. The job does not, and
 * neither does a query that it runs at the same time or later.
 */
class Overlay implements ConfigProvider {
    static final String EXECUTION = "spark.sql.execution.id";
    /** With an account's tag, stands for the one query that a session's call returns. */
    static final String CALL = "call ";

    private static final Set KEYS = new HashSet(Arrays.asList((Object[]) Hints.KEYS));
    private static final int REMEMBERED = 256;

    private final SparkContext context;
    private final ConfigProvider session;
    private final String accountProperty;
    /** Null for an execution that must have none. */
    private final Map byExecution = new LinkedHashMap();

    private Overlay(SparkContext context, ConfigProvider session, String accountProperty) {
        this.context = context;
        this.session = session;
        this.accountProperty = accountProperty;
    }

    static Field provider() throws Exception {
        Field field = ConfigReader.class.getDeclaredField("conf");
        field.setAccessible(true);
        return field;
    }

    static synchronized Overlay over(SQLConf conf, SparkContext context, Field provider,
        String accountProperty) throws Exception {
        ConfigProvider present = (ConfigProvider) provider.get(conf.reader());
        if (!(present instanceof Overlay)) {
            present = new Overlay(context, present, accountProperty);
            provider.set(conf.reader(), present);
        }
        return (Overlay) present;
    }

    /** An execution may plan several queries. Once one of them has had null, all have. */
    synchronized void set(String execution, Map settings) {
        if (byExecution.get(execution) != null || !byExecution.containsKey(execution)) {
            byExecution.put(execution, settings);
        }
        if (byExecution.size() > REMEMBERED) {
            byExecution.remove(byExecution.keySet().iterator().next());
        }
    }

    public Option get(String key) {
        Object hint = KEYS.contains(key) ? hint(key) : null;
        return hint == null ? session.get(key) : Option.apply(hint);
    }

    private synchronized Object hint(String key) {
        String execution = context.getLocalProperty(EXECUTION);
        if (!byExecution.containsKey(execution)) {
            execution = CALL + context.getLocalProperty(accountProperty);
        }
        Map settings = (Map) byExecution.get(execution);
        return settings == null ? null : settings.get(key);
    }
}
