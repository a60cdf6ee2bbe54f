package uwfq.memory;

import org.apache.spark.InterruptibleIterator;
import org.apache.spark.SparkException;
import org.apache.spark.TaskContext;
import org.apache.spark.rdd.MapPartitionsRDD;
import scala.Function2;
import scala.Function3;
import scala.collection.Iterator;
import scala.runtime.AbstractFunction2;
import scala.runtime.AbstractFunction3;
import uwfq.scheduling.LocalProperties;
import uwfq.spark.Actions;
import uwfq.spark.Internals;
import uwfq.spark.Member;

/**
 * The function of a result task in the driver's JVM. It stops when the task is killed, and claims
 * room for its result before Spark makes two copies of that.
 */
@SuppressWarnings("unchecked")
class ResultTaskFunction extends AbstractFunction2<Object, Object, Object> {
  private final Heap heap;
  private final Function2<Object, Object, ?> function;

  /** `rdd` is the task's own copy. */
  ResultTaskFunction(Heap heap, Object rdd, Object function) {
    this.heap = heap;
    this.function = (Function2<Object, Object, ?>) function;
    // Rows are gathered in the last step, from a source that may never look up, as range().
    if (rdd.getClass() == MapPartitionsRDD.class) {
      final Function3<Object, Object, Object, ?> step =
          (Function3<Object, Object, Object, ?>) Internals.RDD_FUNCTION.get(rdd);
      Internals.RDD_FUNCTION.set(
          rdd,
          new AbstractFunction3<Object, Object, Object, Object>() {
            @Override
            public Object apply(Object task, Object index, Object rows) {
              return step.apply(task, index, interruptible(task, rows));
            }
          });
    }
  }

  @Override
  public Object apply(Object task, Object rows) {
    Object result = function.apply(task, interruptible(task, spooled((TaskContext) task, rows)));
    long bytes = CollectedRows.packedBytes(result);
    if (result instanceof byte[][]) {
      for (byte[] batch : (byte[][]) result) {
        bytes += batch == null ? 0 : batch.length;
      }
    }
    try {
      // G1 may double the result and each of the copies.
      heap.claim(4 * bytes, 2 * bytes, result, "One partition's result", LocalTasks.ADVICE);
    } catch (SparkException refusal) {
      throw Member.rethrow(refusal);
    }
    return result;
  }

  private Object spooled(TaskContext task, Object rows) {
    BatchSpool.Writer<Object> spool =
        BatchSpool.writer(task.getLocalProperty(LocalProperties.CALL), task.partitionId());
    return spool != null && Actions.answersClient(function)
        ? ((Iterator<Object>) rows).map(spool)
        : rows;
  }

  static Object interruptible(Object task, Object rows) {
    return new InterruptibleIterator<Object>((TaskContext) task, (Iterator<Object>) rows);
  }
}
