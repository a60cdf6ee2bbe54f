package uwfq;

import java.lang.reflect.Field;
import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.AsyncEventQueue;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerEvent;
import scala.Tuple2;

/**
 * Takes the listeners that an ended job added off Spark's listener bus.
 *
 * Only kinds that belong to a session or to a script are removed: a library may add one for the
 * whole application from the thread of whichever job uses it first.
 */
public class Listeners {
    private static final String LIST = "org$apache$spark$util$ListenerBus$$listenersPlusTimers";

    private final List keepers = new ArrayList();

    public Listeners(SparkContext context, String[] queues, String property) throws Exception {
        Object bus = context.listenerBus();
        for (String name : queues) {
            Keeper keeper = new Keeper(context, property);
            // Also makes the queue, and keeps it: Spark drops one that has no listener.
            context.listenerBus().addToQueue(keeper, name);
            for (Object queue : (List) open(bus, "queues").get(bus)) {
                if (((AsyncEventQueue) queue).name().equals(name)) {
                    keeper.queue = (AsyncEventQueue) queue;
                }
            }
            Field list = open(keeper.queue, LIST);
            list.set(keeper.queue, new Recording(keeper, (List) list.get(keeper.queue)));
            keepers.add(keeper);
        }
    }

    /** The listeners go once they have had the events that are posted by now. */
    public void remove(String account) {
        for (Object keeper : keepers) {
            ((Keeper) keeper).remove(account);
        }
    }

    private static Field open(Object owner, String name) throws NoSuchFieldException {
        Field field = owner.getClass().getDeclaredField(name);
        field.setAccessible(true);
        return field;
    }

    /** Knows whose listeners are in one queue. */
    public static class Keeper extends SparkListener {
        final SparkContext context;
        final String property;
        final Map added = new HashMap();
        final List leaving = new ArrayList();
        AsyncEventQueue queue;

        Keeper(SparkContext context, String property) {
            this.context = context;
            this.property = property;
        }

        synchronized void record(Object listener) {
            String account = context.getLocalProperty(property);
            String kind = listener.getClass().getName();
            if (account != null && (Proxy.isProxyClass(listener.getClass())
                    || kind.endsWith(".StreamingQueryListenerBus")
                    || kind.endsWith(".SQLAppStatusListener"))) {
                if (!added.containsKey(account)) {
                    added.put(account, new ArrayList());
                }
                ((List) added.get(account)).add(listener);
            }
        }

        synchronized void remove(String account) {
            if (added.containsKey(account)) {
                Removal removal = new Removal((List) added.remove(account));
                leaving.add(removal);
                queue.post(removal);
            }
        }

        public synchronized void onOtherEvent(SparkListenerEvent event) {
            // A full queue drops events, so each removal sees to the earlier ones too.
            while (event instanceof Removal && leaving.contains(event)) {
                for (Object listener : ((Removal) leaving.remove(0)).listeners) {
                    queue.removeListener(listener);
                }
            }
        }
    }

    static class Recording extends CopyOnWriteArrayList {
        final Keeper keeper;

        Recording(Keeper keeper, List present) {
            super(present);
            this.keeper = keeper;
        }

        public boolean add(Object listenerAndTimer) {
            keeper.record(((Tuple2) listenerAndTimer)._1());
            return super.add(listenerAndTimer);
        }
    }

    public static class Removal implements SparkListenerEvent {
        final List listeners;

        Removal(List listeners) {
            this.listeners = listeners;
        }

        public boolean logEvent() {
            return false;
        }
    }
}
