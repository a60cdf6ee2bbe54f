# Chart values for Delta and Iceberg on a volume. They need an image that was built with
# --build-arg FLAVOUR=lakehouse, and a ReadWriteMany claim `data` in the namespace uwfq-spark.
# docs/storage.md has the settings for S3, and for Iceberg's catalog in PostgreSQL.
sharedSpark:
  spec:
    image: registry.example.com/uwfq:0.1.0-lakehouse
    driver:
      podTemplate: &data
        spec:
          securityContext: {fsGroup: 10001, fsGroupChangePolicy: OnRootMismatch}
          containers:
            - name: spark
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim: {claimName: data}
    executors:
      podTemplate: *data
    sparkConf:
      spark.sql.extensions: >-
        io.delta.sql.DeltaSparkSessionExtension,
        org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions
      spark.sql.catalog.spark_catalog: org.apache.spark.sql.delta.catalog.DeltaCatalog
      spark.sql.catalogImplementation: hive
      spark.hadoop.javax.jdo.option.ConnectionURL: jdbc:derby:/data/metastore;create=true
      spark.sql.warehouse.dir: /data/warehouse
      spark.sql.catalog.lake: org.apache.iceberg.spark.SparkCatalog
      spark.sql.catalog.lake.type: hadoop
      spark.sql.catalog.lake.warehouse: /data/iceberg
      spark.databricks.delta.snapshotPartitions: 4
