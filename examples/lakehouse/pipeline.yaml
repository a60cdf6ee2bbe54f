# Loads a day's orders into a Delta table, merges them into an Iceberg table, and reports on that.
# Run it twice: the MERGE updates what is there, so the report stays the same.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: load
spec:
  parameters: {day: "2026-01-31"}
  python: |
    from pyspark.sql import functions as F

    orders = spark.range(1000).select(
        "id",
        F.lit(parameters["day"]).cast("date").alias("day"),
        F.when(F.col("id") % 4 == 0, "north").otherwise("south").alias("region"),
        (F.col("id") % 10).alias("amount"),
    )
    orders.writeTo("arrivals").using("delta").createOrReplace()
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: merge
spec:
  dependsOn: [load]
  parameters: {day: "2026-01-31"}
  sql: |
    CREATE NAMESPACE IF NOT EXISTS lake.shop;
    CREATE TABLE IF NOT EXISTS lake.shop.orders (id BIGINT, day DATE, region STRING, amount BIGINT)
    USING iceberg PARTITIONED BY (day);

    -- A MERGE into an Iceberg table can read a Delta table only through a view.
    CREATE TEMP VIEW arrived AS SELECT * FROM arrivals WHERE day = CAST(:day AS DATE);
    MERGE INTO lake.shop.orders AS known USING arrived
    ON known.day = arrived.day AND known.id = arrived.id
    WHEN MATCHED THEN UPDATE SET *
    WHEN NOT MATCHED THEN INSERT *
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: report
spec:
  dependsOn: [merge]
  keepResult: true
  sql: |
    SELECT region, count(*) AS orders, sum(amount) AS revenue
    FROM lake.shop.orders GROUP BY region ORDER BY region
