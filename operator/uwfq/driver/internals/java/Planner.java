package uwfq;

import java.lang.reflect.Field;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.ExperimentalMethods;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Subquery;
import org.apache.spark.sql.catalyst.plans.logical.V2WriteCommand;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import org.apache.spark.sql.internal.SQLConf;
import org.slf4j.LoggerFactory;
import scala.collection.immutable.List;
import scala.collection.immutable.Nil$;

/**
 * The optimizer's last rule. It changes no plan: it gives the query its hints if they are safe,
 * and leaves what it found in a local property, which the query's stages carry to the meter.
 */
public class Planner extends Rule {
    /** The methods of a Dataset that do nothing with its rows but return them. */
    private static final String[] ACTIONS = {"collect", "count", "head"};
    /** Spark Connect, which plans a query for its client before it gives it an execution id. */
    private static final int CLIENT = 0;
    /** A SQL job, or one of the ACTIONS. */
    private static final int COLLECTOR = 1;
    private static final int OTHER = 2;

    private final SparkContext context;
    private final String accountProperty;
    private final String planProperty;
    private final Field provider;
    private final Map attempts = new ConcurrentHashMap();
    private final AtomicLong plans = new AtomicLong();

    public Planner(SparkContext context, String accountProperty, String planProperty)
        throws Exception {
        this.context = context;
        this.accountProperty = accountProperty;
        this.planProperty = planProperty;
        provider = Overlay.provider();
    }

    public void watch(SparkSession session) {
        ExperimentalMethods methods = session.sessionState().experimentalMethods();
        methods.extraOptimizations_$eq(((List) (Object) Nil$.MODULE$).$colon$colon(this));
    }

    public void open(String tag, int scanTasks, int shuffleTasks, long scanBytes, long shuffleBytes,
        int mostTasks) {
        Hints hints = new Hints();
        hints.scanTasks = scanTasks;
        hints.shuffleTasks = shuffleTasks;
        hints.scanBytes = scanBytes;
        hints.shuffleBytes = shuffleBytes;
        hints.mostTasks = mostTasks;
        attempts.put(tag, hints);
    }

    public void close(String tag) {
        attempts.remove(tag);
    }

    public TreeNode apply(TreeNode plan) {
        String tag = context.getLocalProperty(accountProperty);
        Hints hints = tag == null ? null : (Hints) attempts.get(tag);
        if (hints != null && !(plan instanceof Subquery)) {
            try {
                inspect((LogicalPlan) plan, tag, hints);
            } catch (Exception error) {
                // Such as a filter that fails on a partition. Spark will say so in its own words.
                LoggerFactory.getLogger(Planner.class).debug("no hints for a plan", error);
            } catch (StackOverflowError error) {
                LoggerFactory.getLogger(Planner.class).debug("no hints for so deep a plan");
            }
        }
        return plan;
    }

    private void inspect(LogicalPlan plan, String tag, Hints hints) throws Exception {
        boolean discarded = plan instanceof V2WriteCommand
            && ((V2WriteCommand) plan).table().name().equals("noop-table");
        Inspection found = new Inspection(
            discarded ? ((V2WriteCommand) plan).query() : plan, !discarded);
        if (!found.readsFiles && !found.shuffles && found.rangeRows == 0) {
            return;
        }
        String execution = context.getLocalProperty(Overlay.EXECUTION);
        int caller = caller();
        if (execution == null && caller == CLIENT) {
            execution = Overlay.CALL + tag;
        }
        if (execution == null || !discarded && caller == OTHER) {
            found.object("its partitions are handed on, as to an RDD or a checkpoint");
        }
        boolean refused = hints.any() && found.objection != null;
        context.setLocalProperty(planProperty, tag + " " + plans.incrementAndGet() + " "
            + found.fileBytes + " " + String.join("&", found.scans) + " "
            + (refused ? found.objection : ""));
        if (execution != null && hints.any()) {
            SQLConf conf = SQLConf.get();
            Overlay.over(conf, context, provider, accountProperty).set(execution, refused ? null
                : hints.settings(found, conf, context.conf(), context.defaultParallelism()));
        }
    }

    /** For whom this thread plans. A plan does not say. */
    private static int caller() {
        StackTraceElement[] frames = new Throwable().getStackTrace();
        for (int index = 0; index + 1 < frames.length; index++) {
            if (frames[index].getMethodName().equals("processAsArrowBatches")) {
                return CLIENT;
            }
            if (frames[index].getClassName().equals("uwfq.FirstRows")) {
                return COLLECTOR;
            }
            if (frames[index].getMethodName().equals("withAction")) {
                for (String action : ACTIONS) {
                    if (frames[index + 1].getMethodName().contains(action)) {
                        return COLLECTOR;
                    }
                }
                return OTHER;
            }
        }
        return OTHER;
    }
}
