package uwfq.isolation;

import java.io.Closeable;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.hadoop.io.IOUtils;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.internal.SharedState;
import org.apache.spark.sql.streaming.StreamingQuery;
import org.slf4j.LoggerFactory;
import uwfq.scheduling.LocalProperties;
import uwfq.spark.Internals;
import uwfq.spark.Member;
import uwfq.spark.Scala;

/**
 * Sessions that share the catalog with all others, and nothing else. One holder uses it at a time.
 *
 * <p>All of Spark's sessions have one SharedState, with its cached queries, global temp views and
 * streaming queries. A job would read another's stale cache, or fail when that job is cancelled
 * while filling it. So each group has a copy of that state, with those three of its own.
 */
public class SessionGroup {
  final SharedState state;
  final Catalogs catalogs = new Catalogs();
  private final CacheRelay caches;
  private final List<Closeable> resources = new ArrayList<>();
  private final SparkSession parent;
  private final Rule<LogicalPlan> hints;
  private final List<Integer> cachedRdds = new ArrayList<>();

  SessionGroup(SparkSession root, Rule<LogicalPlan> hints) throws ReflectiveOperationException {
    caches = new CacheRelay();
    this.hints = hints;
    state = (SharedState) Member.copy(root.sharedState(), SharedState.class);
    Internals.SHARED_CACHE.set(state, caches.manager);
    Internals.SHARED_STREAMS.set(state, new ConcurrentHashMap<Object, Object>());
    // Lazy, and a script's copy of this state must have the same one.
    state.globalTempViewManager();
    parent = root.newSession();
    // The field is lazy, and would be filled again at its first use.
    parent.sharedState();
    Internals.SESSION_SHARED.set(parent, state);
  }

  public SparkSession newSession() {
    return withHints(parent.newSession());
  }

  public SparkSession withHints(SparkSession session) {
    session.sessionState().experimentalMethods().extraOptimizations_$eq(Scala.one(hints));
    return session;
  }

  /** A new session, active on this thread, whose work now runs in that pool and on that account. */
  public SparkSession enter(String pool, String tag, String group, String description) {
    LocalProperties.set(state.sparkContext().getLocalProperties(), pool, tag, group, description);
    SparkSession session = newSession();
    SparkSession.setActiveSession(session);
    return session;
  }

  /** Call on the thread that entered. */
  public void leave() {
    SparkSession.clearActiveSession();
  }

  /** For an RDD that the holder has cached. */
  public void unpersistWhenCleared(int rdd) {
    cachedRdds.add(Integer.valueOf(rdd));
  }

  public void closeWhenCleared(Closeable resource) {
    resources.add(resource);
  }

  /** Until it is cleared, its caches are renewed when others write, as on Spark's own server. */
  public void followOthersWrites(SparkSession session, String user) {
    caches.follow(session, user);
  }

  public void stopStreams() throws Exception {
    for (Object query : state.activeStreamingQueries().values()) {
      ((StreamingQuery) query).stop();
    }
  }

  public void dropCachesAndViews() {
    state.cacheManager().clearCache();
    state.globalTempViewManager().clear();
  }

  /** Drops what its holder has left, and closes what its sessions have opened. */
  public void clear() throws Exception {
    caches.leave();
    stopStreams();
    dropCachesAndViews();
    catalogs.close();
    IOUtils.cleanupWithLogger(
        LoggerFactory.getLogger(SessionGroup.class),
        (Closeable[]) resources.toArray(new Closeable[0]));
    resources.clear();
    SparkContext context = state.sparkContext();
    for (Integer rdd : cachedRdds) {
      // Not those of cached queries, just dropped: two removals of one block get in a tangle.
      if (context.persistentRdds().contains(rdd)) {
        context.unpersistRDD(rdd.intValue(), false);
      }
    }
    cachedRdds.clear();
  }
}
