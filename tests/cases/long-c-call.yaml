# Right: both succeed: Spark's one scheduler thread does not wait for busy's GIL.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: bystander
spec:
  user: ana
  python: |
    import time
    end, worst = time.time() + 45, 0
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
  name: busy
spec:
  user: bo
  python: |
    import ctypes, threading, time

    one = spark.sparkContext.range(1, numSlices=1)
    one.count()
    threading.Thread(target=one.map(lambda _: time.sleep(3)).count).start()
    time.sleep(2)
    ctypes.PyDLL(None).sleep(30)  # any long C call: a regular expression, sorted(), json.loads()
