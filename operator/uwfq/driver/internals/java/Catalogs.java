package uwfq;

import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.commons.lang3.ClassUtils;
import org.apache.commons.lang3.reflect.FieldUtils;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.connector.catalog.CatalogPlugin;
import org.apache.spark.sql.internal.SessionState;
import org.slf4j.LoggerFactory;
import scala.collection.Iterator;
import scala.runtime.AbstractFunction2;

/**
 * Closes the catalogs that a family's sessions have opened, with their connections and threads.
 *
 * Each session makes its own instance of a catalog, and Spark never closes one. Scripts and Spark
 * itself make further sessions, so this is a builder of parsers: Spark calls that for every one.
 */
public class Catalogs extends AbstractFunction2 {
    private static final String ICEBERG = "org.apache.iceberg.catalog.Catalog";
    /** Of older sessions, such as a stream's one for each batch, only the catalogs are held. */
    private static final int HELD_SESSIONS = 64;

    /** By a family's cache manager: its sessions, or their maps of catalogs. */
    private final Map families = Collections.synchronizedMap(new IdentityHashMap());

    public Catalogs(SparkSessionExtensions extensions) {
        extensions.injectParser(this);
    }

    public void watch(Object family) {
        families.put(family, new ArrayList());
    }

    public Object apply(Object session, Object parser) {
        List held = (List) families.get(((SparkSession) session).sharedState().cacheManager());
        if (held != null) {
            synchronized (held) {
                held.add(session);
                int old = held.size() - HELD_SESSIONS;
                if (old >= 0) {
                    held.set(old, catalogsOf(held.get(old)));
                }
            }
        }
        return parser;
    }

    public void close(Object family) {
        List held = (List) families.get(family);
        Object[] ended;
        synchronized (held) {
            ended = held.toArray();
            held.clear();
        }
        Set seen = Collections.newSetFromMap(new IdentityHashMap());
        for (Object each : ended) {
            scala.collection.Map catalogs = (scala.collection.Map) catalogsOf(each);
            if (catalogs != null) {
                for (Iterator plugins = catalogs.valuesIterator(); plugins.hasNext(); ) {
                    close(plugins.next(), true, seen);
                }
            }
        }
    }

    private static Object catalogsOf(Object held) {
        if (!(held instanceof SparkSession)) {
            return held;
        }
        try {
            SessionState state = (SessionState) FieldUtils.readField(held, "sessionState", true);
            return state == null ? null
                : FieldUtils.readField((Object) state.catalogManager(), "catalogs", true);
        } catch (Exception error) {
            LoggerFactory.getLogger(Catalogs.class).warn("cannot find a session's catalogs", error);
            return null;
        }
    }

    /** Iceberg's plugins cannot be closed, but the catalog inside them can. */
    private static void close(Object catalog, boolean outermost, Set seen) {
        boolean iceberg = catalog != null && isIceberg(catalog);
        if (!(iceberg || catalog instanceof CatalogPlugin) || !seen.add(catalog)) {
            return;
        }
        try {
            if (catalog instanceof AutoCloseable && (outermost || iceberg)) {
                ((AutoCloseable) catalog).close();
                return;
            }
            for (Field field : FieldUtils.getAllFields(catalog.getClass())) {
                if (!Modifier.isStatic(field.getModifiers())) {
                    close(FieldUtils.readField(field, catalog, true), false, seen);
                }
            }
        } catch (Exception error) {
            LoggerFactory.getLogger(Catalogs.class).warn("cannot close a catalog", error);
        }
    }

    private static boolean isIceberg(Object catalog) {
        for (Object kind : ClassUtils.getAllInterfaces(catalog.getClass())) {
            if (((Class) kind).getName().equals(ICEBERG)) {
                return true;
            }
        }
        return false;
    }
}
