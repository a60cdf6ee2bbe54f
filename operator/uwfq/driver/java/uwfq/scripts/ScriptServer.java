package uwfq.scripts;

import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.apache.spark.SparkContext;
import org.apache.spark.api.python.Py4JServer;
import org.apache.spark.sql.SparkSession;
import py4j.ClientServer;
import scala.Console$;
import uwfq.isolation.SessionGroup;

/** A script's way into the JVM: a py4j server of its own, which offers it this object. */
public class ScriptServer {
  private final ScriptApplication application;
  private final Spool spool;
  private final FileBroadcasts files = new FileBroadcasts();
  private final Py4JServer server;
  private final Queue<Thread> threads = new ConcurrentLinkedQueue<>();
  private PrintStream console;

  /** The script knows this object by `name`. Accumulator updates go to the file `updates`. */
  public ScriptServer(SessionGroup group, String pool, String tag, String name, String updates)
      throws Exception {
    SparkSession session = group.enter(pool, tag, null, null);
    SparkContext real = session.sparkContext();
    application = new ScriptApplication(group, session, tag);
    spool = new Spool(updates);
    real.register(spool);
    server = new Py4JServer(real.conf());
    // Its threads inherit the local properties and the active session of this one.
    server.start();
    group.leave();
    ((ClientServer) server.server()).getJavaServer().getGateway().putObject(name, this);
  }

  public int port() {
    return server.getListeningPort();
  }

  public String secret() {
    return server.secret();
  }

  public ScriptApplication application() {
    return application;
  }

  public Spool spool() {
    return spool;
  }

  public FileBroadcasts files() {
    return files;
  }

  /**
   * Notes that this thread serves the script. What Scala prints on it and those that it starts,
   * such as a console sink's tables, goes to the script's output: a pipe, which only Linux lets
   * another process open.
   */
  public synchronized void enrolThread(String pipe) throws IOException {
    threads.add(Thread.currentThread());
    if (console == null && new File(pipe).exists()) {
      console = new PrintStream(new FileOutputStream(pipe), true, "UTF-8");
    }
    if (console != null) {
      Console$.MODULE$.setOutDirect(console);
    }
  }

  /** Frees every object that the script held, and returns once its threads have ended. */
  public void close() throws InterruptedException {
    server.shutdown();
    for (Thread thread : threads) {
      // One that is still planning a query could yet submit its jobs.
      for (thread.join(100); thread.isAlive(); thread.join(1000)) {
        thread.interrupt();
      }
    }
    application.close();
    if (console != null) {
      console.close();
    }
  }
}
