package uwfq.connect;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.TaskContext;
import org.apache.spark.connect.proto.LocalRelation;
import org.apache.spark.connect.proto.Relation;
import org.apache.spark.sql.classic.SparkSession;
import org.apache.spark.storage.BlockData;
import org.apache.spark.storage.BlockManager;
import org.apache.spark.storage.CacheId;
import org.sparkproject.connect.protobuf.Descriptors;
import org.sparkproject.connect.protobuf.Message;
import scala.Option;
import uwfq.spark.Internals;

/** What a client has sent for createDataFrame: in the plan, or ahead of it as cached blocks. */
class LocalData {
  /** By name, since Spark 4.0 has no such thing. */
  private static final String CHUNKED = "chunked_cached_local_relation";

  /** Arrow streams. */
  final List<byte[]> streams = new ArrayList<>();

  /** As DDL or JSON; empty if the streams' own holds. */
  String schema = "";

  long total;

  private final SparkSession session;

  LocalData(Relation relation, SparkSession session) throws IOException {
    this.session = session;
    if (relation.hasLocalRelation()) {
      total = relation.getLocalRelation().getData().size();
      add(relation.getLocalRelation());
    } else if (relation.hasCachedLocalRelation()) {
      add(LocalRelation.parseFrom(block(relation.getCachedLocalRelation().getHash())));
    } else {
      Message chunks = (Message) relation.getField(SessionInterceptor.field(relation, CHUNKED));
      for (Object hash :
          (List<?>) chunks.getField(SessionInterceptor.field(chunks, "dataHashes"))) {
        streams.add(block((String) hash));
      }
      String hash = (String) chunks.getField(SessionInterceptor.field(chunks, "schemaHash"));
      schema = hash.isEmpty() ? "" : new String(block(hash), "UTF-8");
    }
  }

  /** Clients send ahead only what is large. */
  static boolean mayBeLarge(Relation relation, long bytes) {
    Descriptors.FieldDescriptor chunked = SessionInterceptor.field(relation, CHUNKED);
    return relation.getLocalRelation().getData().size() > bytes
        || relation.hasCachedLocalRelation()
        || chunked != null && relation.hasField(chunked);
  }

  private void add(LocalRelation relation) {
    streams.add(relation.getData().toByteArray());
    schema = relation.getSchema();
  }

  private byte[] block(String hash) throws IOException {
    BlockManager blocks = (BlockManager) Internals.ENV_BLOCKS.get(session.sparkContext().env());
    CacheId id = new CacheId(session.sessionUUID(), hash);
    Option<BlockData> found = blocks.getLocalBytes(id);
    if (found.isEmpty()) {
      throw new IOException("The data of a createDataFrame is gone: make the DataFrame again.");
    }
    try {
      total += ((BlockData) found.get()).size();
      GuardedSession.checkFits(total);
      return ((BlockData) found.get()).toInputStream().readAllBytes();
    } finally {
      blocks.releaseLock(id, Option.<TaskContext>empty());
    }
  }
}
