package uwfq.jar;

import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.File;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.lang.invoke.MethodHandles;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.lang.reflect.Proxy;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.codehaus.janino.SimpleCompiler;
import uwfq.spark.Internals;

/**
 * The first class of a jar job's JVM, where Janino compiles it. It calls the job's main method, and
 * leaves the driver a note of why that failed. Its argument is a JSON file: see launch.py.
 */
public class Launcher {
  private static final String NO_CONTEXT = "a jar job has no SparkContext";
  private static final int FRAMES = 8;

  public static void main(String[] arguments) throws Exception {
    Map<?, ?> job = (Map<?, ?>) new ObjectMapper().readValue(new File(arguments[0]), Map.class);
    System.getProperties().putAll((Map<?, ?>) job.get("properties"));
    try {
      EagerAnalysis.install();
      replaceServerClasses((String) job.get("files"));
      forgetStoppedSessions();
      Object args = ((List<?>) job.get("args")).toArray(new String[0]);
      mainMethod((String) job.get("mainClass")).invoke(null, new Object[] {args});
    } catch (Throwable thrown) {
      boolean wrapped = thrown instanceof InvocationTargetException;
      report(wrapped ? thrown.getCause() : thrown, new File((String) job.get("note")));
      System.exit(1);
    }
    if (Boolean.TRUE.equals(job.get("exits"))) {
      System.exit(0);
    }
    new ThreadsLeft().start();
  }

  /**
   * With a local master the real SparkContext would start a second Spark, outside the scheduler.
   * The real SparkFiles would ask that for the job's files.
   */
  private static void replaceServerClasses(String files) throws Exception {
    System.setProperty("uwfq.files", files);
    SimpleCompiler compiler = new SimpleCompiler();
    compiler.cook(
        "package org.apache.spark;"
            + "public class SparkContext { static { if (true) "
            + "  throw new UnsupportedOperationException(\""
            + NO_CONTEXT
            + "\"); } }"
            + "public class SparkFiles$ {"
            + "  public static final SparkFiles$ MODULE$ = new SparkFiles$();"
            + "  public String getRootDirectory() { return System.getProperty(\"uwfq.files\"); }"
            + "  public String get(String name) { return getRootDirectory() + '/' + name; } }");
    Class<?> neighbour = Class.forName("org.apache.spark.SparkException");
    for (Object code : compiler.getBytecodes().values()) {
      MethodHandles.privateLookupIn(neighbour, MethodHandles.lookup()).defineClass((byte[]) code);
    }
  }

  /** After stop(), the client's getOrCreate() would return the dead session, and retry on it. */
  private static void forgetStoppedSessions() {
    final Object cache = Internals.Client.SESSIONS.get(null);
    InvocationHandler live =
        new InvocationHandler() {
          @Override
          public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
            Object answer = method.invoke(cache, arguments);
            if (method.getName().equals("get") && isStopped(answer)) {
              method
                  .getDeclaringClass()
                  .getMethod("invalidate", Object.class)
                  .invoke(cache, arguments);
              return method.invoke(cache, arguments);
            }
            return answer;
          }
        };
    Class<?> kind = cache.getClass();
    Internals.Client.SESSIONS.set(
        null, Proxy.newProxyInstance(kind.getClassLoader(), kind.getInterfaces(), live));
  }

  /** By its fields: some of a session's methods name classes that a client lacks. */
  static boolean isStopped(Object session) {
    Object channel = Internals.Client.CHANNEL.get(Internals.Client.CLIENT.get(session));
    return Boolean.TRUE.equals(Internals.Client.IS_SHUT_DOWN.call(channel));
  }

  private static Method mainMethod(String name) throws Exception {
    ClassLoader loader = ClassLoader.getSystemClassLoader();
    Thread.currentThread().setContextClassLoader(loader);
    Class<?> kind;
    try {
      kind = Class.forName(name, false, loader);
    } catch (ClassNotFoundException missing) {
      throw new Refusal("The main class " + name + " is in none of the job's jars.");
    }
    try {
      Method main = kind.getMethod("main", String[].class);
      if (Modifier.isStatic(main.getModifiers())) {
        main.setAccessible(true);
        return main;
      }
    } catch (NoSuchMethodException missing) {
      // Said below.
    }
    throw new Refusal("The class " + name + " has no static main(String[]) method.");
  }

  private static void report(Throwable error, File file) throws Exception {
    boolean ours = error instanceof Refusal;
    Map<String, Object> note = new HashMap<>();
    note.put("message", ours ? error.getMessage() : error.toString());
    Throwable cause = error;
    for (int depth = 0; cause != null && depth < 20; depth++, cause = cause.getCause()) {
      if (cause instanceof OutOfMemoryError) {
        note.put("outOfMemory", Boolean.TRUE);
      } else if (needsContext(cause)) {
        note.put("needsContext", Boolean.TRUE);
      }
    }
    new ObjectMapper().writeValue(file, note);
    if (!ours) {
      printBriefly(error);
    }
  }

  private static boolean needsContext(Throwable error) {
    String text = String.valueOf(error.getMessage());
    if (error instanceof LinkageError) {
      return text.matches("(?s).*org.apache.spark.(SparkContext|sql.(classic|execution)).*");
    }
    return text.contains(NO_CONTEXT)
        || text.matches("(?s).*UNSUPPORTED_CONNECT_FEATURE\\.(RDD|SESSION_SPARK_CON).*");
  }

  /** Spark's own frames would push the job's, and all that it printed, out of the log's tail. */
  private static void printBriefly(Throwable error) {
    StringWriter text = new StringWriter();
    error.printStackTrace(new PrintWriter(text));
    int frames = 0;
    for (String line : text.toString().split("\n")) {
      if (!line.matches("\\s+(at |\\.\\.\\. \\d+ more).*")) {
        frames = 0;
        System.err.println(line);
      } else if (line.matches(
              "\\s+at (?!org\\.apache\\.spark|org\\.sparkproject|scala\\."
                  + "|java\\.base|org\\.codehaus|uwfq\\.).*")
          && frames++ < FRAMES) {
        System.err.println(line);
      }
    }
  }

  static class Refusal extends Exception {
    Refusal(String message) {
      super(message);
    }
  }
}
