# Right: bystander succeeds.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: bystander
spec:
  user: ana
  python: |
    import time
    end, worst = time.time() + 25, 0
    spark.range(1).count()
    while time.time() < end:
        start = time.time()
        assert spark.range(0, 100, 1, 1).count() == 100
        worst = max(worst, time.time() - start)
        time.sleep(0.5)
    assert worst < 15, f"a trivial query took {worst:.0f} s"
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: dstream
spec:
  user: bo
  python: |
    import time
    from pyspark.streaming import StreamingContext

    streams = StreamingContext(spark.sparkContext, 1)
    streams.queueStream([spark.sparkContext.range(3, numSlices=1)]).pprint()
    streams.start()
    time.sleep(5)
    streams.stop()
