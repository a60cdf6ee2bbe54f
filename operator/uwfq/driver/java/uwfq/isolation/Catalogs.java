package uwfq.isolation;

import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Set;
import org.apache.commons.lang3.ClassUtils;
import org.apache.commons.lang3.reflect.FieldUtils;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.CatalogPlugin;
import org.apache.spark.sql.internal.SessionState;
import org.slf4j.LoggerFactory;
import uwfq.spark.Hook;
import uwfq.spark.Internals;
import uwfq.spark.Scala;

/**
 * Closes the catalogs that the sessions of one group have opened, with their connections and
 * threads.
 *
 * <p>Each session makes its own instance of a catalog, and Spark never closes one. Sessions has it
 * told of every session, also of those that scripts and Spark itself make.
 */
class Catalogs {
  private static final String ICEBERG = "org.apache.iceberg.catalog.Catalog";

  /** Of older sessions, such as a stream's one for each batch, only the catalogs are held. */
  private static final int HELD_SESSIONS = 64;

  /** Sessions, or their maps of catalogs. */
  private final List<Object> held = new ArrayList<>();

  synchronized void watch(SparkSession session) {
    Hook.SESSION_CATALOGS.reach();
    held.add(session);
    int old = held.size() - HELD_SESSIONS;
    if (old >= 0) {
      held.set(old, catalogsOf(held.get(old)));
    }
  }

  void close() {
    Object[] ended;
    synchronized (this) {
      ended = held.toArray();
      held.clear();
    }
    Set<Object> seen = Collections.newSetFromMap(new IdentityHashMap<Object, Boolean>());
    for (Object each : ended) {
      scala.collection.Map<?, ?> catalogs = (scala.collection.Map<?, ?>) catalogsOf(each);
      for (Object catalog :
          catalogs == null ? new ArrayList<Object>() : Scala.list(catalogs.values())) {
        close(catalog, true, seen);
      }
    }
  }

  private static Object catalogsOf(Object held) {
    if (!(held instanceof SparkSession)) {
      return held;
    }
    SessionState state = (SessionState) Internals.SESSION_STATE.get(held);
    return state == null ? null : Internals.CATALOGS.get(state.catalogManager());
  }

  /** Iceberg's plugins cannot be closed, but the catalog inside them can. */
  private static void close(Object catalog, boolean outermost, Set<Object> seen) {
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
    for (Class<?> kind : ClassUtils.getAllInterfaces(catalog.getClass())) {
      if (kind.getName().equals(ICEBERG)) {
        return true;
      }
    }
    return false;
  }
}
