package uwfq;

import java.lang.management.ManagementFactory;
import org.apache.spark.SparkContext;
import org.apache.spark.util.EventLoop;

/** Counts the seconds for which Spark's scheduler has had work and done none. */
public class Stall extends Thread {
    private final Object tasks;
    final EventLoop events;
    private Object waiting;
    private long cpu;
    private volatile int eventsStuck;
    private volatile int lockStuck;

    public Stall(SparkContext context) {
        super("uwfq-stall-watch");
        tasks = context.taskScheduler();
        events = context.dagScheduler().eventProcessLoop();
        setDaemon(true);
    }

    /** Call once a second, from another thread. */
    int tick() {
        return Math.max(++lockStuck, eventsStuck);
    }

    public void run() {
        while (Vitals.pause()) {
            synchronized (tasks) {
                lockStuck = 0;
            }
            try {
                watchEvents();
            } catch (OutOfMemoryError full) {
                // This thread must go on, or the scheduler would seem to hang.
            }
        }
    }

    private void watchEvents() {
        Thread thread = events.eventThread();
        Object first = events.org$apache$spark$util$EventLoop$$eventQueue().peek();
        long now = ManagementFactory.getThreadMXBean().getThreadCpuTime(thread.getId());
        boolean stuck = first != null && first == waiting && now - cpu < Heap.SECOND / 100;
        eventsStuck = stuck ? eventsStuck + 1 : 0;
        waiting = first;
        cpu = now;
    }
}
