package uwfq;

import java.lang.reflect.Field;
import org.apache.spark.InterruptibleIterator;
import org.apache.spark.SparkException;
import org.apache.spark.TaskContext;
import org.apache.spark.rdd.MapPartitionsRDD;
import org.apache.spark.unsafe.Platform;
import scala.Function2;
import scala.Function3;
import scala.collection.Iterator;
import scala.runtime.AbstractFunction2;
import scala.runtime.AbstractFunction3;

/**
 * The function of a result task in the driver's JVM. It stops when the task is killed, and claims
 * room for its result before Spark makes two copies of that.
 */
public class Gathering extends AbstractFunction2 {
    private final Heap heap;
    private final Function2 function;

    /** `rdd` is the task's own copy. */
    public Gathering(Heap heap, Object rdd, Function2 function) {
        this.heap = heap;
        this.function = function;
        // Rows are gathered in the last step, from a source that may never look up, as range().
        if (rdd.getClass() == MapPartitionsRDD.class) {
            try {
                Field step = MapPartitionsRDD.class.getDeclaredField("f");
                step.setAccessible(true);
                step.set(rdd, new Interruptible((Function3) step.get(rdd)));
            } catch (ReflectiveOperationException renamed) {
                // The task runs as Spark made it.
            }
        }
    }

    public Object apply(Object task, Object rows) {
        Object result = function.apply(task, interruptible(task, rows));
        long bytes = Rows.packedBytes(result);
        if (result instanceof byte[][]) {
            for (byte[] batch : (byte[][]) result) {
                bytes += batch == null ? 0 : batch.length;
            }
        }
        try {
            // G1 may double the result and each of the copies.
            heap.claim(4 * bytes, 2 * bytes, result, "One partition's result", LocalTasks.ADVICE);
        } catch (SparkException refusal) {
            Platform.throwException(refusal);
        }
        return result;
    }

    static Object interruptible(Object task, Object rows) {
        return new InterruptibleIterator((TaskContext) task, (Iterator) rows);
    }

    static class Interruptible extends AbstractFunction3 {
        final Function3 step;

        Interruptible(Function3 step) {
            this.step = step;
        }

        public Object apply(Object task, Object index, Object rows) {
            return step.apply(task, index, interruptible(task, rows));
        }
    }
}
