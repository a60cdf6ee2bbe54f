package uwfq.jar;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import org.apache.commons.lang3.ThreadUtils;

/** Says why a jar's JVM goes on after main has returned, as it would under spark-submit. */
class ThreadsLeft extends Thread {
  private static final long PATIENCE_NANOS = 3000000000L;

  ThreadsLeft() {
    setDaemon(true);
  }

  @Override
  public void run() {
    LockSupport.parkNanos(PATIENCE_NANOS);
    List<String> names = new ArrayList<>();
    for (Thread each : ThreadUtils.getAllThreads()) {
      if (!each.isDaemon() && each.getContextClassLoader() != null && names.size() < 5) {
        names.add(each.getName());
      }
    }
    names.remove("DestroyJavaVM");
    if (!names.isEmpty()) {
      System.err.println(
          "uwfq: main has returned, and the job waits for its threads "
              + names
              + ". To end it with main, set spark.submit.callSystemExitOnMainExit to true.");
    }
  }
}
