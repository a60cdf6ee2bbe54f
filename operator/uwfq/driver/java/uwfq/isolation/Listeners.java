package uwfq.isolation;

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
import org.apache.spark.scheduler.SparkListenerInterface;
import org.apache.spark.sql.execution.ui.SQLAppStatusListener;
import scala.Tuple2;
import uwfq.scheduling.LocalProperties;
import uwfq.spark.Hook;
import uwfq.spark.Internals;
import uwfq.spark.Utilities;

/**
 * Takes the listeners that an ended job added off one queue of Spark's listener bus.
 *
 * <p>Only kinds that belong to a session or to a script are removed: a library may add one for the
 * whole application from the thread of whichever job uses it first.
 */
class Listeners extends SparkListener {
  private final SparkContext context;
  private final AsyncEventQueue queue;
  private final Map<String, Removal> added = new HashMap<>();
  private final List<Removal> leaving = new ArrayList<>();

  Listeners(SparkContext context, String name) {
    this.context = context;
    // This also keeps the queue: Spark drops one that has no listener.
    queue = Utilities.listen(context, this, name);
    Internals.QUEUE_LISTENERS.set(
        queue,
        new CopyOnWriteArrayList<Object>((List<?>) Internals.QUEUE_LISTENERS.get(queue)) {
          @Override
          public boolean add(Object listenerAndTimer) {
            record(((Tuple2<?, ?>) listenerAndTimer)._1());
            return super.add(listenerAndTimer);
          }
        });
  }

  synchronized void record(Object listener) {
    String account = context.getLocalProperty(LocalProperties.ACCOUNT);
    if (account != null
        && (Proxy.isProxyClass(listener.getClass())
            || Internals.STREAM_LISTENERS.isDeclaredBy(listener)
            || listener instanceof SQLAppStatusListener)) {
      Hook.JOB_LISTENERS.reach();
      added.putIfAbsent(account, new Removal());
      ((Removal) added.get(account)).listeners.add((SparkListenerInterface) listener);
    }
  }

  /** The listeners go once they have had the events that are posted by now. */
  synchronized void remove(String account) {
    Removal removal = (Removal) added.remove(account);
    if (removal != null) {
      leaving.add(removal);
      queue.post(removal);
    }
  }

  @Override
  public synchronized void onOtherEvent(SparkListenerEvent event) {
    // A full queue drops events, so each removal sees to the earlier ones too.
    while (event instanceof Removal && leaving.contains(event)) {
      for (SparkListenerInterface listener : ((Removal) leaving.remove(0)).listeners) {
        queue.removeListener(listener);
      }
    }
  }

  static class Removal implements SparkListenerEvent {
    final List<SparkListenerInterface> listeners = new ArrayList<>();

    @Override
    public boolean logEvent() {
      return false;
    }
  }
}
