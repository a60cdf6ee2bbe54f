package uwfq.health;

import java.io.IOException;
import java.io.RandomAccessFile;
import java.lang.management.GarbageCollectorMXBean;
import java.lang.management.ManagementFactory;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.apache.spark.SparkContext;
import py4j.DefaultGatewayServerListener;
import py4j.Py4JJavaServer;
import py4j.Py4JServerConnection;
import uwfq.spark.Heuristics;
import uwfq.spark.Hook;

/**
 * Writes the JVM's vital signs to a file each second, for vitals.py to judge, and the error of a
 * thread that the driver cannot do without. A beat allocates nothing, so it outlasts a full heap.
 */
public class Heartbeat extends Monitor implements Thread.UncaughtExceptionHandler {
  private static final int TEXT_AT = 48;
  private static final int EXIT_SECONDS = 25;
  private static final String OUT_OF_MEMORY = OutOfMemoryError.class.getName();

  private final RandomAccessFile file;
  private final ByteBuffer record = ByteBuffer.allocate(512);
  private final Runtime runtime = Runtime.getRuntime();
  private final ProcessHandle driver;
  private final List<GarbageCollectorMXBean> collectors = new ArrayList<>();
  private final StallMonitor stall;
  private final Thread.UncaughtExceptionHandler next = Thread.getDefaultUncaughtExceptionHandler();
  private final long began = System.nanoTime();
  private int stuck;
  private int ending;
  private boolean fatal;
  volatile boolean exiting;
  volatile Thread acceptor;

  /** `driver` is the Python process, if that can be seen from here. */
  public Heartbeat(
      SparkContext context, String path, Optional<ProcessHandle> driver, Py4JJavaServer py4j)
      throws Exception {
    super("uwfq-heartbeat", 1000L);
    this.driver = (ProcessHandle) driver.orElse(null);
    file = new RandomAccessFile(path, "rw");
    stall = new StallMonitor(context);
    for (GarbageCollectorMXBean collector : ManagementFactory.getGarbageCollectorMXBeans()) {
      if (!collector.getName().endsWith("Cycles")) {
        collectors.add(collector);
      }
    }
    py4j.addListener(
        new DefaultGatewayServerListener() {
          @Override
          public void connectionStarted(Py4JServerConnection connection) {
            acceptor = Thread.currentThread();
            Hook.PY4J_THREAD.reach();
          }
        });
    runtime.addShutdownHook(
        new Thread("uwfq-exit") {
          @Override
          public void run() {
            exiting = true;
            write();
          }
        });
    // Loads the classes that a death and a halt need, for which there may be no room later.
    Class.forName("java.lang.Shutdown");
    Heuristics.isMessenger(this);
    Thread.setDefaultUncaughtExceptionHandler(this);
    stall.start();
    write();
  }

  @Override
  protected void tick() {
    stuck = stall.stuckSeconds();
    // Shutdown hooks can hang, and a driver that was killed cannot see to that.
    if ((exiting || driver != null && !driver.isAlive()) && ++ending > EXIT_SECONDS) {
      runtime.halt(1);
    }
    write();
  }

  @Override
  public void uncaughtException(Thread thread, Throwable error) {
    boolean vital = thread instanceof Monitor || thread == stall.eventThread || thread == acceptor;
    if (vital || error instanceof OutOfMemoryError && Heuristics.isMessenger(thread)) {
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
    for (int i = 0; i < collectors.size(); i++) {
      paused += ((GarbageCollectorMXBean) collectors.get(i)).getCollectionTime();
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
}
