package uwfq;

import com.sun.management.ThreadMXBean;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadInfo;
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

/**
 * The tasks that run in the driver's own JVM, as all do on a local master.
 *
 * This stands in for the serializer from which a task reads its RDD and function. So it learns
 * each task's thread, and can put `Gathering` around the function.
 */
public class LocalTasks extends Serializer {
    static final String ADVICE = "Use more partitions. " + Heap.ADVICE;
    static final ThreadMXBean THREADS = (ThreadMXBean) ManagementFactory.getThreadMXBean();

    final Heap heap;
    private final Serializer inner;
    private final Map latest = new WeakHashMap();

    public LocalTasks(Heap heap, Serializer inner) {
        this.heap = heap;
        this.inner = inner;
    }

    public SerializerInstance newInstance() {
        return new Reader(this, inner.newInstance());
    }

    public Serializer setDefaultClassLoader(ClassLoader loader) {
        inner.setDefaultClassLoader(loader);
        return this;
    }

    /** The last task of each thread, which may have ended. */
    synchronized List started() {
        return new ArrayList(latest.values());
    }

    synchronized void begin(TaskContext task, boolean shuffles) {
        latest.put(Thread.currentThread(), new Started(task, shuffles));
    }

    static class Started {
        final long id;
        final WeakReference context;
        final long thread = Thread.currentThread().getId();
        final long allocatedBefore = THREADS.getCurrentThreadAllocatedBytes();
        final boolean shuffles;
        final boolean foreach;

        Started(TaskContext task, boolean shuffles) {
            this.shuffles = shuffles;
            context = new WeakReference(task);
            id = task.taskAttemptId();
            foreach = ("" + task.getLocalProperty("callSite.short")).startsWith("foreach");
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

        /** Whether it only computes, for a shuffle or for the driver, and so may be run again. */
        boolean repeatable() {
            if (shuffles || foreach) {
                return !foreach;
            }
            ThreadInfo info = THREADS.getThreadInfo(thread, Integer.MAX_VALUE);
            if (info == null) {
                return false;
            }
            boolean gathers = false;
            for (StackTraceElement frame : info.getStackTrace()) {
                String method = frame.getMethodName();
                gathers |= method.contains("getByteArrayRdd") || method.contains("takeOrdered")
                    || method.equals("toArray") || frame.getClassName().startsWith("uwfq.Heap");
            }
            return gathers;
        }
    }

    static class Reader extends Forwarding {
        final LocalTasks tasks;

        Reader(LocalTasks tasks, SerializerInstance inner) {
            super(inner);
            this.tasks = tasks;
        }

        public Object deserialize(ByteBuffer bytes, ClassLoader loader, ClassTag tag) {
            Object value = super.deserialize(bytes, loader, tag);
            TaskContext task = TaskContext.get();
            Object rdd = value instanceof Tuple2 ? ((Tuple2) value)._1() : null;
            if (task == null || !(rdd instanceof RDD)) {
                return value;
            }
            Object work = ((Tuple2) value)._2();
            tasks.begin(task, !(work instanceof Function2));
            if (!(work instanceof Function2)) {
                return value;
            }
            return new Tuple2(rdd, new Gathering(tasks.heap, rdd, (Function2) work));
        }
    }
}
