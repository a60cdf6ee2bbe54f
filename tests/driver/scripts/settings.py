"""Every way to give a setting, and what stop() resets."""

import os
import tempfile

from pyspark import SparkConf, SparkContext
from pyspark.serializers import MarshalSerializer
from pyspark.sql import SparkSession

MARK = "mapreduce.fileoutputcommitter.marksuccessfuljobs"
ZONE = "spark.sql.session.timeZone"
scratch = tempfile.TemporaryDirectory()


def marks_success(write):
    write(path := tempfile.mkdtemp(dir=scratch.name) + "/out")
    return "_SUCCESS" in os.listdir(path)


def variables(_):
    return [os.environ.get(name) for name in ("FROM_CONF", "FROM_ARGUMENT")]


SparkContext.setSystemProperty("spark.shop.property", "set")
assert SparkConf().get("spark.shop.submitted") == "yes"
conf = SparkConf().set(ZONE, "Pacific/Fiji").set(f"spark.hadoop.{MARK}", "false")
conf.set("spark.default.parallelism", "3").setExecutorEnv("FROM_CONF", "a")
sc = SparkContext(
    appName="shop", conf=conf, environment={"FROM_ARGUMENT": "b"}, serializer=MarshalSerializer()
)
spark = SparkSession(sc)
one = sc.parallelize([0], 1)
assert (sc.appName, spark.conf.get("spark.app.name")) == ("shop", "shop")
assert sc.getConf().get("spark.shop.property") == spark.conf.get("spark.shop.property") == "set"
assert sc.parallelize(range(9)).getNumPartitions() == 3
assert isinstance(sc.serializer.serializer, MarshalSerializer)
assert one.map(variables).first() == ["a", "b"]
assert sc._jsc.hadoopConfiguration().get(MARK) == "false"
assert not marks_success(one.saveAsTextFile)
sc._jsc.hadoopConfiguration().set(MARK, "true")
assert marks_success(spark.range(0, 1, 1, 1).write.json)
assert spark.newSession().conf.get(ZONE) == "Pacific/Fiji"
spark.conf.set(ZONE, "Asia/Tokyo")
spark.sql("RESET")
assert spark.conf.get(ZONE) == "Pacific/Fiji"

sc._jsc.hadoopConfiguration().set("shop.option", "set")
sc.setCheckpointDir(scratch.name)
spark.range(1).createTempView("local")
spark.range(1).createGlobalTempView("global")
spark.range(7).cache()
spark.stop()
assert SparkSession.getActiveSession() is None

spark = SparkSession.builder.config("spark.shop.second", "yes").getOrCreate()
sc = spark.sparkContext
assert spark.conf.get(ZONE) != "Pacific/Fiji"
assert [spark.conf.get(f"spark.shop.{key}") for key in ("submitted", "property", "second")] == [
    "yes",
    "set",
    "yes",
]
assert spark.catalog.listTables("global_temp") == []
assert not spark.range(7).storageLevel.useMemory
assert sc.getCheckpointDir() is sc._jsc.hadoopConfiguration().get("shop.option") is None
assert sc.parallelize([0], 1).map(variables).first() == [None, None]
assert SparkSession.getActiveSession() is spark
