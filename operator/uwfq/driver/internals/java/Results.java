package uwfq;

import java.io.InputStream;
import java.nio.ByteBuffer;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.ExecutorService;
import org.apache.spark.SparkContext;
import org.apache.spark.SparkException;
import org.apache.spark.TaskState;
import org.apache.spark.UnknownReason$;
import org.apache.spark.scheduler.IndirectTaskResult;
import org.apache.spark.scheduler.ResultTask;
import org.apache.spark.scheduler.TaskResultGetter;
import org.apache.spark.scheduler.TaskSchedulerImpl;
import org.apache.spark.scheduler.TaskSetManager;
import org.apache.spark.serializer.DeserializationStream;
import org.apache.spark.serializer.Serializer;
import org.apache.spark.serializer.SerializerInstance;
import org.apache.spark.storage.BlockManagerMaster;
import org.apache.spark.util.ThreadUtils;
import scala.Option;
import scala.reflect.ClassTag;
import scala.reflect.ClassTag$;

/**
 * Takes the place of Spark's getter of task results, to see each result before its job does.
 *
 * Spark's own code still does the work, on the same threads. Only a result that is large enough
 * to need a claim is fetched on another, where its wait holds up nobody else's.
 */
public class Results extends TaskResultGetter {
    /** A pointer to a block is shorter than this, and a result with its metrics is longer. */
    private static final int POINTER_BYTES = 600;
    /** A fetched result is in memory as bytes and as objects, and G1 may double either. */
    private static final int COPIES = 4;

    final Heap heap;
    final Serializer values;
    final BlockManagerMaster blocks;
    final TaskSchedulerImpl scheduler;
    final ThreadLocal delivering = new ThreadLocal();
    private final ThreadLocal readers = new Readers(this);
    private final ExecutorService inline = ThreadUtils.sameThreadExecutorService();
    final ExecutorService large = ThreadUtils.newDaemonCachedThreadPool("uwfq-results", 32, 60);
    private final Map arrivals = new WeakHashMap();

    public Results(Heap heap, SparkContext context, Serializer values, BlockManagerMaster blocks) {
        super(context.env(), (TaskSchedulerImpl) context.taskScheduler());
        this.heap = heap;
        this.values = values;
        this.blocks = blocks;
        scheduler = (TaskSchedulerImpl) context.taskScheduler();
        scheduler.taskResultGetter_$eq(this);
    }

    public void enqueueSuccessfulTask(TaskSetManager tasks, long task, ByteBuffer data) {
        if (tasks.tasks()[0] instanceof ResultTask) {
            heap.release(Long.valueOf(task));
            super.getTaskResultExecutor().execute(new Delivery(this, tasks, task, data));
        } else {
            super.enqueueSuccessfulTask(tasks, task, data);
        }
    }

    public ExecutorService getTaskResultExecutor() {
        return delivering.get() == null ? super.getTaskResultExecutor() : inline;
    }

    public ThreadLocal taskResultSerializer() {
        return readers;
    }

    /** The unfinished stage that has sent the driver most, if that is at least `bytes`. */
    synchronized TaskSetManager largest(long bytes) {
        TaskSetManager largest = null;
        for (Object each : arrivals.entrySet()) {
            TaskSetManager tasks = (TaskSetManager) ((Map.Entry) each).getKey();
            Arrivals arrived = (Arrivals) ((Map.Entry) each).getValue();
            if (!tasks.isZombie() && arrived.bytes >= bytes) {
                largest = tasks;
                bytes = arrived.bytes;
            }
        }
        return largest;
    }

    void deliver(TaskSetManager tasks, long task, ByteBuffer data, long bytes) {
        delivering.set(arrive(tasks, bytes));
        try {
            super.enqueueSuccessfulTask(tasks, task, data);
        } finally {
            delivering.remove();
        }
    }

    private synchronized Rows arrive(TaskSetManager tasks, long bytes) {
        Arrivals arrived = (Arrivals) arrivals.get(tasks);
        if (arrived == null) {
            arrived = new Arrivals();
            arrived.rows = new Rows(heap, scheduler.conf(), tasks.taskSet());
            arrivals.put(tasks, arrived);
        }
        arrived.bytes += bytes;
        return arrived.rows;
    }

    static class Arrivals {
        Rows rows;
        long bytes;
    }

    static class Delivery implements Runnable {
        final Results results;
        final TaskSetManager tasks;
        final long task;
        final ByteBuffer data;
        IndirectTaskResult pointer;

        Delivery(Results results, TaskSetManager tasks, long task, ByteBuffer data) {
            this.results = results;
            this.tasks = tasks;
            this.task = task;
            this.data = data;
        }

        public void run() {
            try {
                if (pointer != null) {
                    fetch();
                } else if (isLarge()) {
                    results.large.execute(this);
                } else {
                    long bytes = pointer == null ? (long) data.remaining() : pointer.size();
                    results.deliver(tasks, task, data, bytes);
                }
            } catch (OutOfMemoryError error) {
                // Spark would drop the result, and its job would wait for ever.
                fail("The driver's heap ran out as a result arrived. " + Heap.ADVICE);
            } catch (Exception error) {
                fail(error instanceof SparkException ? error.getMessage() : error.toString());
            }
        }

        private boolean isLarge() {
            if (data.remaining() < POINTER_BYTES) {
                Object result = ((SerializerInstance) results.serializer().get())
                    .deserialize((ByteBuffer) data.duplicate(), ClassTag$.MODULE$.Any());
                pointer = result instanceof IndirectTaskResult ? (IndirectTaskResult) result : null;
            }
            long most = tasks.maxResultSize() > 0 ? tasks.maxResultSize() : Long.MAX_VALUE;
            return pointer != null && COPIES * pointer.size() > results.heap.small
                && pointer.size() <= most;
        }

        private void fetch() throws SparkException {
            results.heap.claim(COPIES * pointer.size(), 0L, this, "One partition's result",
                LocalTasks.ADVICE);
            try {
                results.deliver(tasks, task, data, pointer.size());
            } finally {
                results.heap.release(Thread.currentThread());
            }
        }

        private void fail(String message) {
            tasks.abort(message, Option.empty());
            results.scheduler.handleFailedTask(tasks, task, TaskState.FAILED(),
                UnknownReason$.MODULE$);
            if (pointer != null) {
                results.blocks.removeBlock(pointer.blockId());
            }
        }
    }

    static class Readers extends ThreadLocal {
        final Results results;

        Readers(Results results) {
            this.results = results;
        }

        protected Object initialValue() {
            return new Reader(results);
        }
    }

    static class Reader extends Forwarding {
        final Results results;

        Reader(Results results) {
            super(results.values.newInstance());
            this.results = results;
        }

        public DeserializationStream deserializeStream(InputStream bytes) {
            final DeserializationStream stream = super.deserializeStream(bytes);
            final Rows rows = (Rows) results.delivering.get();
            if (rows == null) {
                return stream;
            }
            return new DeserializationStream() {
                public Object readObject(ClassTag tag) {
                    return rows.guard(stream.readObject(tag));
                }

                public void close() {
                    stream.close();
                }
            };
        }
    }
}
