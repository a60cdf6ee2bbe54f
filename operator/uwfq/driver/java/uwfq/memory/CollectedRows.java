package uwfq.memory;

import java.io.IOException;
import java.io.InputStream;
import java.lang.ref.WeakReference;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkException;
import org.apache.spark.io.CompressionCodec$;
import org.apache.spark.scheduler.TaskSet;
import org.apache.spark.util.io.ChunkedByteBuffer;
import scala.Tuple2;
import uwfq.scheduling.LocalProperties;
import uwfq.scheduling.QueryThreads;
import uwfq.spark.Hook;
import uwfq.spark.Member;

/**
 * The rows that one stage sends to the driver.
 *
 * <p>They come as a count and a compressed buffer for each partition, and maxResultSize sees only
 * that size. Here each buffer is swapped for one that claims room for its rows when it is opened.
 * That is on the thread of the query, so a refusal is an error of that query alone.
 */
public class CollectedRows {
  /** An UnsafeRow, the header of its array, and its place in a list that grows. */
  private static final int ROW_BYTES = 72;

  /** G1 gives whole regions to an array of half a region, which doubles Spark's 1 MiB chunks. */
  private static final int CHUNK_BYTES = 128 * 1024;

  private static final String BROADCAST_ADVICE =
      "Remove the broadcast hint, set"
          + " spark.sql.autoBroadcastJoinThreshold to -1, or give the driver more memory.";
  private static final ThreadLocal<Taken> TAKEN = new ThreadLocal<>();

  private final Heap heap;
  final SparkConf conf;
  private final String query;
  private final boolean forPython;
  private final List<WeakReference<Part>> parts = new ArrayList<>();
  private boolean claimed;

  /** The bytes of all its results so far, of any kind. */
  long sent;

  CollectedRows(Heap heap, SparkConf conf, TaskSet tasks) {
    this.heap = heap;
    this.conf = conf;
    query = query(tasks);
    // PySpark sets this around the actions whose rows go to the script as they are.
    forPython = property(tasks, "callSite.short") != null;
  }

  /** The same for all stages of one query. */
  static String query(TaskSet tasks) {
    String execution = property(tasks, LocalProperties.EXECUTION);
    return execution == null ? "stage " + tasks.stageId() : execution;
  }

  private static String property(TaskSet tasks, String key) {
    return tasks.properties() == null ? null : tasks.properties().getProperty(key);
  }

  /** The same buffer, for a reader that takes one row at a time and so needs no room. */
  public static Object unclaimed(Object buffer) {
    return new ChunkedByteBuffer(((ChunkedByteBuffer) buffer).chunks());
  }

  /** A task's result, with its buffer swapped if it is one of rows. */
  Object guard(Object result) {
    // collect() wraps a partition's pair in an array; take() and tail() do not.
    if (result instanceof Object[] && isPair(only((Object[]) result))) {
      ((Object[]) result)[0] = swap((Tuple2<?, ?>) only((Object[]) result), true);
    }
    return isPair(result) ? swap((Tuple2<?, ?>) result, false) : result;
  }

  /** The bytes of the buffer in a result of rows; 0 for any other result. */
  static long packedBytes(Object result) {
    Object pair = result instanceof Object[] ? only((Object[]) result) : result;
    return isPair(pair) ? ((ChunkedByteBuffer) ((Tuple2<?, ?>) pair)._2()).size() : 0L;
  }

  private static Object only(Object[] values) {
    return values.length == 1 ? values[0] : null;
  }

  private static boolean isPair(Object value) {
    return value instanceof Tuple2
        && ((Tuple2<?, ?>) value)._1() instanceof Long
        && ((Tuple2<?, ?>) value)._2() instanceof ChunkedByteBuffer;
  }

  private synchronized Object swap(Tuple2<?, ?> pair, boolean all) {
    ByteBuffer[] chunks = split(((ChunkedByteBuffer) pair._2()).getChunks());
    Part part = new Part(this, chunks, ((Long) pair._1()).longValue(), all);
    parts.add(new WeakReference<Part>(part));
    return new Tuple2<Object, Object>(pair._1(), part);
  }

  private static ByteBuffer[] split(ByteBuffer[] chunks) {
    List<ByteBuffer> pieces = new ArrayList<>();
    for (ByteBuffer chunk : chunks) {
      while (chunk.hasRemaining()) {
        byte[] piece = new byte[Math.min(chunk.remaining(), CHUNK_BYTES)];
        chunk.get(piece);
        pieces.add(ByteBuffer.wrap(piece));
      }
    }
    return (ByteBuffer[]) pieces.toArray(new ByteBuffer[0]);
  }

  /** collect() and broadcasts unpack every part, so the first one claims for all. */
  void claimAll(Part first) throws IOException, SparkException {
    Object[] references;
    synchronized (this) {
      references = claimed ? new Object[0] : parts.toArray();
      claimed = true;
    }
    boolean broadcast = QueryThreads.isBroadcasting();
    (broadcast ? Hook.BROADCAST_ROWS : Hook.COLLECTED_ROWS).reach();
    long bytes = 0;
    long held = 0;
    for (Object reference : references) {
      Part part = (Part) ((WeakReference<?>) reference).get();
      if (part != null && bytes <= heap.most) {
        // A hash table grows by doubling.
        bytes += broadcast ? 2 * part.unpacked(heap.most) + part.count * 64 : weigh(part);
        held += part.size();
      }
    }
    if (broadcast) {
      heap.claim(bytes, held, first, "The table to broadcast", BROADCAST_ADVICE);
    } else if (bytes > heap.small) {
      heap.claim(bytes, held, first, "The collected rows", Heap.ADVICE);
    }
  }

  /** take() unpacks parts only until it has enough, and may run several stages to get there. */
  void claimOne(Part part) throws IOException, SparkException {
    Taken taken = (Taken) TAKEN.get();
    if (taken == null || !taken.query.equals(query)) {
      taken = new Taken(query);
      TAKEN.set(taken);
    }
    taken.owed += weigh(part);
    if (taken.owed > heap.small) {
      heap.claim(taken.owed, taken.held, part, "The collected rows", Heap.ADVICE);
      taken.held += taken.owed;
      taken.owed = 0;
      if (taken.held > heap.size / 4) {
        heap.holder = query;
      }
    }
  }

  private long weigh(Part part) throws IOException {
    long bytes = part.unpacked(heap.most) + part.count * ROW_BYTES;
    // Any other reader goes on to make objects of the cells, and often text of those.
    return forPython ? bytes : 4 * bytes;
  }

  static class Taken {
    final String query;
    long held;
    long owed;

    Taken(String query) {
      this.query = query;
    }
  }

  static class Part extends ChunkedByteBuffer {
    final CollectedRows rows;
    final long count;
    final boolean all;

    Part(CollectedRows rows, ByteBuffer[] chunks, long count, boolean all) {
      super(chunks);
      this.rows = rows;
      this.count = count;
      this.all = all;
    }

    @Override
    public InputStream toInputStream(boolean dispose) {
      try {
        if (all) {
          rows.claimAll(this);
        } else {
          rows.claimOne(this);
        }
      } catch (Exception refusal) {
        throw Member.rethrow(refusal);
      }
      return super.toInputStream(dispose);
    }

    /** The size of the rows, or more than `enough`. */
    long unpacked(long enough) throws IOException {
      if (count == 0) {
        return 0L;
      }
      InputStream stream =
          CompressionCodec$.MODULE$
              .createCodec(rows.conf)
              .compressedInputStream(super.toInputStream(false));
      try {
        byte[] sink = new byte[8192];
        long bytes = 0;
        for (int read = 0; read >= 0 && bytes <= enough; read = stream.read(sink)) {
          bytes += read;
        }
        return bytes;
      } finally {
        stream.close();
      }
    }
  }
}
