package uwfq.writes;

import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.List;
import java.util.Properties;
import org.apache.hadoop.fs.Path;
import org.apache.spark.SparkContext$;
import org.apache.spark.SparkException;
import org.apache.spark.internal.io.FileCommitProtocol$;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.catalog.DropTablePreEvent;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalogEvent;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalogEventListener;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.SQLExecution;
import org.slf4j.Logger;
import scala.Option;
import scala.runtime.AbstractFunction1;
import uwfq.scheduling.LocalProperties;
import uwfq.spark.Heuristics;
import uwfq.spark.Hook;
import uwfq.spark.Internals;
import uwfq.spark.Member;
import uwfq.spark.Version;
import uwfq.sql.SettingsOverlay;

/**
 * Makes every write to files take a lock before it deletes or stages anything.
 *
 * <p>Hadoop's committer stages all writes to a folder in one _temporary, and removes that when any
 * of them ends. The others then succeed with some of their rows. Writes that can share a folder
 * therefore get `PrivateStaging`, and all others take turns.
 */
public class WriteGuard implements ExternalCatalogEventListener, InvocationHandler {
  private static final String PROTOCOL = "spark.sql.sources.commitProtocolClass";
  private static final String PRIVATE_STAGING = "uwfq.writes.PrivateStaging";

  private final WriteLocks locks;
  private final SparkSession root;
  private final Logger committerLog = FileCommitProtocol$.MODULE$.log();
  private volatile boolean seesCommitters;

  /** Holds for all sessions that are made from `root` later. */
  public WriteGuard(SparkSession root, WaitReports waits) throws SparkException {
    locks = new WriteLocks(waits);
    this.root = root;
    ((SparkSessionExtensions) Internals.SESSION_EXTENSIONS.get(root))
        .injectPlanNormalizationRule(new Rules<SparkSession>());
    if (!Version.SAVES_TABLES_IN_ONE_COMMAND) {
      root.sharedState().externalCatalog().addListener(this);
    }
    Internals.COMMITTER_LOG.call(
        FileCommitProtocol$.MODULE$,
        Proxy.newProxyInstance(Logger.class.getClassLoader(), new Class<?>[] {Logger.class}, this));
    FileCommitProtocol$.MODULE$.instantiate(
        "org.apache.spark.internal.io.HadoopMapReduceCommitProtocol", "0", "/", false);
    if (!seesCommitters) {
      throw new SparkException("FileCommitProtocol does not tell where an RDD is written");
    }
  }

  /** For a job that is stopped or has ended: it stops waiting for its turn, and gets no other. */
  public void dismiss(String account) {
    locks.dismiss(account);
  }

  /** Locks for the command being executed, which under EXPLAIN is not the one being planned. */
  void beforeCommand() throws Exception {
    String id = root.sparkContext().getLocalProperty(LocalProperties.EXECUTION);
    final long execution = id == null ? -1L : Long.parseLong(id);
    QueryExecution running = SQLExecution.getQueryExecution(execution);
    // A command plans again after its commit, to refresh caches. That must not fail it.
    if (running == null || locks.heldFor(id) != null) {
      return;
    }
    WriteTargets targets = new WriteTargets(running.sparkSession());
    targets.addExecution(running.logical());
    if (targets.written.isEmpty()) {
      return;
    }
    Hook.COMMAND_WRITE_LOCK.reach();
    WriteLocks.Lock lock =
        new WriteLocks.Lock(account(), id, targets.written) {
          @Override
          boolean isWriting() {
            return SQLExecution.getQueryExecution(execution) != null;
          }
        };
    lock.sharing = targets.sharing;
    if (stagesPrivately(lock)) {
      SettingsOverlay.over(running.sparkSession().sessionState().conf(), root.sparkContext())
          .pin(id, PROTOCOL, PRIVATE_STAGING);
    }
    List<String> changed = acquire(lock);
    if (WriteLocks.overlap(changed, targets.replacedFrom)) {
      throw new SparkException(
          "Cannot overwrite "
              + targets.written.get(0)
              + " with rows read"
              + " from there: another job wrote to it after its files were listed. Run it again.");
    }
  }

  /** The write lasts for as long as its thread stays in the scope of the RDD's method. */
  private void beforeRdd(String folder) throws Exception {
    seesCommitters = true;
    final Properties scopes = root.sparkContext().getLocalProperties();
    final String scope = scopes.getProperty(SparkContext$.MODULE$.RDD_SCOPE_KEY());
    if (scope == null) {
      return;
    }
    Hook.RDD_WRITE_LOCK.reach();
    List<String> targets = targets(new Path(folder));
    List<String> changed =
        acquire(
            new WriteLocks.Lock(account(), scope, targets) {
              @Override
              boolean isWriting() {
                return scope.equals(scopes.getProperty(SparkContext$.MODULE$.RDD_SCOPE_KEY()));
              }
            });
    // Spark has checked by now that the folder is new, and an RDD's files have fixed names.
    if (changed.containsAll(targets)) {
      throw new SparkException("Cannot write " + folder + ": another job has just written it.");
    }
  }

  /** As the logger of FileCommitProtocol. */
  @Override
  public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
    String message = method.getName().equals("debug") ? "" + arguments[0] : "";
    String folder = Heuristics.rddOutput(message);
    try {
      checkProtocol(Heuristics.commitProtocol(message));
      if (folder != null) {
        beforeRdd(folder);
      }
    } catch (Exception error) {
      throw new IllegalStateException(error.getMessage(), error);
    }
    return method.getName().equals("isDebugEnabled")
        ? Boolean.TRUE
        : method.invoke(committerLog, arguments);
  }

  /** For a saveAsTable that drops the table which it overwrites without a command. */
  @Override
  public void onEvent(ExternalCatalogEvent event) {
    if (!(event instanceof DropTablePreEvent)
        || !Heuristics.isSavingTable(Thread.currentThread())) {
      return;
    }
    Hook.TABLE_DROP_LOCK.reach();
    DropTablePreEvent drop = (DropTablePreEvent) event;
    try {
      List<String> targets =
          targets(new TableIdentifier(drop.name(), Option.apply(drop.database())));
      acquire(
          new WriteLocks.Lock(account(), Thread.currentThread(), targets) {
            @Override
            boolean isWriting() {
              return Heuristics.isSavingTable(thread);
            }
          });
    } catch (Exception error) {
      // The catalog would log any lesser error, and drop the table.
      throw new LinkageError(error.getMessage(), error);
    }
  }

  /** With Spark's own protocol, a write that shares its folder would lose the others' rows. */
  private void checkProtocol(String protocol) throws SparkException {
    String execution = root.sparkContext().getLocalProperty(LocalProperties.EXECUTION);
    if (PRIVATE_STAGING.equals(protocol)) {
      Hook.PRIVATE_STAGING.reach();
    } else if (protocol != null && stagesPrivately(locks.heldFor(execution))) {
      throw new SparkException("A write that shares its folder cannot use " + protocol);
    }
  }

  private static boolean stagesPrivately(WriteLocks.Lock lock) {
    return lock != null && lock.sharing != null && lock.sharing.folder != null;
  }

  private List<String> acquire(WriteLocks.Lock lock) throws Exception {
    lock.pool = root.sparkContext().getLocalProperty(LocalProperties.POOL);
    return locks.acquire(lock);
  }

  private String account() {
    return root.sparkContext().getLocalProperty(LocalProperties.ACCOUNT);
  }

  private List<String> targets(Object written) throws Exception {
    Option<?> active = SparkSession.getActiveSession();
    // Never the root, which must stay unused.
    WriteTargets targets =
        new WriteTargets(active.isDefined() ? (SparkSession) active.get() : root.newSession());
    targets.add(written, targets.written);
    return targets.written;
  }

  class Rules<S> extends AbstractFunction1<S, Rule<LogicalPlan>> {
    @Override
    public Rule<LogicalPlan> apply(S session) {
      return new TakeTurns<LogicalPlan>();
    }
  }

  /** The first rule that runs within a command's execution. It changes no plan. */
  class TakeTurns<T extends TreeNode<?>> extends Rule<T> {
    @Override
    public T apply(T plan) {
      try {
        beforeCommand();
      } catch (Exception error) {
        throw Member.rethrow(error);
      }
      return plan;
    }
  }
}
