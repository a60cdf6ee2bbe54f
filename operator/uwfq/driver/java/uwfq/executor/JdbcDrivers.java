package uwfq.executor;

import java.sql.Driver;
import java.sql.DriverManager;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.sql.execution.datasources.jdbc.DriverWrapper;
import org.codehaus.janino.SimpleCompiler;
import scala.collection.JavaConverters;
import uwfq.spark.ExecutorInternals;
import uwfq.spark.Member;

/**
 * Takes the place of Spark's JDBC drivers by name. Spark keeps the first class of each name for
 * good, whoever's jar it came from. For a name that the application itself does not have, this
 * registers a JobsDriver under that name.
 */
@SuppressWarnings("deprecation")
class JdbcDrivers extends ConcurrentHashMap<Object, Object> {
  static void install() {
    Member drivers = ExecutorInternals.JDBC_DRIVERS;
    Object registry = drivers.singleton();
    drivers.set(registry, JavaConverters.mapAsScalaMap(new JdbcDrivers()));
    new JobsDriver.Sweeper().start();
  }

  @Override
  public synchronized Object get(Object name) {
    Object known = super.get(name);
    ClassLoader application = JdbcDrivers.class.getClassLoader();
    if (known == null && !new Member(application, (String) name, "").isFound()) {
      try {
        known = new DriverWrapper(namesake((String) name, application));
        DriverManager.registerDriver((Driver) known);
      } catch (Exception error) {
        throw Member.rethrow(error);
      }
      put(name, known);
    }
    return known;
  }

  /** Spark finds a driver by the name of its class. It has just loaded one of this name. */
  private static Driver namesake(String name, ClassLoader application) throws Exception {
    int dot = name.lastIndexOf('.');
    SimpleCompiler compiler = new SimpleCompiler();
    compiler.setParentClassLoader(application);
    compiler.cook(
        (dot < 0 ? "" : "package " + name.substring(0, dot) + ";")
            + "public class "
            + name.substring(dot + 1)
            + " extends uwfq.executor.JobsDriver {}");
    return (Driver) compiler.getClassLoader().loadClass(name).getConstructor().newInstance();
  }
}
