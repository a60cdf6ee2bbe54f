# The settings for `uwfq run`, as in `make lakehouse`. The tables stay in the folder `lakehouse`.
apiVersion: uwfq.io/v1alpha1
kind: SharedSpark
metadata:
  name: default
spec:
  sparkConf:
    spark.sql.extensions: >-
      io.delta.sql.DeltaSparkSessionExtension,
      org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions
    spark.sql.catalog.spark_catalog: org.apache.spark.sql.delta.catalog.DeltaCatalog
    spark.sql.catalogImplementation: hive
    spark.hadoop.javax.jdo.option.ConnectionURL: jdbc:derby:lakehouse/metastore;create=true
    spark.sql.warehouse.dir: lakehouse/warehouse
    spark.sql.catalog.lake: org.apache.iceberg.spark.SparkCatalog
    spark.sql.catalog.lake.type: hadoop
    spark.sql.catalog.lake.warehouse: lakehouse/iceberg
    # Delta's default, 50, suits a large cluster.
    spark.databricks.delta.snapshotPartitions: 2
