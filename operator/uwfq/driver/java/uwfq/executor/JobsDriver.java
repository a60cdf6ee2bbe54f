package uwfq.executor;

import java.io.File;
import java.security.CodeSource;
import java.sql.Connection;
import java.sql.Driver;
import java.sql.DriverPropertyInfo;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.util.Map;
import java.util.Properties;
import java.util.concurrent.ConcurrentHashMap;
import java.util.logging.Logger;
import org.codehaus.janino.ScriptEvaluator;
import org.slf4j.LoggerFactory;
import uwfq.health.Monitor;

/** Passes each call to the JDBC driver of its own name in the jars of the job that is calling. */
public abstract class JobsDriver implements Driver {
  private static final Map<Class<?>, Driver> DRIVERS = new ConcurrentHashMap<>();

  @Override
  public Connection connect(String url, Properties info) throws SQLException {
    return acceptsURL(url) ? own().connect(url, info) : null;
  }

  @Override
  public boolean acceptsURL(String url) throws SQLException {
    return own() != null && own().acceptsURL(url);
  }

  @Override
  public DriverPropertyInfo[] getPropertyInfo(String url, Properties info) throws SQLException {
    return own().getPropertyInfo(url, info);
  }

  @Override
  public int getMajorVersion() {
    return own().getMajorVersion();
  }

  @Override
  public int getMinorVersion() {
    return own().getMinorVersion();
  }

  @Override
  public boolean jdbcCompliant() {
    return own().jdbcCompliant();
  }

  @Override
  public Logger getParentLogger() throws SQLFeatureNotSupportedException {
    return own().getParentLogger();
  }

  /** Null for a job that has none. */
  private Driver own() {
    try {
      Class<?> kind =
          Thread.currentThread().getContextClassLoader().loadClass(getClass().getName());
      if (!DRIVERS.containsKey(kind)) {
        DRIVERS.putIfAbsent(kind, (Driver) kind.getConstructor().newInstance());
      }
      return (Driver) DRIVERS.get(kind);
    } catch (ClassNotFoundException none) {
      return null;
    } catch (ReflectiveOperationException error) {
      throw new IllegalStateException("Cannot make the JDBC driver " + getClass().getName(), error);
    }
  }

  /** A driver registers itself with the JVM, which would then keep all its job's classes. */
  static class Sweeper extends Monitor {
    /** Only code that can load a driver's class may deregister it. */
    private static final String DEREGISTER =
        "java.util.Enumeration all = java.sql.DriverManager.getDrivers();"
            + "while (all.hasMoreElements()) {"
            + "  java.sql.Driver each = (java.sql.Driver) all.nextElement();"
            + "  if (each.getClass().getClassLoader() == jobs)"
            + "    java.sql.DriverManager.deregisterDriver(each);"
            + "}";

    Sweeper() {
      super("uwfq-jdbc-drivers", 10000L);
    }

    @Override
    protected void tick() {
      for (Class<?> kind : DRIVERS.keySet()) {
        try {
          // Spark deletes a session's jars when it is done with them.
          CodeSource jar = kind.getProtectionDomain().getCodeSource();
          if (jar.getLocation() != null && !new File(jar.getLocation().toURI()).exists()) {
            DRIVERS.remove(kind);
            deregister(kind.getClassLoader());
          }
        } catch (Exception error) {
          DRIVERS.remove(kind);
          LoggerFactory.getLogger(JobsDriver.class).warn("cannot deregister " + kind, error);
        }
      }
    }

    private static void deregister(ClassLoader jobs) throws Exception {
      ScriptEvaluator script = new ScriptEvaluator();
      script.setParentClassLoader(jobs);
      script.setParameters(new String[] {"jobs"}, new Class<?>[] {Object.class});
      script.setThrownExceptions(new Class<?>[] {SQLException.class});
      script.cook(DEREGISTER);
      script.evaluate(new Object[] {jobs});
    }
  }
}
