package uwfq;

import java.lang.reflect.Field;
import java.util.AbstractSet;
import java.util.Iterator;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Closes the database sessions that ended threads had with an embedded Hive metastore.
 *
 * The metastore opens a JDOPersistenceManager for each thread that calls it, and their factory
 * keeps every one until it is closed. This takes the place of the factory's set, to learn the
 * thread of each.
 */
public class Metastore extends AbstractSet {
    private final Field factory;
    private final Map threads = new ConcurrentHashMap();
    private Object watched;

    public Metastore(ClassLoader hive) throws Exception {
        Class store = hive.loadClass("org.apache.hadoop.hive.metastore.ObjectStore");
        factory = store.getDeclaredField("pmf");
        factory.setAccessible(true);
        sweep();
    }

    public synchronized void sweep() throws Exception {
        // There is none with a remote metastore, and a new one after a change of its settings.
        Object current = factory.get(null);
        if (current != null && current != watched) {
            watched = current;
            Field cache = current.getClass().getDeclaredField("pmCache");
            cache.setAccessible(true);
            cache.set(current, this);
        }
        for (Object each : threads.entrySet()) {
            Object manager = ((Map.Entry) each).getKey();
            if (!((Thread) ((Map.Entry) each).getValue()).isAlive()) {
                threads.remove(manager);
                manager.getClass().getMethod("close").invoke(manager);
            }
        }
    }

    public boolean add(Object manager) {
        return threads.put(manager, Thread.currentThread()) == null;
    }

    public boolean remove(Object manager) {
        return threads.remove(manager) != null;
    }

    public Iterator iterator() {
        return threads.keySet().iterator();
    }

    public int size() {
        return threads.size();
    }
}
