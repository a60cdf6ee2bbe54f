import java.io.PrintStream
import org.apache.spark.sql.{Dataset, Encoder, Encoders, SparkSession}
import org.apache.spark.sql.expressions.Aggregator
import org.apache.spark.sql.functions._

case class Sale(shop: String, day: Int, amount: Option[Int])
case class Shop(shop: String, tags: Seq[String])

object Best extends Aggregator[Sale, Int, Int] {
  def zero: Int = 0
  def reduce(best: Int, sale: Sale): Int = best max sale.amount.getOrElse(0)
  def merge(one: Int, other: Int): Int = one max other
  def finish(best: Int): Int = best
  def bufferEncoder: Encoder[Int] = Encoders.scalaInt
  def outputEncoder: Encoder[Int] = Encoders.scalaInt
}

/** The typed API from Scala. It prints to the file that its first argument names. */
object ScalaTour {
  def show(rows: Dataset[_]): Unit = {
    println(rows.schema.simpleString)
    rows.toDF().collect().map(_.toString).sorted.foreach(println)
  }

  def main(args: Array[String]): Unit = Console.withOut(new PrintStream(args(0), "UTF-8")) {
    val spark = SparkSession.builder().getOrCreate()
    import spark.implicits._
    val sales = spark.read.option("header", true).schema(Encoders.product[Sale].schema)
      .csv("sales.csv").as[Sale]
    val shops = Seq(Shop("north", Seq("big", "old")), Shop("west", Nil)).toDS()

    show(sales.filter(_.amount.exists(_ > 10)).map(sale => sale.copy(day = sale.day + 1)))
    show(sales.mapPartitions(_.map(_.shop.length)))
    show(shops.flatMap(_.tags))
    show(shops.select($"shop", explode_outer($"tags")))
    show(sales.select($"shop".as[String], $"day".as[Int]))
    show(sales.select(Best.toColumn.name("best")))
    show(sales.joinWith(shops, sales("shop") === shops("shop"), "left"))

    val byShop = sales.groupByKey(_.shop)
    show(byShop.agg(Best.toColumn.name("best")))
    show(byShop.keys)
    show(byShop.mapValues(_.day).reduceGroups(_ + _).toDF("shop", "days"))
    show(byShop.flatMapSortedGroups($"day".desc)((_, rows) => rows.take(1)))
    show(byShop.cogroup(shops.groupByKey(_.shop))((shop, a, b) => Iterator((shop, a.size, b.size))))
    show(sales.groupBy($"day").as[Int, Sale].mapGroups((day, rows) => (day, rows.size)))

    val initial = udf((shop: String) => shop.take(1))
    show(sales.withColumn("initial", initial($"shop")).rollup("initial").count())
    spark.udf.register("best", udaf(Best))
    show(sales.selectExpr("best(shop, day, amount) AS best"))
    show(shops.select(transform($"tags", tag => upper(tag)).as("tags")))
    show(sales.stat.crosstab("shop", "day").select("shop_day", "1"))
    println(spark.range(0, 100, 1, 2).randomSplit(Array(1, 3), 5).map(_.count()).toSeq)

    Seq((1, "a")).toDF("id", "x").write.parquet(args(1) + "/t/key=1")
    Seq((2, 0.5)).toDF("id", "y").write.parquet(args(1) + "/t/key=2")
    show(spark.read.option("mergeSchema", true).parquet(args(1) + "/t"))
    show(spark.read.json(Seq("""{"a": {"b": [1, 2]}}""").toDS()))
    show(spark.read.textFile("sales.csv"))

    val keyed = spark.range(0, 1, 1, 1).withColumn("key", uuid())
    println(keyed.join(keyed.select($"key"), "key").count())
    spark.stop()
  }
}
