# Right: all succeed, and each pair has equal rows. More tasks must not send more top rows than
# the driver takes, or square a join's tasks.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: top-plain}
spec:
  advisoryTaskSeconds: 0
  resultRows: 1
  sql: |
    SELECT id, lpad(id, 400, 'x') AS s FROM range(1000000) ORDER BY xxhash64(id) LIMIT 10000
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: top-hinted}
spec:
  estimatedSlotSeconds: 100
  dependsOn: ["top-plain"]
  activeDeadlineSeconds: 90
  resultRows: 1
  sql: |
    SELECT id, lpad(id, 400, 'x') AS s FROM range(1000000) ORDER BY xxhash64(id) LIMIT 10000
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: between-plain}
spec:
  advisoryTaskSeconds: 0
  dependsOn: ["top-plain"]
  sql: |
    SELECT count(*) FROM (SELECT id FROM range(2000000) WHERE id % 2000 = 0) a
    JOIN (SELECT id FROM range(2000000) WHERE id % 2000 = 1) b ON a.id BETWEEN b.id AND b.id + 5000
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: between-hinted}
spec:
  estimatedSlotSeconds: 1200
  dependsOn: ["between-plain"]
  activeDeadlineSeconds: 90
  sql: |
    SELECT count(*) FROM (SELECT id FROM range(2000000) WHERE id % 2000 = 0) a
    JOIN (SELECT id FROM range(2000000) WHERE id % 2000 = 1) b ON a.id BETWEEN b.id AND b.id + 5000
