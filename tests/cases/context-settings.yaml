# Right: both succeed, as under spark-submit.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: context-conf
spec:
  python: |
    import tempfile
    from pyspark import SparkConf, SparkContext
    from pyspark.sql import SparkSession

    conf = SparkConf().set("spark.sql.sources.partitionOverwriteMode", "dynamic")
    spark, path = SparkSession(SparkContext(conf=conf)), tempfile.mkdtemp() + "/t"
    spark.sql("SELECT * FROM VALUES (1, 'mon'), (2, 'tue') t(v, day)").write.partitionBy("day").parquet(path)
    spark.sql("SELECT 3 AS v, 'wed' AS day").write.mode("overwrite").partitionBy("day").parquet(path)
    assert sorted(row.day for row in spark.read.parquet(path).collect()) == ["mon", "tue", "wed"]
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: builder-conf
spec:
  python: |
    import os, tempfile
    from pyspark.sql import SparkSession

    key = "spark.hadoop.mapreduce.fileoutputcommitter.marksuccessfuljobs"
    spark = SparkSession.builder.config(key, "false").config("spark.shop.mode", "full").getOrCreate()
    spark.range(1).write.parquet(path := tempfile.mkdtemp() + "/t")
    assert "_SUCCESS" not in os.listdir(path)
    assert spark.sparkContext.getConf().get("spark.shop.mode") == "full"
