# Right: the count is 2, or monday does not succeed. tuesday fails while monday writes.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: create
spec:
  sql: |
    CREATE TABLE daily (id BIGINT, day STRING) USING parquet PARTITIONED BY (day)
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: monday
spec:
  user: ana
  dependsOn:
  - create
  sql: |
    INSERT INTO daily PARTITION (day = 'mon')
    SELECT id FROM range(0, 2, 1, 2) WHERE java_method('java.lang.Thread', 'sleep', id * 15000) = 'null'
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: tuesday
spec:
  user: bo
  dependsOn:
  - create
  sql: |
    INSERT INTO daily PARTITION (day = 'tue')
    SELECT CAST(java_method('java.lang.Thread', 'sleep', id + 6000) AS BIGINT) FROM range(0, 1, 1, 1)
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: count
spec:
  user: ana
  dependsOn:
  - monday
  sql: |
    SELECT assert_true(count(*) = 2) FROM daily
