package uwfq.memory;

import com.sun.management.ThreadMXBean;
import java.lang.management.ManagementFactory;
import java.lang.ref.WeakReference;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import org.apache.spark.TaskContext;
import org.apache.spark.TaskContextImpl;
import org.apache.spark.rdd.RDD;
import org.apache.spark.serializer.Serializer;
import org.apache.spark.serializer.SerializerInstance;
import scala.Function2;
import scala.Tuple2;
import scala.reflect.ClassTag;
import uwfq.preemption.TaskThreads;
import uwfq.spark.Actions;
import uwfq.spark.Hook;

/**
 * The tasks that run in the driver's own JVM, as all do on a local master.
 *
 * <p>This stands in for the serializer from which a task reads its RDD and function. So it learns
 * each task's thread, and can put `ResultTaskFunction` around the function.
 */
class LocalTasks extends Serializer {
  static final String ADVICE = "Use more partitions. " + Heap.ADVICE;
  static final ThreadMXBean THREADS = (ThreadMXBean) ManagementFactory.getThreadMXBean();

  final Heap heap;
  private final Serializer inner;
  private final Map<Thread, Started> latest = new WeakHashMap<>();

  LocalTasks(Heap heap, Serializer inner) {
    this.heap = heap;
    this.inner = inner;
  }

  @Override
  public SerializerInstance newInstance() {
    return new Reader(inner.newInstance());
  }

  @Override
  public Serializer setDefaultClassLoader(ClassLoader loader) {
    inner.setDefaultClassLoader(loader);
    return this;
  }

  /** The last task of each thread, which may have ended. */
  synchronized List<Started> started() {
    return new ArrayList<Started>(latest.values());
  }

  synchronized void begin(Started task) {
    latest.put(Thread.currentThread(), task);
  }

  static class Started {
    final long id;
    final WeakReference<TaskContext> context;
    final long thread = Thread.currentThread().getId();
    final long allocatedBefore = THREADS.getCurrentThreadAllocatedBytes();

    /** Whether it only computes, for a shuffle or for the driver, and so may be run again. */
    final boolean repeatable;

    Started(TaskContext task, boolean computes) {
      context = new WeakReference<>(task);
      id = task.taskAttemptId();
      repeatable = computes && !Actions.isForeach(task.getLocalProperty(Actions.CALL_SITE));
    }

    long allocated() {
      return THREADS.getThreadAllocatedBytes(thread) - allocatedBefore;
    }

    /** Takes effect at once, whereas Spark's kill is a message that needs room on the heap. */
    void interrupt(String reason) {
      Object task = context.get();
      if (task instanceof TaskContextImpl) {
        ((TaskContextImpl) task).markInterrupted(reason);
      }
    }
  }

  class Reader extends ForwardingSerializer {
    Reader(SerializerInstance inner) {
      super(inner);
    }

    @Override
    @SuppressWarnings("unchecked")
    public <T> T deserialize(ByteBuffer bytes, ClassLoader loader, ClassTag<T> tag) {
      T value = super.deserialize(bytes, loader, tag);
      TaskContext task = TaskContext.get();
      Object rdd = value instanceof Tuple2 ? ((Tuple2<?, ?>) value)._1() : null;
      if (task == null || !(rdd instanceof RDD)) {
        return value;
      }
      Object work = ((Tuple2<?, ?>) value)._2();
      boolean shuffles = !(work instanceof Function2);
      boolean collects = !shuffles && Actions.collects(work);
      if (collects) {
        Hook.LOCAL_COLLECTING_TASKS.reach();
      }
      begin(new Started(task, shuffles || collects));
      TaskThreads.begin(task.taskAttemptId());
      return shuffles
          ? value
          : (T) new Tuple2<Object, Object>(rdd, new ResultTaskFunction(heap, rdd, work));
    }
  }
}
