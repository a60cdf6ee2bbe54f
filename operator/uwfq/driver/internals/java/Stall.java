package uwfq;

import java.lang.management.ManagementFactory;
import java.lang.reflect.Field;
import java.util.Arrays;
import org.apache.spark.SparkContext;
import org.apache.spark.util.EventLoop;
import org.slf4j.LoggerFactory;

/** Counts the seconds for which Spark's scheduler has had work and done none. */
public class Stall extends Thread {
    private static final int READER_SECONDS = 10;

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
        if (eventsStuck == READER_SECONDS
                && Arrays.toString(thread.getStackTrace()).contains("ArrowBatchStreamWriter")) {
            hangUp(thread);
        }
    }

    /**
     * The scheduler itself writes the batches of toArrow() and toPandas() to the script. If that
     * does not read, this closes the channel as an interrupt would, which fails only that call.
     * A real interrupt would end the scheduler too.
     */
    private static void hangUp(Thread thread) {
        for (String name : new String[] {"blocker", "nioBlocker"}) {
            try {
                Field field = Thread.class.getDeclaredField(name);
                field.setAccessible(true);
                Object channel = field.get(thread);
                if (channel != null) {
                    LoggerFactory.getLogger("uwfq.Stall").warn("A script does not read its rows.");
                    field.getType().getMethod("interrupt", Thread.class).invoke(channel, thread);
                }
            } catch (Exception absent) {
                // The field has one of these names. Failing both, the JVM is given up in time.
            }
        }
    }
}
