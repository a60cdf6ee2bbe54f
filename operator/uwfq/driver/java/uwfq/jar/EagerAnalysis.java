package uwfq.jar;

import java.lang.ref.Reference;
import java.lang.ref.ReferenceQueue;
import java.lang.ref.WeakReference;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.WeakHashMap;
import java.util.function.BiFunction;
import javassist.ClassPool;
import javassist.CtClass;
import javassist.CtField;
import org.apache.spark.connect.proto.AnalyzePlanRequest;
import org.apache.spark.connect.proto.AnalyzePlanResponse;
import org.apache.spark.connect.proto.Plan;
import org.apache.spark.connect.proto.Relation;
import org.apache.spark.sql.AnalysisException;
import org.apache.spark.sql.connect.client.SparkConnectClient;
import uwfq.spark.Internals;
import uwfq.spark.Member;

/**
 * Makes a Dataset mean what it meant when it was made, as under spark-submit. A Connect client
 * would have it resolved anew at each action, against the views, files and settings of that time.
 *
 * <p>So each new Dataset's plan goes to HeldPlans.java, and a reference takes its place. The
 * request is an extension of the type `uwfq.hold/ID,ID,...`: the new id, then those to let go.
 */
class EagerAnalysis<S, P> implements BiFunction<S, P, Object> {
  private static final String HOOK = "uwfq$hook";
  private static final String COLUMN_NODE = "org/apache/spark/sql/internal/ColumnNode";
  private static final String CORRELATED = "uwfq.correlated";
  private static final int RELEASED_AT_ONCE = 1000;

  private final Map<Object, Held> byClient = new WeakHashMap<>();

  /** Set when a column of an outer query is put into a plan, which itself does not say so. */
  private final ThreadLocal<Object> outerColumn = new ThreadLocal<>();

  /** Call before any of the client's classes is used. */
  static void install() throws Exception {
    EagerAnalysis<Object, Object> analysis = new EagerAnalysis<>();
    ClassPool pool = new ClassPool(true);
    CtClass outer = pool.get("org.apache.spark.sql.internal.LazyExpression");
    outer.addField(CtField.make("public static ThreadLocal " + HOOK + ";", outer));
    outer.getMethod("child", "()L" + COLUMN_NODE + ";").insertBefore(HOOK + ".set(this);");
    CtClass dataset = pool.get("org.apache.spark.sql.connect.Dataset");
    dataset.addField(
        CtField.make("public static java.util.function.BiFunction " + HOOK + ";", dataset));
    dataset.getConstructors()[0].insertBefore(
        "$2 = (org.apache.spark.connect.proto.Plan) " + HOOK + ".apply($1, $2);");
    // Under spark-submit a table is followed by an empty line.
    dataset.getMethod("show", "(IIZ)V").insertAfter("scala.Predef$.MODULE$.println();");
    Class<?> neighbour = Class.forName(COLUMN_NODE.replace('/', '.'));
    outer.toClass(neighbour).getField(HOOK).set(null, analysis.outerColumn);
    neighbour = Class.forName("org.apache.spark.sql.connect.package");
    dataset.toClass(neighbour).getField(HOOK).set(null, analysis);
  }

  @Override
  public Object apply(S session, P plan) {
    Relation root = ((Plan) plan).getRoot();
    boolean correlated = outerColumn.get() != null;
    outerColumn.remove();
    if (root.hasCachedRemoteRelation()) {
      return plan;
    }
    try {
      return hold((SparkConnectClient) Internals.Client.CLIENT.get(session), root)
          .orElse((Plan) plan);
    } catch (Exception error) {
      if (!(error instanceof AnalysisException)
          || !correlated && !root.toByteString().toStringUtf8().contains(CORRELATED)) {
        throw Member.rethrow(error);
      }
      return markCorrelated(root);
    }
  }

  /** It, and what is made of it, can be resolved only within the outer query. */
  @SuppressWarnings("deprecation")
  private static Plan markCorrelated(Relation root) {
    Relation.Builder marked = Relation.newBuilder(root);
    marked.getCommonBuilder().setSourceInfo(CORRELATED);
    return Plan.newBuilder().setRoot(marked.build()).build();
  }

  private Optional<Plan> hold(SparkConnectClient client, Relation root) {
    Held held = heldBy(client);
    String id = UUID.randomUUID().toString();
    AnalyzePlanRequest.Builder request = AnalyzePlanRequest.newBuilder();
    request
        .getSchemaBuilder()
        .getPlanBuilder()
        .getRootBuilder()
        .getExtensionBuilder()
        .setTypeUrl("uwfq.hold/" + id + held.unreachable())
        .setValue(root.toByteString());
    AnalyzePlanResponse answer = client.analyze(request);
    Reference.reachabilityFence(root);
    if (answer.getSchema().getSchema().getStruct().getFieldsCount() == 0) {
      return Optional.empty();
    }
    Relation.Builder reference = Relation.newBuilder().setCommon(root.getCommon());
    reference.getCachedRemoteRelationBuilder().setRelationId(id);
    Plan plan = Plan.newBuilder().setRoot(reference.build()).build();
    held.watch(plan.getRoot().getCachedRemoteRelation(), id);
    return Optional.of(plan);
  }

  private synchronized Held heldBy(Object client) {
    byClient.putIfAbsent(client, new Held());
    return (Held) byClient.get(client);
  }

  /** The plans of one session. One can go when no Dataset, column or request refers to it. */
  static class Held {
    private final ReferenceQueue<Object> queue = new ReferenceQueue<>();
    private final Map<Object, String> ids = new HashMap<>();

    synchronized void watch(Object reference, String id) {
      ids.put(new WeakReference<Object>(reference, queue), id);
    }

    synchronized String unreachable() {
      StringBuilder gone = new StringBuilder();
      for (int count = 0; count < RELEASED_AT_ONCE; count++) {
        Object next = queue.poll();
        if (next == null) {
          break;
        }
        gone.append(',').append((String) ids.remove(next));
      }
      return gone.toString();
    }
  }
}
