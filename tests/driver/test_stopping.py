"""All of a job's work is on its account, and stops with it."""

import time

import pytest

from tests.driver.client import python, sql
from tests.rig.spark import sleeping_sql, spark_api, spark_jobs, task_launches
from tests.rig.waiting import wait_for
from uwfq.api.protocol import Outcome

pytestmark = pytest.mark.usefixtures("bystander")

BROADCAST = "SELECT /*+ BROADCAST(b) */ count(*) FROM range(9) a JOIN ({}) b USING (id)"
THREADS = """
    import sys, threading
    def work():
        while True:
            try:
                spark.sql(sys.argv[1]).collect()
            except Exception:
                pass
    for _ in range(2):
        threading.Thread(target=work).start()
"""
UDF = """
    import time
    spark.sparkContext.range(50, numSlices=50).foreach(lambda _: time.sleep(600))
"""
# The optimizer evaluates an expression over VALUES itself, so this blocks before any task.
SLOW_PLAN = """
    SELECT * FROM range(9),
    (SELECT java_method('java.lang.Thread', 'sleep', ms) FROM VALUES (600000L) t(ms))
"""


def planners(client):
    threads = spark_api(client.driver, "executors/driver/threads")
    return [t for t in threads if "ConvertToLocalRelation" in str(t["stackTrace"])]


@pytest.mark.parametrize(
    "make",
    [
        lambda: sql(sleeping_sql(50, 600)),
        lambda: sql(BROADCAST.format(sleeping_sql(50, 600))),
        lambda: sql(f"SELECT (SELECT max(id) FROM ({sleeping_sql(50, 600)}))"),
        lambda: python(THREADS, args=[sleeping_sql(50, 600)]),
        lambda: python(UDF),
    ],
    ids=["query", "broadcast", "subquery", "threads", "udf"],
)
def test_after_a_cancel_no_task_starts_and_running_ones_end(client, bystander, make):
    job = make()
    client.start(job, order=[bystander, job])
    client.until(job, lambda state: state.running_tasks >= 3 and state.slot_seconds > 4)
    client.send(cancel=[job.id])
    cancelled = time.time()
    state = client.outcome(job)
    assert state.outcome is Outcome.CANCELLED and state.slot_seconds > 1
    tasks = task_launches(client.driver, job.id)
    assert 3 <= len(tasks) <= 4
    assert all(task.launched <= cancelled and task.status != "SUCCESS" for task in tasks)


@pytest.mark.parametrize("language", ["sql", "python"])
def test_a_cancel_ends_planning(client, language):
    job = sql(SLOW_PLAN) if language == "sql" else python(f"spark.sql({SLOW_PLAN!r}).collect()")
    client.start(job)
    wait_for(lambda: planners(client), "the optimizer to be busy", interval=0.2)
    assert client.cancel(job).outcome is Outcome.CANCELLED
    wait_for(lambda: not planners(client), "the optimizer to be interrupted", interval=0.2)
    assert spark_jobs(client.driver, job.id) == []
    assert client.rows("SELECT 1") == [["1"]]


def test_a_cancel_at_any_early_moment_launches_nothing_afterwards(client):
    query = BROADCAST.format(sleeping_sql(2, 600))
    stopped = {}
    for step in range(16):
        job = client.start(python(f"spark.sql({query!r}).show()") if step % 4 == 3 else sql(query))
        time.sleep(step * 0.012)  # not a wait: it spreads the cancels over planning and launch
        client.send(cancel=[job.id])
        stopped[job.id] = time.time()
        assert client.outcome(job).outcome is Outcome.CANCELLED
    client.rows("SELECT 1")
    for attempt, moment in stopped.items():
        if spark_jobs(client.driver, attempt):
            assert all(task.launched <= moment for task in task_launches(client.driver, attempt))


def test_work_of_threads_and_broadcasts_is_charged(client):
    script = """
        import sys
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor() as threads:
            list(threads.map(lambda query: spark.sql(query).collect(), sys.argv[1:]))
    """
    job = python(script, args=[sleeping_sql(3, 0.2), BROADCAST.format(sleeping_sql(3, 0.2))])
    state = client.succeed(job)
    tasks = task_launches(client.driver, job.id)
    assert state.slot_seconds == pytest.approx(sum(task.run_seconds for task in tasks), rel=0.02)
    assert state.slot_seconds >= 1.2 and len({task.pool for task in tasks}) == 1


def test_work_that_a_script_leaves_behind_ends_with_it(client, tmp_path):
    script = f"""
        import os, sys, threading, time
        threading.Thread(target=spark.sql(sys.argv[1]).collect, daemon=True).start()
        while not os.path.exists({str(tmp_path / "go")!r}):
            time.sleep(0.05)
    """
    job = client.start(python(script, args=[sleeping_sql(2, 600)]))
    client.until(job, lambda state: state.running_tasks == 2)
    (tmp_path / "go").touch()
    client.succeed(job)
    assert [task.status for task in task_launches(client.driver, job.id)] == ["KILLED"] * 2


def test_waiting_for_cores_does_not_trip_the_broadcast_timeout(client, bystander):
    # Spark's default is five minutes, too long to wait for: a short one shows that the wait counts.
    blocker = sql(sleeping_sql(50, 600))
    client.start(blocker, order=[blocker])
    client.until(blocker, lambda state: state.running_tasks == 4)
    query, plain = (
        BROADCAST.format("SELECT * FROM range(3)"),
        {"spark.sql.adaptive.enabled": "false"},
    )
    patient = client.start(sql(query, spark_conf=plain))
    client.until(patient, lambda state: state.pending_tasks)
    hasty = client.run(sql(query, spark_conf=plain | {"spark.sql.broadcastTimeout": "1"}))
    assert "broadcastTimeout" in hasty.message
    client.cancel(blocker)
    assert client.succeed(patient).result.rows == [["3"]]
    assert client.rows("SET spark.sql.broadcastTimeout")[0][1].startswith("-1")
