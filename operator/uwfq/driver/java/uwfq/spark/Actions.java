package uwfq.spark;

import java.lang.invoke.SerializedLambda;
import org.apache.spark.SparkContext;

/** What the last stage of a Spark job does with its rows, told by its function. */
public final class Actions {
  public static final String CALL_SITE = "callSite.short";

  private Actions() {}

  /** Where the function was written; null if it is no closure. */
  public static SerializedLambda closure(Object function) {
    SerializedLambda closure = Member.closure(function);
    // The context wraps a function that does not take the task in one that does.
    boolean wraps =
        closure != null
            && closure.getImplClass().equals(SparkContext.class.getName().replace('.', '/'))
            && closure.getCapturedArgCount() == 1;
    return wraps ? closure(closure.getCapturedArg(0)) : closure;
  }

  /** Whether it only sends them to the driver. */
  public static boolean collects(Object function) {
    SerializedLambda closure = closure(function);
    for (Member action : Internals.COLLECTING_ACTIONS) {
      if (closure != null && action != null && action.defines(closure)) {
        return true;
      }
    }
    return false;
  }

  /** Whether it gathers Arrow batches for a client of Spark Connect. */
  public static boolean answersClient(Object function) {
    SerializedLambda closure = closure(function);
    return closure != null && Internals.Connect.COLLECTING_ACTION.defines(closure);
  }

  /** PySpark's foreach is a collect to the JVM, and only its call site says otherwise. */
  public static boolean isForeach(String callSite) {
    return callSite != null && callSite.startsWith("foreach");
  }
}
