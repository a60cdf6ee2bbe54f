import static org.apache.spark.sql.functions.*;

import java.io.PrintStream;
import java.io.Serializable;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.*;
import org.apache.spark.SparkFiles;
import org.apache.spark.api.java.function.*;
import org.apache.spark.sql.*;
import org.apache.spark.sql.api.java.*;
import org.apache.spark.sql.expressions.Aggregator;
import org.apache.spark.sql.expressions.Window;
import org.apache.spark.sql.types.*;

/** The Dataset API from Java. It prints to the file that its first argument names. */
public class Tour {
    public static class Sale implements Serializable {
        private String shop;
        private long amount;

        public String getShop() { return shop; }
        public void setShop(String shop) { this.shop = shop; }
        public long getAmount() { return amount; }
        public void setAmount(long amount) { this.amount = amount; }
    }

    public static class Total extends Aggregator<Long, Long, Long> {
        public Long zero() { return 0L; }
        public Long reduce(Long sum, Long amount) { return sum + amount; }
        public Long merge(Long one, Long other) { return one + other; }
        public Long finish(Long sum) { return sum; }
        public Encoder<Long> bufferEncoder() { return Encoders.LONG(); }
        public Encoder<Long> outputEncoder() { return Encoders.LONG(); }
    }

    static SparkSession spark;
    static Dataset<Row> sales;

    public static void main(String[] args) throws Exception {
        System.setOut(new PrintStream(args[0], "UTF-8"));
        spark = SparkSession.builder().appName("tour").getOrCreate();
        sales = spark.read().option("header", true).option("inferSchema", true).csv("sales.csv");
        files();
        untyped();
        joins();
        typed();
        functions();
        sources(args[1]);
        catalog();
        whenThingsAreResolved(args[1]);
        spark.stop();
    }

    static void say(Object... words) {
        System.out.println(Arrays.deepToString(words));
    }

    static void show(Dataset<?> rows) {
        rows.orderBy(Arrays.stream(rows.columns()).map(rows::col).toArray(Column[]::new)).show(50, false);
    }

    static void files() throws Exception {
        say(Files.readAllLines(Path.of("sales.csv")).size(), System.getProperty("tour.region"));
        say(Files.readAllLines(Path.of(SparkFiles.get("sales.csv"))).get(0));
        MapFunction<Long, String> line =
                n -> Files.readAllLines(Path.of(SparkFiles.get("sales.csv"))).get(n.intValue());
        say(spark.range(2).map(line, Encoders.STRING()).collectAsList());
        say(spark.sql("SELECT current_timezone(), timestamp_seconds(0)").first());
    }

    static void untyped() {
        sales.printSchema();
        show(sales.filter(col("amount").gt(10)).select(col("shop"), col("amount").plus(1)));
        show(sales.groupBy("shop").pivot("day").sum("amount"));
        show(sales.cube("shop").agg(count("*"), max("amount")));
        show(sales.withColumn("rank", rank().over(Window.partitionBy("shop").orderBy("day"))));
        show(sales.na().fill(-1).na().replace("shop", Map.of("north", "N")).dropDuplicates());
        show(sales.unpivot(new Column[] {col("shop")}, "what", "value"));
        show(sales.drop("no_such").dropDuplicates().hint("no_such").select(sales.col("shop")));
        sales.describe("amount").show();
        say(sales.stat().approxQuantile("amount", new double[] {0.5}, 0), sales.tail(1));
        say(spark.range(0, 999, 1, 3).sample(0.1, 7).count(), sales.toJSON().first());
        Dataset<Row> wide = sales;
        for (int step = 0; step < 300; step++) {
            wide = wide.withColumn("day", col("day").plus(1));
        }
        say(wide.agg(max("day")).first());
    }

    static void joins() {
        Dataset<Row> totals = sales.groupBy("shop").agg(sum("amount").as("total"));
        show(sales.join(totals, "shop"));
        show(sales.join(broadcast(totals), sales.col("amount").equalTo(totals.col("total")), "left_semi"));
        show(sales.as("a").join(sales.as("b"), expr("a.day = b.day + 1")).selectExpr("a.shop", "b.amount"));
        Dataset<Row> shops = spark.sql("VALUES ('north', 1), ('west', 2) AS t(shop, floor)");
        show(sales.join(shops, sales.col("shop").equalTo(shops.col("shop")), "full").drop(shops.col("shop")));
        show(sales.unionByName(shops, true).except(sales.withColumn("floor", lit(null))));
        show(sales.where(col("amount").gt(sales.select(avg("amount")).scalar())));
        show(sales.as("s").where(shops.where(col("shop").equalTo(col("s.shop").outer())).select("floor").exists()));
        show(shops.lateralJoin(spark.range(1).select(col("floor").outer().plus(col("id")).as("next"))));
    }

    static void typed() {
        Dataset<Sale> beans = sales.na().drop().as(Encoders.bean(Sale.class));
        show(beans.filter((FilterFunction<Sale>) sale -> sale.getAmount() > 10));
        FlatMapFunction<Sale, String> twice = sale -> List.of(sale.getShop(), "!").iterator();
        show(beans.flatMap(twice, Encoders.STRING()));
        KeyValueGroupedDataset<String, Sale> byShop =
                beans.groupByKey((MapFunction<Sale, String>) Sale::getShop, Encoders.STRING());
        MapGroupsFunction<String, Sale, String> size = (shop, rows) -> {
            int count = 0;
            for (; rows.hasNext(); rows.next()) count++;
            return shop + count;
        };
        show(byShop.mapGroups(size, Encoders.STRING()));
        show(byShop.count());
        say(spark.createDataset(List.of(1L, 2L), Encoders.LONG()).select(new Total().toColumn()).first());
        say(spark.range(5).reduce((ReduceFunction<Long>) Long::sum));
        show(spark.createDataFrame(beans.collectAsList(), Sale.class));
    }

    static void functions() {
        spark.udf().register("shout", (UDF1<String, String>) String::toUpperCase, DataTypes.StringType);
        spark.udf().register("total", udaf(new Total(), Encoders.LONG()));
        sales.na().drop().createOrReplaceTempView("sales");
        show(spark.sql("SELECT shout(shop) AS shop, total(amount) AS total FROM sales GROUP BY 1"));
        show(spark.sql("SELECT day FROM sales WHERE amount > :least", Map.<String, Object>of("least", 10)));
    }

    static void sources(String folder) throws Exception {
        for (String format : List.of("parquet", "orc", "json")) {
            sales.write().format(format).partitionBy("day").save(folder + "/" + format);
            show(spark.read().format(format).load(folder + "/" + format).where("day > 1"));
        }
        sales.write().mode("overwrite").parquet("relative");
        say(spark.read().parquet("relative").count(), Files.exists(Path.of("relative/_SUCCESS")));
        Observation seen = new Observation("seen");
        sales.observe(seen, count(lit(1)).as("rows")).select("shop").write().csv(folder + "/seen");
        say(seen.getAsJava());
        say(sales.localCheckpoint().count());
    }

    static void catalog() throws Exception {
        sales.write().bucketBy(2, "shop").saveAsTable("kept");
        spark.table("kept").write().insertInto("kept");
        spark.catalog().cacheTable("kept");
        say(spark.table("kept").count(), spark.catalog().isCached("kept"));
        show(spark.catalog().listColumns("kept").select("name", "dataType", "isBucket"));
        sales.createGlobalTempView("all_sales");
        say(spark.table("global_temp.all_sales").count());
        say(spark.catalog().dropTempView("sales"), spark.catalog().dropTempView("sales"));
        spark.sql("DROP TABLE kept");
        Dataset<Row> cached = sales.select("day").cache();
        say(cached.storageLevel().useMemory(), cached.unpersist().storageLevel().useMemory());
    }

    static void whenThingsAreResolved(String folder) {
        List<Dataset<Row>> views = new ArrayList<>();
        for (int size = 10; size <= 30; size += 10) {
            spark.range(size).createOrReplaceTempView("batch");
            views.add(spark.sql("SELECT count(*) FROM batch"));
            System.gc();
        }
        views.forEach(view -> say(view.first()));
        Dataset<Row> before = spark.read().json(folder + "/json");
        sales.write().mode("append").partitionBy("day").json(folder + "/json");
        say(before.count(), spark.read().json(folder + "/json").count());
        Dataset<Row> zoned = spark.range(1).selectExpr("string(timestamp_seconds(id))");
        spark.conf().set("spark.sql.session.timeZone", "UTC");
        say(zoned.first());
        try {
            spark.table("never_made");
        } catch (Exception missing) {
            say(missing instanceof AnalysisException);
        }
    }
}
