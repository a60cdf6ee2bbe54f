package uwfq.isolation;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.List;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import javassist.util.proxy.MethodFilter;
import javassist.util.proxy.MethodHandler;
import javassist.util.proxy.ProxyFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.CurrentUserContext$;
import org.apache.spark.sql.execution.CacheManager;
import org.slf4j.LoggerFactory;
import uwfq.spark.Scala;
import uwfq.spark.Version;

/**
 * Tells clients' sessions what others' writes have made stale. On Spark's own server all sessions
 * have one CacheManager, on which a write calls recache or uncache. Here each group has its own,
 * and those calls are repeated on it when it is next used, by its own user's thread.
 *
 * <p>The manager is a proxy, since those methods differ in every version of Spark.
 */
class CacheRelay implements MethodHandler {
  private static final Set<CacheRelay> FOLLOWERS = ConcurrentHashMap.newKeySet();
  private static final ThreadLocal<Object> WITHIN = new ThreadLocal<>();
  private static final MethodFilter WATCHED = new Watched();

  /** With more waiting for an idle session, the writer sees to them. */
  private static final int MOST_WAITING = 64;

  final CacheManager manager;
  private final Queue<Object[]> waiting = new ConcurrentLinkedQueue<>();
  private volatile SparkSession session;
  private volatile String user;

  CacheRelay() throws ReflectiveOperationException {
    ProxyFactory proxies = new ProxyFactory();
    proxies.setSuperclass(CacheManager.class);
    proxies.setFilter(WATCHED);
    manager =
        Version.HAS_CONNECT
            ? (CacheManager) proxies.create(new Class<?>[0], new Object[0], this)
            : new CacheManager();
  }

  void follow(SparkSession session, String user) {
    waiting.clear();
    this.user = user;
    this.session = session;
    FOLLOWERS.add(this);
  }

  void leave() {
    FOLLOWERS.remove(this);
    synchronized (waiting) {
      waiting.clear();
      session = null;
    }
  }

  @Override
  public Object invoke(Object self, Method method, Method original, Object[] arguments)
      throws Throwable {
    Object outer = WITHIN.get();
    WITHIN.set(this);
    try {
      if (outer == null) {
        catchUp();
        if (invalidates(method.getName(), arguments)) {
          relay(method, arguments);
        }
      }
      return original.invoke(self, arguments);
    } catch (InvocationTargetException thrown) {
      throw thrown.getCause();
    } finally {
      WITHIN.set(outer);
    }
  }

  private void relay(Method method, Object[] arguments) {
    for (CacheRelay other : FOLLOWERS) {
      if (other != this && !other.manager.isEmpty()) {
        other.waiting.add(new Object[] {method, arguments.clone()});
        if (other.waiting.size() > MOST_WAITING) {
          other.catchUp();
        }
      }
    }
  }

  private void catchUp() {
    if (session == null) {
      return;
    }
    synchronized (waiting) {
      while (!waiting.isEmpty()) {
        Object[] call = (Object[]) waiting.poll();
        Object[] arguments = (Object[]) call[1];
        arguments[0] = session;
        // The plans are made anew, and this may be the writer's thread.
        CurrentUserContext$.MODULE$.CURRENT_USER().set(user);
        try {
          ((Method) call[0]).invoke(manager, arguments);
        } catch (ReflectiveOperationException error) {
          LoggerFactory.getLogger(CacheRelay.class).warn("a session loses its cache", error);
          manager.clearCache();
        } finally {
          CurrentUserContext$.MODULE$.CURRENT_USER().remove();
        }
      }
    }
  }

  /** Not where a session only drops a cache or a temporary view of its own. */
  private static boolean invalidates(String method, Object[] arguments) {
    if (!method.matches("(re|un)cache.*") || !(arguments[0] instanceof SparkSession)) {
      return false;
    }
    if (arguments[1] instanceof scala.collection.Iterable) {
      List<?> name = Scala.list((scala.collection.Iterable<?>) arguments[1]);
      if (name.size() == 1 || name.get(0).equals("global_temp")) {
        return false;
      }
    }
    return method.startsWith("recache") || Boolean.TRUE.equals(arguments[2]);
  }

  static class Watched implements MethodFilter {
    @Override
    public boolean isHandled(Method method) {
      return method
          .getName()
          .matches("(recache|uncache|useCached|lookupCached|cacheQuery)[A-Za-z]*");
    }
  }
}
