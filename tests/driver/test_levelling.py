"""A driver that has run five hundred jobs is no bigger than one that has run two hundred."""

import json
import re
import subprocess
import time
from collections import Counter
from pathlib import Path

import psutil
import pytest

from tests.driver.bystander import bystanding
from tests.driver.client import Client, python, sql
from tests.rig.spark import QUICK_OPTIONS, sleeping_sql, spark_api
from tests.rig.waiting import wait_for
from uwfq.api.protocol import Outcome, Sharing
from uwfq.driver.embedded import EmbeddedDriver

AT_ONCE = 10
EARLY, LATE = 200, 500
# Spark's UI keeps a bounded history. These bounds are reached before the first measurement.
SHORT_HISTORY = dict.fromkeys(
    ("spark.ui.retainedJobs", "spark.ui.retainedStages", "spark.sql.ui.retainedExecutions"), "50"
)
CACHING_SCRIPT = """
    import os, pyspark, utils
    assert spark.streams.active == spark.catalog.listTables() == []
    if pyspark.__version__ >= "4.3":
        assert spark.builder.create().streams.active == []
    spark.range(1000).cache().count()
    assert spark.sparkContext.range(9, numSlices=1).map(utils.f).cache().sum() == parameters["sum"]
    spark.sparkContext.broadcast(list(range(1000)))
    os._exit(parameters["status"])
"""
CENSUS = """
    import json, time
    jvm, sc = spark._jvm, spark._jsc.sc()
    for _ in range(3):  # Spark's cleaner frees what one collection finds, for the next to take
        jvm.System.gc()
        time.sleep(2)
    print(json.dumps({
        "user pools": sc.getPoolForName("uwfq-users").get().schedulableQueue().size(),
        "listeners": sum(
            "ExecutionListenerBus" not in each.getClass().getName()  # one for each session
            for each in sc.listenerBus().listeners()
        ),
        "cached": sc.getPersistentRDDs().size(),
    }))
"""
POOLS = "print(spark._jsc.sc().taskScheduler().rootPool().schedulableNameToSchedulable().size())"
# Spark's query pools start a thread for each query, up to a cap, and keep it for a minute.
IDLE_THREAD_SECONDS = 65
# The bystander's queries keep the first busy. The cleaner wakes the others after each collection.
BUSY_POOLS = ("ResultQueryStageExecution", "block-manager-ask", "block-manager-storage-async")


def mixed(number):
    """A job, and the outcome that it should have."""
    fields = {"user": f"user-{number}", "sharing": list(Sharing)[number % 3]}
    fields |= {"scan_partitions": 2, "shuffle_partitions": 2}
    if number % 10 in (0, 5):
        status = int(number % 20 == 0)
        job = python(
            CACHING_SCRIPT,
            files={"utils.py": f"def f(n): return {number}"},
            parameters={"sum": 9 * number, "status": status},
            **fields,
        )
        return job, Outcome.FAILED if status else Outcome.SUCCEEDED
    cache = f"CACHE TABLE t AS SELECT id % 7 AS k FROM range({1000 + number});"
    if number % 20 == 1:
        return sql(cache + sleeping_sql(1, 600), **fields), Outcome.CANCELLED
    if number % 20 == 11:
        return sql(cache + "SELECT nothing", **fields), Outcome.FAILED
    return sql(cache + "SELECT k, count(*) FROM t GROUP BY k", **fields), Outcome.SUCCEEDED


def run(client, numbers):
    for start in numbers[::AT_ONCE]:
        batch = [mixed(number) for number in range(start, start + AT_ONCE)]
        client.start(*(job for job, _ in batch))
        for job, outcome in batch:
            if outcome is Outcome.CANCELLED:
                client.until(job, lambda state: state.completed_tasks >= 2)
                client.send(cancel=[job.id])
            assert client.outcome(job).outcome is outcome, client.states[job.id]
        client.clean_up()


def live_objects(jvm):
    """Class name -> instances and bytes, after a full collection."""
    command = [Path(jvm.exe()).with_name("jcmd"), str(jvm.pid), "GC.class_histogram"]
    rows = re.findall(r"\d+: +(\d+) +(\d+) +(\S+)", subprocess.check_output(command, text=True))
    return Counter({name: int(n) for n, _, name in rows}), sum(int(size) for _, size, _ in rows)


def lasting_threads(driver):
    threads = spark_api(driver, "executors/driver/threads")
    return sum(not thread["threadName"].startswith(BUSY_POOLS) for thread in threads)


def census(client, temporary):
    time.sleep(IDLE_THREAD_SECONDS)
    figures = json.loads(client.printed(CENSUS))
    driver = psutil.Process(client.driver.pid)
    jvm = next(child for child in driver.children() if child.name() == "java")
    objects, heap = live_objects(jvm)
    return objects, figures | {
        "heap": heap,
        "sessions": sum(n for name, n in objects.items() if name.endswith(".SparkSession")),
        "metastore sessions": objects["org.datanucleus.api.jdo.JDOPersistenceManager"],
        "jvm threads": lasting_threads(client.driver),
        "jvm descriptors": jvm.num_fds(),
        "threads": driver.num_threads(),
        "descriptors": driver.num_fds(),
        "memory": driver.memory_info().rss,
        "processes": len(driver.children(recursive=True)),
        "files": sum(path.is_file() for path in temporary.rglob("*")),
    }


def pools_out_of_use(client):
    """How many pools are made when jobs ask for as many at once as there are.

    Their mere number says little: a pool rests after a failure, so that follows the run's pace.
    """
    before = int(client.printed(POOLS))
    client.start(*(sql(sleeping_sql(1, 600)) for _ in range(before)))
    made = int(client.printed(POOLS)) - before
    client.clean_up()
    return made


@pytest.mark.soak
@pytest.mark.timeout(3600)
def test_hundreds_of_mixed_jobs_level_off(tmp_path, monkeypatch):
    temporary = tmp_path / "tmp"
    temporary.mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.chdir(tmp_path)  # for the metastore
    conf = SHORT_HISTORY | {
        "spark.driver.extraJavaOptions": f"-Djava.io.tmpdir={temporary} {QUICK_OPTIONS}",
        "spark.sql.catalogImplementation": "hive",
    }
    driver = EmbeddedDriver("local[4]", conf, log_path=tmp_path / "log")
    with driver, bystanding(driver, tmp_path):
        client = Client(driver)
        run(client, range(EARLY))
        objects_before, early = census(client, temporary)
        run(client, range(EARLY, LATE))
        objects_after, late = census(client, temporary)
        wait_for(lambda: len(spark_api(driver, "storage/rdd")) == 1, "only the bystander's cache")
        unused = pools_out_of_use(client)
    report = {name: (early[name], late[name]) for name in early}
    print(report, unused, (objects_after - objects_before).most_common(60))
    # Counts move by up to 3 between two censuses, and one left by every twentieth job would add 15.
    # Each pool and some idle threads keep a session, so sessions and their heap follow the run's
    # pace; one left by each Python job would still add 120.
    room = dict.fromkeys(early, 6) | {"cached": 0, "user pools": 0, "listeners": 2}
    room |= {"sessions": 60, "heap": 8e6, "memory": 4e6}
    assert [name for name in early if late[name] > early[name] + room[name]] == [], report
    # Spark's and our own fixed pools, and those of the bystander and the spare processes. One left
    # by every twentieth job would add 25.
    assert unused <= 14
