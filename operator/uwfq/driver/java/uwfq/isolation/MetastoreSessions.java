package uwfq.isolation;

import java.util.AbstractSet;
import java.util.Iterator;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.commons.lang3.reflect.MethodUtils;
import uwfq.spark.Internals;
import uwfq.spark.Member;

/**
 * Closes the database sessions that ended threads had with an embedded Hive metastore.
 *
 * <p>The metastore opens a JDOPersistenceManager for each thread that calls it, and their factory
 * keeps every one until it is closed. This takes the place of the factory's set, to learn the
 * thread of each.
 */
class MetastoreSessions extends AbstractSet<Object> {
  private final Member factory;
  private final Member sessions;
  private final Map<Object, Thread> threads = new ConcurrentHashMap<>();
  private Object watched;

  MetastoreSessions(Object catalog) throws Exception {
    Object loader = Internals.Hive.LOADER.get(Internals.Hive.CLIENT.call(catalog));
    ClassLoader hive = (ClassLoader) Internals.Hive.CLASSES.call(loader);
    factory = Internals.Hive.factory(hive);
    sessions = Internals.Hive.sessions(hive);
    sweep();
  }

  synchronized void sweep() throws Exception {
    // There is none with a remote metastore, and a new one after a change of its settings.
    Object current = factory.get(null);
    if (current != null && current != watched) {
      watched = current;
      sessions.set(current, this);
    }
    for (Map.Entry<Object, Thread> each : threads.entrySet()) {
      if (!((Thread) each.getValue()).isAlive()) {
        threads.remove(each.getKey());
        MethodUtils.invokeMethod(each.getKey(), "close");
      }
    }
  }

  @Override
  public boolean add(Object manager) {
    return threads.put(manager, Thread.currentThread()) == null;
  }

  @Override
  public boolean remove(Object manager) {
    return threads.remove(manager) != null;
  }

  @Override
  public Iterator<Object> iterator() {
    return threads.keySet().iterator();
  }

  @Override
  public int size() {
    return threads.size();
  }
}
