# Right: all succeed, and each pair has equal rows. Spark sums an average in doubles, and drops the
# rest of a split after a damaged row group.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: average-plain}
spec:
  advisoryTaskSeconds: 0
  sql: |
    SELECT avg(CAST(1700000001 + id % 1000 * 4 AS INT)) FROM range(20000000)
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: average-hinted}
spec:
  estimatedSlotSeconds: 20
  dependsOn: ["average-plain"]
  activeDeadlineSeconds: 90
  sql: |
    SELECT avg(CAST(1700000001 + id % 1000 * 4 AS INT)) FROM range(20000000)
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: damage}
spec:
  python: |
    import pathlib, pyarrow as pa, pyarrow.parquet as pq
    path = pathlib.Path("/tmp/uwfq-cases/damaged/a.parquet")
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table({"id": range(200000)}), path, row_group_size=10000, compression="none", use_dictionary=False)
    with path.open("r+b") as file:
        file.seek(pq.ParquetFile(path).metadata.row_group(2).column(0).data_page_offset)
        file.write(b"\xff" * 40)
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: damaged-plain}
spec:
  advisoryTaskSeconds: 0
  dependsOn: ["damage"]
  sparkConf: {"spark.sql.files.ignoreCorruptFiles": "true"}
  sql: |
    SELECT count(id), max(id) FROM parquet.`/tmp/uwfq-cases/damaged`
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: damaged-hinted}
spec:
  estimatedSlotSeconds: 20
  dependsOn: ["damaged-plain"]
  activeDeadlineSeconds: 90
  sparkConf: {"spark.sql.files.ignoreCorruptFiles": "true"}
  sql: |
    SELECT count(id), max(id) FROM parquet.`/tmp/uwfq-cases/damaged`
