package uwfq.connect;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.channels.Channels;
import java.nio.channels.ReadableByteChannel;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.arrow.vector.ipc.ReadChannel;
import org.apache.arrow.vector.ipc.message.MessageSerializer;
import org.apache.arrow.vector.types.pojo.Schema;
import org.apache.commons.codec.digest.DigestUtils;
import org.apache.spark.connect.proto.Relation;
import org.apache.spark.rdd.PartitionCoalescer;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan$;
import org.apache.spark.sql.classic.Dataset;
import org.apache.spark.sql.classic.SparkSession;
import org.apache.spark.sql.connect.service.SessionHolder;
import org.apache.spark.sql.execution.arrow.ArrowConverters$;
import org.apache.spark.sql.types.AtomicType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.ArrowUtils;
import org.sparkproject.guava.collect.MapMaker;
import scala.Function1;
import scala.Option;
import uwfq.spark.Member;
import uwfq.spark.Scala;

/**
 * Spark's session for a client, but for a large createDataFrame. Spark Connect unpacks that into
 * row objects on the heap, several times over and anew for each query. Here it stays in Arrow's
 * form until tasks read it, as that of a large pandas DataFrame does in classic PySpark.
 */
class GuardedSession extends SessionHolder {
  private static final long HEAP = Runtime.getRuntime().maxMemory();
  private static final long SMALL_BYTES = 256 * 1024;
  private static final long TASK_BYTES = 4 << 20;

  /** What a row takes as objects, beside its values. */
  private static final long ROW_BYTES = 100;

  /** For as long as a cached plan or a view has one, the next query gets the same. */
  private final Map<String, LogicalPlan> unpacked = new MapMaker().weakValues().makeMap();

  GuardedSession(String principal, String id, SparkSession session) {
    super(principal, id, session);
  }

  /** Spark's planner calls this for each relation of a request. */
  @Override
  public LogicalPlan usePlanCache(
      Relation relation, boolean cache, Function1<Relation, LogicalPlan> transform) {
    if (!LocalData.mayBeLarge(relation, SMALL_BYTES)) {
      return super.usePlanCache(relation, cache, transform);
    }
    String key = DigestUtils.sha256Hex(relation.toByteArray());
    LogicalPlan plan = (LogicalPlan) unpacked.get(key);
    try {
      plan = plan == null ? inArrow(new LocalData(relation, session())) : plan;
    } catch (IOException error) {
      throw Member.rethrow(error);
    }
    if (plan == null) {
      plan = (LogicalPlan) transform.apply(relation);
    } else if (relation.getCommon().hasPlanId()) {
      Long id = Long.valueOf(relation.getCommon().getPlanId());
      plan.setTagValue(LogicalPlan$.MODULE$.PLAN_ID_TAG(), id);
    }
    unpacked.put(key, plan);
    return plan;
  }

  static void checkFits(long bytes) {
    if (bytes > HEAP / 5) {
      throw new IllegalArgumentException(
          "The rows of a createDataFrame would take over "
              + (HEAP / 5 >> 20)
              + " MiB of the driver's heap, which all users share. Write them to storage and read"
              + " that, or give the driver more memory.");
    }
  }

  /** Null where Spark's own way is cheap, or is needed for the types. */
  private LogicalPlan inArrow(LocalData data) throws IOException {
    List<byte[]> batches = new ArrayList<>();
    Schema sent = null;
    long weight = 0;
    for (byte[] stream : data.streams) {
      sent = MessageSerializer.deserializeSchema(new ReadChannel(channel(stream)));
      scala.collection.Iterator<byte[]> more =
          ArrowConverters$.MODULE$.getBatchesFromStream(channel(stream));
      while (more.hasNext()) {
        batches.add((byte[]) more.next());
        weight += weigh((byte[]) batches.get(batches.size() - 1));
      }
    }
    if (weight < HEAP / 64) {
      return null;
    }
    StructType given = ArrowUtils.fromArrowSchema(sent);
    DataType wanted = data.schema.isEmpty() ? given : parse(data.schema);
    if (sent.toString().contains(": Large") || !isFlatCast(given, wanted)) {
      checkFits(2 * weight);
      return null;
    }
    SparkSession reader = session().newSession();
    reader.conf().set("spark.sql.execution.arrow.localRelationThreshold", "0");
    reader.conf().set("spark.sql.execution.arrow.useLargeVarTypes", "false");
    Dataset<Row> read =
        (Dataset<Row>)
            ArrowConverters$.MODULE$.toDataFrame(
                Scala.seq(batches).iterator(), given.json(), reader);
    RDD<InternalRow> rows = read.queryExecution().toRdd();
    // A batch is too little for a task, and a task's data passes through Spark's scheduler.
    long tasks = Math.max(rows.context().defaultParallelism(), data.total / TASK_BYTES);
    rows = rows.coalesce((int) tasks, false, Option.<PartitionCoalescer>empty(), null);
    Dataset<Row> cast = frame(rows, numbered(given)).to(numbered((StructType) wanted));
    return frame(cast.queryExecution().toRdd(), (StructType) wanted).logicalPlan();
  }

  private Dataset<Row> frame(RDD<InternalRow> rows, StructType schema) {
    return session().internalCreateDataFrame(rows, schema, false);
  }

  private static long weigh(byte[] batch) throws IOException {
    org.apache.arrow.flatbuf.RecordBatch header = new org.apache.arrow.flatbuf.RecordBatch();
    MessageSerializer.readMessage(new ReadChannel(channel(batch))).getMessage().header(header);
    return batch.length + ROW_BYTES * header.length();
  }

  private static DataType parse(String schema) {
    return schema.startsWith("{") ? DataType.fromJson(schema) : DataType.fromDDL(schema);
  }

  /** Whether Dataset.to, which matches nested fields by name, agrees with a match by position. */
  private static boolean isFlatCast(StructType given, DataType wanted) {
    boolean flat = wanted instanceof StructType && ((StructType) wanted).length() == given.length();
    for (int index = 0; flat && index < given.length(); index++) {
      DataType type = ((StructType) wanted).fields()[index].dataType();
      flat = type instanceof AtomicType || type.sameType(given.fields()[index].dataType());
    }
    return flat;
  }

  /** Names may repeat. */
  private static StructType numbered(StructType schema) {
    StructType numbered = new StructType();
    for (StructField field : schema.fields()) {
      numbered = numbered.add("c" + numbered.length(), field.dataType(), field.nullable());
    }
    return numbered;
  }

  private static ReadableByteChannel channel(byte[] bytes) {
    return Channels.newChannel(new ByteArrayInputStream(bytes));
  }
}
