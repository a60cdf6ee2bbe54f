# Right: prints ['start', 'end'], as under spark-submit.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: listener
spec:
  python: |
    import time
    from pyspark.sql import SparkSession
    from pyspark.sql.streaming import StreamingQueryListener

    spark = SparkSession.builder.getOrCreate()
    events = []

    class Audit(StreamingQueryListener):
        def onQueryStarted(self, event): events.append("start")
        def onQueryProgress(self, event): pass
        def onQueryTerminated(self, event): events.append("end")

    spark.streams.addListener(Audit())
    spark.readStream.format("rate").load().writeStream.format("noop").trigger(availableNow=True).start().awaitTermination()
    for _ in range(300):
        if "end" not in events:
            time.sleep(0.1)
    print(events)
    assert events == ["start", "end"], events
  activeDeadlineSeconds: 600
