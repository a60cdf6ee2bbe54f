# Right: collector fails and bystander succeeds. The rows compress to less than maxResultSize.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: bystander
spec:
  user: ana
  python: |
    import time
    end, worst = time.time() + 60, 0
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
  name: collector
spec:
  user: bo
  python: |
    spark.range(0, 8_000_000, 1, 40).selectExpr("id", "concat(repeat('status=ok ', 20), id)").collect()
