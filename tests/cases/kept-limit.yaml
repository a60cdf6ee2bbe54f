# Right: five rows, and 7999, 7999, 7998, 7998, as collect() gives them.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: first-five}
spec:
  keepResult: true
  sql: |
    SELECT id, 1000 DIV (id - 500) FROM range(0, 1000, 1, 2) LIMIT 5
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: sorted}
spec:
  keepResult: true
  sparkConf: {"spark.sql.adaptive.coalescePartitions.enabled": "false", "spark.sql.shuffle.partitions": "8"}
  sql: |
    SELECT k, explode(array(1, 2)) FROM (SELECT id AS k FROM range(0, 8000, 1, 4) ORDER BY k DESC) LIMIT 4
