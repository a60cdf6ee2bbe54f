package uwfq.results;

import java.util.Iterator;
import org.apache.spark.FutureAction;
import org.apache.spark.rdd.AsyncRDDActions;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.SparkPlan;
import scala.Tuple2;
import scala.concurrent.duration.Duration;
import scala.util.Try;
import uwfq.memory.CollectedRows;
import uwfq.spark.Internals;
import uwfq.spark.Member;
import uwfq.spark.Scala;

/**
 * The rows of a plan, as executeCollectIterator() gives them, and from the same tasks.
 *
 * <p>That calls collect(), for which Spark parses the whole class files of RDD and SparkContext in
 * search of a `return` in its own closures: a quarter of what a small query costs. collectAsync()
 * has one closure, in a small class.
 */
class Collected {
  private final SparkPlan plan;
  private final Iterator<?> parts;
  private scala.collection.Iterator<?> rows = Scala.none().iterator();

  /** Runs the plan to its end. */
  Collected(SparkPlan plan) {
    this.plan = plan;
    parts = run((RDD<?>) Internals.PACK_ROWS.call(plan, -1, false));
  }

  private static <T> Iterator<?> run(RDD<T> packed) {
    FutureAction<?> job = new AsyncRDDActions<T>(packed, packed.elementClassTag()).collectAsync();
    try {
      // Not get(), which would wrap Spark's error in another.
      job.ready(Duration.Inf(), null);
    } catch (Exception interrupted) {
      throw Member.rethrow(interrupted);
    }
    return Scala.list((scala.collection.Iterable<?>) ((Try<?>) job.value().get()).get()).iterator();
  }

  /** A partition is unpacked only when it is reached, and a row at a time. */
  boolean hasNext() {
    while (!rows.hasNext() && parts.hasNext()) {
      Object packed = CollectedRows.unclaimed(((Tuple2<?, ?>) parts.next())._2());
      rows = (scala.collection.Iterator<?>) Internals.UNPACK_ROWS.call(plan, packed);
    }
    return rows.hasNext();
  }

  InternalRow next() {
    return (InternalRow) rows.next();
  }
}
