# Right: the two samples are equal, and the table has one file, as with advisoryTaskSeconds: 0.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: sample-small
spec:
  sql: |
    SELECT count(*) AS n, sum(id) AS total FROM range(100000) WHERE rand(42) < 0.1
  estimatedSlotSeconds: 1
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: sample-large
spec:
  sql: |
    SELECT count(*) AS n, sum(id) AS total FROM range(100000) WHERE rand(42) < 0.1
  estimatedSlotSeconds: 40
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: rebalanced-write
spec:
  estimatedSlotSeconds: 120
  sql: |
    SET spark.sql.adaptive.coalescePartitions.parallelismFirst=false;
    CREATE TABLE numbers USING parquet AS SELECT /*+ REBALANCE */ id FROM range(200000);
    SELECT assert_true(count(DISTINCT file) = 1) FROM (SELECT input_file_name() AS file FROM numbers)
