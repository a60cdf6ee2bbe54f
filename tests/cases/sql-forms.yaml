# Right: all succeed, the first with the row 2026-01-31, 2026-01-31, as spark-sql --hivevar gives.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: dollar-variable
spec:
  sql: |
    SELECT '${day}' AS a, '${hivevar:day}' AS b
  parameters:
    day: '2026-01-31'
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: interval-not-last
spec:
  sql: |
    SELECT make_interval(1, 2) FROM range(1);
    SELECT 1
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: parameters-named-begin-and-end
spec:
  sql: |
    BEGIN SELECT 1 WHERE 2 BETWEEN :begin AND :end; END;
    SELECT 2
  parameters:
    begin: 1
    end: 3
