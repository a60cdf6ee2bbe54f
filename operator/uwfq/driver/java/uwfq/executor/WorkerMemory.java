package uwfq.executor;

import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.slf4j.LoggerFactory;
import uwfq.health.Monitor;
import uwfq.spark.ExecutorInternals;

/**
 * Kills the largest Python worker when the executor nears its container's limit. The kernel would
 * kill the container, and with it everyone's tasks. Needs Linux's /proc.
 */
class WorkerMemory extends Monitor {
  private static final long MARGIN_KIB = 160 * 1024;

  /** To kill a smaller one would not save the executor. */
  private static final long LEAST_KIB = 96 * 1024;

  private static final int TICKS_PER_SEARCH = 12;
  private static final String CRASHES = "PYTHON_FAULTHANDLER_DIR=";

  private final long limit;
  private final ProcessHandle executor = (ProcessHandle) ExecutorInternals.THIS_PROCESS.call(null);
  private Object[] daemons = new Object[0];
  private long ticks;

  WorkerMemory(long kibibytes) {
    super("uwfq-worker-memory", 20L);
    limit = kibibytes;
  }

  @Override
  protected void tick() throws InterruptedException {
    if (ticks++ % TICKS_PER_SEARCH == 0) {
      daemons = executor.children().toArray();
    }
    List<String> python = new ArrayList<>();
    for (Object daemon : daemons) {
      addFamily(String.valueOf(((ProcessHandle) daemon).pid()), python);
    }
    // The second count is slower, but takes pages that a fork shares only once.
    if (!python.isEmpty() && largestIfFull(python, "status", "RssAnon:") != null) {
      String largest = largestIfFull(python, "smaps_rollup", "Pss_Anon:");
      if (largest != null) {
        kill(largest);
      }
    }
  }

  private String largestIfFull(List<String> python, String file, String field) {
    long total = kibibytes("self", "status", "RssAnon:");
    long most = LEAST_KIB;
    String largest = null;
    for (String id : python) {
      long own = kibibytes(id, file, field);
      total += own;
      largest = own > most ? id : largest;
      most = Math.max(most, own);
    }
    return total > limit - MARGIN_KIB ? largest : null;
  }

  private void kill(String id) {
    String why =
        "MemoryError: a Python worker had taken "
            + kibibytes(id, "status", "RssAnon:") / 1024
            + " MiB, and its executor's "
            + limit / 1024
            + " MiB were full. Use less, or give the executors more memory.";
    LoggerFactory.getLogger(WorkerMemory.class).warn(why);
    for (String variable : read(id, "environ").split("\0")) {
      // Spark puts what it finds there into the task's error.
      if (variable.startsWith(CRASHES)) {
        write(new File(variable.substring(CRASHES.length()), id), why);
      }
    }
    Optional<?> process = (Optional<?>) ExecutorInternals.PROCESS.call(null, Long.valueOf(id));
    if (process.isPresent()) {
      ((ProcessHandle) process.get()).destroyForcibly();
    }
  }

  private static void addFamily(String id, List<String> family) {
    family.add(id);
    for (String child : read(id, "task/" + id + "/children").split(" ")) {
      if (!child.isBlank()) {
        addFamily(child, family);
      }
    }
  }

  private static long kibibytes(String id, String file, String field) {
    String text = read(id, file);
    int at = text.indexOf(field);
    return at < 0
        ? 0L
        : Long.parseLong(text.substring(at + field.length(), text.indexOf("kB", at)).trim());
  }

  private static String read(String id, String file) {
    try {
      byte[] content = Files.readAllBytes(new File("/proc/" + id, file).toPath());
      return new String(content, StandardCharsets.UTF_8);
    } catch (IOException ended) {
      return "";
    }
  }

  private static void write(File file, String text) {
    try {
      Files.write(file.toPath(), text.getBytes(StandardCharsets.UTF_8));
    } catch (IOException error) {
      LoggerFactory.getLogger(WorkerMemory.class).warn("cannot tell the task why", error);
    }
  }
}
