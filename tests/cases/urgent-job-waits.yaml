# Right: on local[2] urgent succeeds, though last has more broadcasts waiting than Spark has threads.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: heavy
spec:
  user: heavy
  estimatedSlotSeconds: 1000
  python: |
    import time

    time.sleep(3)
    spark.sql("SELECT java_method('java.lang.Thread', 'sleep', 1000L + id * 0) FROM range(0, 140, 1, 140)").collect()
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: last
spec:
  user: last
  estimatedSlotSeconds: 100000
  python: |
    import functools, time
    from pyspark.sql.functions import broadcast

    time.sleep(5)
    spark.conf.set("spark.sql.codegen.wholeStage", "false")
    joins = [spark.range(0, 1, 1, 1).join(broadcast(spark.range(0, n + 2, 1, 1)), "id") for n in range(130)]
    functools.reduce(lambda a, b: a.union(b), joins).collect()
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: urgent
spec:
  user: urgent
  estimatedSlotSeconds: 10
  python: |
    import time
    from pyspark.sql.functions import broadcast

    time.sleep(35)
    start = time.time()
    spark.range(0, 1, 1, 1).join(broadcast(spark.range(0, 500, 1, 1)), "id").collect()
    assert time.time() - start < 15
