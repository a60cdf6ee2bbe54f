package uwfq;

import java.io.IOException;
import java.io.RandomAccessFile;
import java.lang.management.GarbageCollectorMXBean;
import java.lang.management.ManagementFactory;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.SparkContext;

/**
 * Writes the JVM's vital signs to a file each second, for `uwfq.driver.vitals` to judge.
 *
 * A beat allocates nothing, so it goes on when the heap is full.
 */
public class Vitals extends Thread implements Thread.UncaughtExceptionHandler {
    private static final int TEXT_AT = 48;
    private static final int EXIT_SECONDS = 25;
    private static final String OUT_OF_MEMORY = OutOfMemoryError.class.getName();
    /** These threads are replaced when they die, but the message that one held is lost. */
    private static final String[] MESSENGERS = {
        "dispatcher-", "map-output-dispatcher", "spark-listener-group", "task-result-getter"};

    private final RandomAccessFile file;
    private final ByteBuffer record = ByteBuffer.allocate(512);
    private final Runtime runtime = Runtime.getRuntime();
    private final ProcessHandle driver;
    private final GarbageCollectorMXBean[] collectors;
    private final List vital = new ArrayList();
    private final Stall stall;
    private final Thread.UncaughtExceptionHandler next;
    private final long began = System.nanoTime();
    private int stuck;
    volatile boolean exiting;
    private boolean fatal;

    public Vitals(SparkContext context, String path, Optional process) throws Exception {
        super("uwfq-vitals");
        file = new RandomAccessFile(path, "rw");
        driver = (ProcessHandle) process.orElse(null);
        stall = new Stall(context);
        List pausing = new ArrayList();
        for (Object each : ManagementFactory.getGarbageCollectorMXBeans()) {
            if (!((GarbageCollectorMXBean) each).getName().endsWith("Cycles")) {
                pausing.add(each);
            }
        }
        collectors = (GarbageCollectorMXBean[]) pausing.toArray(new GarbageCollectorMXBean[0]);
        vital.add(stall.events.eventThread());
        for (Object each : Thread.getAllStackTraces().entrySet()) {
            String stack = Arrays.toString((Object[]) ((Map.Entry) each).getValue());
            if (stack.contains("GatewayServer.run")) {
                vital.add(((Map.Entry) each).getKey());
            }
        }
        next = Thread.getDefaultUncaughtExceptionHandler();
        Thread.setDefaultUncaughtExceptionHandler(this);
        runtime.addShutdownHook(new Thread("uwfq-exit") {
            public void run() {
                exiting = true;
                write();
            }
        });
        stall.start();
        setDaemon(true);
        // Loads the class that halts, for which there may be no room later.
        Class.forName("java.lang.Shutdown");
        write();
    }

    public void run() {
        int ending = 0;
        while (pause()) {
            stuck = stall.tick();
            // Shutdown hooks can hang, and a driver that was killed cannot see to that.
            if ((exiting || (driver != null && !driver.isAlive())) && ++ending > EXIT_SECONDS) {
                runtime.halt(1);
            }
            write();
        }
    }

    public void uncaughtException(Thread thread, Throwable error) {
        boolean messenger = false;
        for (int i = 0; i < MESSENGERS.length; i++) {
            messenger |= thread.getName().startsWith(MESSENGERS[i]);
        }
        if (vital.contains(thread) || (messenger && error instanceof OutOfMemoryError)) {
            die(thread, error);
        }
        if (next != null) {
            next.uncaughtException(thread, error);
        } else {
            System.err.print("Exception in thread \"" + thread.getName() + "\" ");
            error.printStackTrace();
        }
    }

    private synchronized void die(Thread thread, Throwable error) {
        if (!fatal) {
            fatal = true;
            record.position(TEXT_AT);
            put(thread.getName());
            put(error instanceof OutOfMemoryError ? OUT_OF_MEMORY : error.getClass().getName());
            put(error.getMessage());
            write();
        }
    }

    private void put(String text) {
        for (int i = 0; text != null && i < Math.min(text.length(), 140); i++) {
            char letter = text.charAt(i);
            record.put((byte) (letter >= ' ' && letter <= '~' ? letter : '?'));
        }
        record.put((byte) '\n');
    }

    synchronized void write() {
        long paused = 0;
        for (int i = 0; i < collectors.length; i++) {
            paused += collectors[i].getCollectionTime();
        }
        record.putLong(0, (System.nanoTime() - began) / 1000000);
        record.putLong(8, paused);
        record.putLong(16, runtime.totalMemory() - runtime.freeMemory());
        record.putLong(24, runtime.maxMemory());
        record.putLong(32, (long) stuck);
        record.putLong(40, exiting ? 1L : 0L);
        try {
            file.seek(0L);
            file.write(record.array());
        } catch (IOException error) {
            error.printStackTrace();
        }
    }

    static boolean pause() {
        try {
            Thread.sleep(1000);
            return true;
        } catch (InterruptedException stop) {
            return false;
        }
    }
}
