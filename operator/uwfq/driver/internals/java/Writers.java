package uwfq;

import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.hadoop.fs.Path;
import org.apache.spark.SparkException;
import org.apache.spark.internal.io.FileCommitProtocol$;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.catalog.DropTablePreEvent;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalogEvent;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalogEventListener;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.SQLExecution;
import org.apache.spark.unsafe.Platform;
import org.slf4j.Logger;
import scala.Option;
import scala.runtime.AbstractFunction1;

/**
 * Makes every write to files take a lease before it deletes or stages anything.
 *
 * Hadoop's committer stages all writes to a folder in one _temporary, and removes that when any
 * of them ends. The others then succeed with some of their rows. A committer of our own cannot
 * help, as executors would need its class.
 */
public class Writers {
    private static final String RDD_WRITE = "SparkHadoopWriter$.write";
    private static final String SAVE_AS_TABLE = "DataFrameWriter.saveAsTable";
    private static final Pattern OUTPUT =
        Pattern.compile("; output=(.*); dynamic=", Pattern.DOTALL);

    private final Leases leases = new Leases();
    private final SparkSession root;
    private final String accountProperty;
    private volatile boolean seesCommitters;

    /** Holds for all sessions that are made from `root` later. */
    public Writers(SparkSession root, org.apache.spark.sql.SparkSessionExtensions extensions,
            String accountProperty) throws SparkException {
        this.root = root;
        this.accountProperty = accountProperty;
        extensions.injectPlanNormalizationRule(new Rules(this));
        root.sharedState().externalCatalog().addListener(new Drops(this));
        FileCommitProtocol$ protocols = FileCommitProtocol$.MODULE$;
        protocols.org$apache$spark$internal$Logging$$log__$eq((Logger) Proxy.newProxyInstance(
            Logger.class.getClassLoader(), new Class[] {Logger.class},
            new Committers(this, protocols.log())));
        protocols.instantiate(
            "org.apache.spark.internal.io.HadoopMapReduceCommitProtocol", "0", "/", false);
        if (!seesCommitters) {
            throw new SparkException("FileCommitProtocol does not tell where an RDD is written");
        }
    }

    /** For a job that is stopped or has ended. */
    public void dismiss(String account) {
        leases.dismiss(account);
    }

    /** The command that is being executed, which under EXPLAIN is not the one being planned. */
    void beforeCommand() throws Exception {
        String id = root.sparkContext().getLocalProperty(SQLExecution.EXECUTION_ID_KEY());
        long execution = id == null ? -1L : Long.parseLong(id);
        QueryExecution running = SQLExecution.getQueryExecution(execution);
        // A command plans again after its commit, to refresh caches. That must not fail it.
        if (running == null || leases.covers(execution)) {
            return;
        }
        Places places = new Places(running.sparkSession());
        places.addCommands(running.logical());
        if (places.written.isEmpty()) {
            return;
        }
        Leases.Lease lease = lease(places);
        lease.execution = execution;
        List changed = leases.acquire(lease);
        if (Places.overlap(changed, places.replacedFrom)) {
            throw new SparkException("Cannot overwrite " + places.written.get(0) + " with rows read"
                + " from there: another job wrote to it after its files were listed."
                + " Run it again.");
        }
    }

    void beforeRdd(String message) throws Exception {
        Matcher output = OUTPUT.matcher(message);
        if (!output.find()) {
            return;
        }
        seesCommitters = true;
        String folder = output.group(1);
        if (folder.equals("null") || folder.isEmpty()
                || !Leases.isIn(Thread.currentThread(), RDD_WRITE)) {
            return;
        }
        Places places = new Places(session());
        places.add(new Path(folder), places.written);
        Leases.Lease lease = lease(places);
        lease.method = RDD_WRITE;
        // Spark has checked by now that the folder is new, and an RDD's files have fixed names.
        if (leases.acquire(lease).containsAll(places.written)) {
            throw new SparkException(
                "Cannot write " + folder + ": another job has just written it.");
        }
    }

    /** Before Spark 4.1, saveAsTable drops the table that it overwrites without a command. */
    void beforeDrop(DropTablePreEvent drop) throws Exception {
        if (Leases.isIn(Thread.currentThread(), SAVE_AS_TABLE)) {
            Places places = new Places(session());
            Object table = new TableIdentifier(drop.name(), Option.apply(drop.database()));
            places.add(table, places.written);
            Leases.Lease lease = lease(places);
            lease.method = SAVE_AS_TABLE;
            leases.acquire(lease);
        }
    }

    private Leases.Lease lease(Places places) {
        String account = root.sparkContext().getLocalProperty(accountProperty);
        return new Leases.Lease(account, places.written);
    }

    /** Never the root, which must stay unused. */
    private SparkSession session() {
        Option active = SparkSession.getActiveSession();
        return active.isDefined() ? (SparkSession) active.get() : root.newSession();
    }

    static class Rules extends AbstractFunction1 {
        private final Writers writers;

        Rules(Writers writers) {
            this.writers = writers;
        }

        public Object apply(Object session) {
            return new TakeTurns(writers);
        }
    }

    /** The first rule that runs within a command's execution. It changes no plan. */
    static class TakeTurns extends Rule {
        private final Writers writers;

        TakeTurns(Writers writers) {
            this.writers = writers;
        }

        public TreeNode apply(TreeNode plan) {
            try {
                writers.beforeCommand();
            } catch (Exception error) {
                Platform.throwException(error);
            }
            return plan;
        }
    }

    /** An RDD's writer has no extension point, but it logs its folder before it stages there. */
    static class Committers implements InvocationHandler {
        private final Writers writers;
        private final Logger log;

        Committers(Writers writers, Logger log) {
            this.writers = writers;
            this.log = log;
        }

        public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
            if (method.getName().equals("isDebugEnabled")) {
                return Boolean.TRUE;
            }
            if (method.getName().equals("debug")) {
                try {
                    writers.beforeRdd(String.valueOf(arguments[0]));
                } catch (Exception error) {
                    throw new IllegalStateException(error.getMessage(), error);
                }
            }
            return method.invoke(log, arguments);
        }
    }

    static class Drops implements ExternalCatalogEventListener {
        private final Writers writers;

        Drops(Writers writers) {
            this.writers = writers;
        }

        public void onEvent(ExternalCatalogEvent event) {
            try {
                if (event instanceof DropTablePreEvent) {
                    writers.beforeDrop((DropTablePreEvent) event);
                }
            } catch (Exception error) {
                // The catalog would log any lesser error, and drop the table.
                throw new LinkageError(error.getMessage(), error);
            }
        }
    }
}
