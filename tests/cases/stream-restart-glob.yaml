# Right: both runs print "rows: 2", and glob-check succeeds, as with two spark-submit runs in one
# folder.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: glob-input
spec:
  python: |
    import pathlib, shutil
    shutil.rmtree("landing", ignore_errors=True)
    pathlib.Path("landing/in").mkdir(parents=True)
    pathlib.Path("landing/in/a.json").write_text('{"id": 1}\n{"id": 2}\n')
  activeDeadlineSeconds: 600
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: glob-monday
spec:
  dependsOn:
  - glob-input
  files:
    settings.json: '{}'
  python: |
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()
    (spark.readStream.schema("id long").json("landing/in/*.json").writeStream.trigger(availableNow=True)
        .option("checkpointLocation", "landing/checkpoint").format("parquet").start("landing/out").awaitTermination())
    print("rows:", spark.read.parquet("landing/out").count())
  activeDeadlineSeconds: 600
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: glob-tuesday
spec:
  dependsOn:
  - glob-monday
  files:
    settings.json: '{}'
  python: |
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()
    (spark.readStream.schema("id long").json("landing/in/*.json").writeStream.trigger(availableNow=True)
        .option("checkpointLocation", "landing/checkpoint").format("parquet").start("landing/out").awaitTermination())
    print("rows:", spark.read.parquet("landing/out").count())
  activeDeadlineSeconds: 600
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: glob-check
spec:
  dependsOn:
  - glob-tuesday
  python: |
    rows = spark.read.parquet("landing/out").count()
    assert rows == 2, rows
  activeDeadlineSeconds: 600
