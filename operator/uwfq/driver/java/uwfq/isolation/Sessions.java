package uwfq.isolation;

import java.util.ArrayList;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.parser.ParserInterface;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.internal.SQLConf$;
import org.slf4j.LoggerFactory;
import scala.runtime.AbstractFunction2;
import uwfq.scheduling.LocalProperties;
import uwfq.spark.Internals;
import uwfq.spark.Version;

/** Makes groups of sessions, and clears up what Spark and Hive would keep of a job for good. */
public class Sessions {
  private final SparkSession root;
  private final Rule<LogicalPlan> hints;
  private final List<Listeners> listeners = new ArrayList<>();

  /** By the cache manager of their group. */
  final Map<Object, Catalogs> catalogs =
      Collections.synchronizedMap(new IdentityHashMap<Object, Catalogs>());

  private MetastoreSessions metastore;

  public Sessions(SparkContext context, Rule<LogicalPlan> hints) throws Exception {
    this.hints = hints;
    // Spark copies every session setting over the local properties of a query's tasks. As
    // static keys, these are refused by SET, EXECUTE IMMEDIATE and spark.conf.set alike.
    for (String key : LocalProperties.pinned()) {
      SQLConf$.MODULE$.registerStaticConfigKey(key);
    }
    Object builder = Internals.BUILDER_CONTEXT.call(Internals.SESSION_BUILDER.call(null), context);
    root = (SparkSession) Internals.BUILDER_CREATE.call(builder);
    // These two are lazy, and must exist before the state is copied, to be shared. The manager
    // of global temp views must not, so that each copy makes its own: never query the root.
    Object catalog = root.sharedState().externalCatalog().unwrapped();
    root.sharedState().streamingQueryStatusListener();
    SparkSessionExtensions extensions =
        (SparkSessionExtensions) Internals.SESSION_EXTENSIONS.get(root);
    if (Version.PARSER_BINDS) {
      Version.construct("uwfq.sql.ParameterRelay", extensions);
    }
    extensions.injectParser(new Watcher<SparkSession, ParserInterface>(catalogs));
    for (String queue : new String[] {"shared", "streams", "appStatus"}) {
      listeners.add(new Listeners(context, queue));
    }
    LocalCheckpoints.install(context);
    try {
      metastore =
          Internals.Hive.CLIENT.isDeclaredBy(catalog) ? new MetastoreSessions(catalog) : null;
    } catch (IllegalStateException otherHive) {
      // Hive's jars are the user's choice, and a remote metastore needs none of this.
      LoggerFactory.getLogger(Sessions.class)
          .warn("Metastore sessions will not be closed: " + otherHive.getMessage());
    }
  }

  public SparkSession root() {
    return root;
  }

  public SessionGroup newGroup() throws Exception {
    SessionGroup group = new SessionGroup(root, hints);
    catalogs.put(group.state.cacheManager(), group.catalogs);
    return group;
  }

  /** Call once the threads of that job or query have ended. */
  public void clearLeftovers(String account) throws Exception {
    for (Listeners queue : listeners) {
      queue.remove(account);
    }
    if (metastore != null) {
      metastore.sweep();
    }
  }

  /** A builder of parsers, since Spark calls that for every new session. It changes no parser. */
  static class Watcher<S, P> extends AbstractFunction2<S, P, P> {
    private final Map<Object, Catalogs> groups;

    Watcher(Map<Object, Catalogs> groups) {
      this.groups = groups;
    }

    @Override
    public P apply(S session, P parser) {
      Catalogs group = (Catalogs) groups.get(((SparkSession) session).sharedState().cacheManager());
      if (group != null) {
        group.watch((SparkSession) session);
      }
      return parser;
    }
  }
}
