"""The process's environment, and the context's methods for groups, tags and accumulators."""

import os
import sys
import threading
import time

from pyspark import SparkContext

sc = SparkContext.getOrCreate()
assert os.environ["PYTHONHASHSEED"] == "0" and os.environ["PYTHONUNBUFFERED"] == "YES"
assert os.path.isfile(os.path.join(os.environ["SPARK_HOME"], "bin", "spark-submit"))
assert os.path.samefile(sys.path[0], os.path.dirname(__file__)) and sys.stdout.write_through
pairs = sc.parallelize([(word, hash(word)) for word in "abcd"], 1).partitionBy(2)
assert pairs.lookup("c") == [hash("c")] == sc.parallelize("c", 1).map(hash).collect()

count = sc.accumulator(0)
sc.parallelize([1, 2], 2).foreach(count.add)
assert (str(count), count.value) == ("3", 3)
sc.parallelize([4], 1).foreach(count.add)
count.value = 0
count.add(1)
assert count.value == 1

assert sc.getLocalProperty("spark.jobGroup.id") is None and not sc.getJobTags()
sc.addJobTag("tag")
sc.setJobGroup("group", "step")
assert set(sc.getJobTags()) == {"tag"}
assert sc.getLocalProperty("spark.jobGroup.id") == "group"
assert sc.getLocalProperty("spark.job.description") == "step"

tracker, errors = sc.statusTracker(), []


def run_until_cancelled():
    sc.setJobGroup("slow", "sleeps", True)
    try:
        sc.parallelize([600], 1).foreach(time.sleep)
    except Exception as error:
        errors.append(str(error))


(thread := threading.Thread(target=run_until_cancelled)).start()
while not (jobs := tracker.getJobIdsForGroup("slow")) or not tracker.getActiveStageIds():
    time.sleep(0.1)
assert tracker.getActiveJobsIds() == jobs
sc.cancelJobGroup("slow")
thread.join()
assert "cancelled" in errors[0]

kept = sc.parallelize([1], 1).cache()
assert list(sc._jsc.getPersistentRDDs()) == [kept.id()]
