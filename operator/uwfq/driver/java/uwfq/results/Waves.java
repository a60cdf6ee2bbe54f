package uwfq.results;

import java.util.ArrayList;
import java.util.List;
import org.apache.spark.rdd.PartitionPruningRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Literal$;
import org.apache.spark.sql.execution.FilterExec;
import org.apache.spark.sql.execution.LocalLimitExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.util.AccumulatorV2;
import uwfq.spark.Scala;

/**
 * The partitions and rows that collect() computes for a LIMIT, for more rows than the driver can
 * hold. Spark's other way runs every partition, and shuffles them into one in any order.
 *
 * <p>This follows SparkPlan.executeTake, and tests/generated compares the two.
 */
class Waves {
  private final int limit;
  private final SQLConf conf;
  private final SparkPlan counted;
  private final RDD<InternalRow> rows;
  private int scanned;

  Waves(SparkPlan plan, int limit) {
    this.limit = limit;
    conf = plan.conf();
    counted = new FilterExec(Literal$.MODULE$.TrueLiteral(), new LocalLimitExec(limit, plan));
    rows = counted.execute();
  }

  /** Asked once the last wave has run. */
  boolean hasNext() {
    return seen() < limit && scanned < rows.getNumPartitions();
  }

  RDD<InternalRow> next() {
    long most = (long) scanned * Math.max(conf.limitScaleUpFactor(), 2);
    long width = scanned == 0 ? conf.limitInitialNumPartitions() : most;
    if (seen() > 0) {
      width = Math.min(most, (long) Math.ceil(1.5 * (limit - seen()) * scanned / seen()));
    }
    List<Object> wave = new ArrayList<>();
    while (wave.size() < width && scanned < rows.getNumPartitions()) {
      wave.add(Integer.valueOf(scanned++));
    }
    // A set is a function that executors have the class of.
    return new PartitionPruningRDD<InternalRow>(
        rows, Scala.seq(wave).toSet(), rows.elementClassTag());
  }

  private long seen() {
    Object count = ((AccumulatorV2<?, ?>) counted.metrics().apply("numOutputRows")).value();
    return ((Long) count).longValue();
  }
}
