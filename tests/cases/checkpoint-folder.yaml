# Right: both succeed: ana's checkpoint is not in the folder that bo removes.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: ana
spec:
  user: ana
  python: |
    import tempfile, time

    spark.sparkContext.setCheckpointDir(tempfile.mkdtemp())
    time.sleep(8)
    saved = spark.range(10).checkpoint()
    time.sleep(12)
    assert saved.count() == 10
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: bo
spec:
  user: bo
  python: |
    import shutil, tempfile, time

    time.sleep(4)
    spark.sparkContext.setCheckpointDir(folder := tempfile.mkdtemp())
    time.sleep(12)
    shutil.rmtree(folder)
