import org.apache.spark.sql.SparkSession
import org.apache.spark.sql.functions.udf

case class Sale(region: String, amount: Long)

object Totals {
  def main(args: Array[String]): Unit = {
    val spark = SparkSession.builder().appName("totals").getOrCreate()
    import spark.implicits._
    val shout = udf((word: String) => word.toUpperCase)
    val sales = Seq(Sale("north", 1), Sale("north", 2)).toDS()
      .withColumn("region", shout($"region")).as[Sale]
    val total = sales.map(sale => sale.copy(amount = sale.amount * args(0).toLong))
      .collect().reduce((a, b) => Sale(a.region, a.amount + b.amount))
    println(s"shop: $total")
    spark.stop()
  }
}
