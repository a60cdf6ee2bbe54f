package uwfq.sql;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.catalyst.CurrentUserContext$;
import uwfq.scheduling.LocalProperties;
import uwfq.spark.Internals;

/**
 * Takes the place of the thread-local in Spark's CurrentUserContext, which current_user() and the
 * owner of a new table come from, and answers with the user of the thread's account.
 *
 * <p>A value set for each thread would not do. A script's threads start before its user is known,
 * and Spark's pooled threads would keep the user of whichever job made them, while it hands them
 * the local properties of each query.
 */
public class CurrentUser<T> extends InheritableThreadLocal<T> {
  private final SparkContext context;
  private final Map<String, T> users = new ConcurrentHashMap<>();

  public CurrentUser(SparkContext context) {
    this.context = context;
    Internals.CURRENT_USER.set(CurrentUserContext$.MODULE$, this);
  }

  public void open(String account, T user) {
    users.put(account, user);
  }

  public void close(String account) {
    users.remove(account);
  }

  /** A value that is set goes first. With null, Spark takes the user of the process. */
  @Override
  public T get() {
    T user = (T) super.get();
    String account = context.getLocalProperty(LocalProperties.ACCOUNT);
    return user != null || account == null ? user : (T) users.get(account);
  }

  @Override
  protected T childValue(T parents) {
    return null;
  }
}
