"""Who gets a free core, judged from Spark's own record of task launches."""

import random
from collections import Counter

import pytest

from tests.driver.client import python, sql
from tests.rig.spark import CORES, sleeping_sql, spark_api, task_launches
from uwfq.api.protocol import Sharing


def hold_cores(client, cores=CORES, **fields):
    blocker = client.start(sql(sleeping_sql(cores, 600), **fields))
    client.until(blocker, lambda state: state.running_tasks == cores)
    return blocker


def queue_up(client, *jobs, **how):
    client.start(*jobs, **how)
    for job in jobs:
        client.until(job, lambda state: state.pending_tasks)


def test_a_small_job_takes_every_core_that_comes_free_in_all_its_stages(client):
    long = client.start(sql(sleeping_sql(2000, 0.2)))
    client.until(long, lambda state: state.completed_tasks)
    small = sql(
        "SELECT count(*) FROM (SELECT /*+ REPARTITION(12) */ id FROM range(0, 120, 1, 12))"
        " WHERE java_method('java.lang.Thread', 'sleep', 2L + id * 0) = 'null'",
        user="bob",
    )
    client.start(small, order=[small, long])
    assert client.succeed(small).result.rows == [["120"]]
    assert client.cancel(long).completed_tasks < 2000
    tasks = task_launches(client.driver, small.id)
    stages = Counter(task.stage_id for task in tasks)
    assert sorted(stages.values()) == [1, 12, 12]
    for stage in stages:
        ids = [task.task_id for task in tasks if task.stage_id == stage]
        assert ids == list(range(ids[0], ids[0] + len(ids))), "another job's task came between"


def test_a_hundred_attempts_launch_in_the_last_order_given(client):
    blocker = hold_cores(client)
    jobs = [sql("SELECT id FROM range(0, 2, 1, 2)") for _ in range(100)]
    queue_up(client, *jobs)
    oldest_first = list(jobs)
    shuffler = random.Random(6)
    for _ in range(20):
        shuffler.shuffle(jobs)
        client.rank(*jobs)
    client.rank(*jobs[:90])
    client.cancel(blocker)
    for job in jobs:
        client.succeed(job)
    expected = jobs[:90] + [job for job in oldest_first if job in jobs[90:]]
    groups = {
        stage: job.get("jobGroup")
        for job in spark_api(client.driver, "jobs")
        for stage in job["stageIds"]
    }
    launched = {
        task["taskId"]: groups[stage["stageId"]]
        for stage in spark_api(client.driver, "stages?details=true&status=complete")
        for task in stage["tasks"].values()
        if groups.get(stage["stageId"]) in {job.id for job in jobs}
    }
    assert [launched[i] for i in sorted(launched)] == [job.id for job in expected for _ in "12"]


def test_a_new_order_turns_running_jobs_around(client):
    first = sql(f"SELECT count(*) FROM ({sleeping_sql(2000, 0.1)})")
    second = sql(sleeping_sql(16, 0.05))
    client.until(client.start(first), lambda state: state.running_tasks)
    queue_up(client, second)
    before = client.states[first.id].completed_tasks
    client.until(first, lambda state: state.completed_tasks > before + CORES)
    assert client.states[second.id].pending_tasks == 16
    client.rank(second, first)
    client.succeed(second)
    ids = [task.task_id for task in task_launches(client.driver, second.id)]
    assert ids == list(range(ids[0], ids[0] + 16))


def test_waiting_broadcasts_hold_up_no_urgent_one(client):
    blocker = hold_cores(client)
    joins = " UNION ALL ".join(
        f"SELECT /*+ BROADCAST(b) */ a.id FROM range(0, 1, 1, 1) a JOIN range(0, {rows}, 1, 1) b"
        " USING (id)"
        for rows in range(2, 132)
    )
    last = client.start(sql(joins, spark_conf={"spark.sql.codegen.wholeStage": "false"}))
    client.until(last, lambda state: state.pending_tasks >= 128)
    urgent = sql(joins.partition(" UNION")[0])
    queue_up(client, urgent, order=[urgent, blocker, last])
    assert client.states[urgent.id].pending_tasks == 1


def test_later_jobs_leave_cores_to_a_barrier_stage(client):
    # Its tasks end at different times, so two cores are never free by chance.
    uneven = "java_method('java.lang.Thread', 'sleep', 100L + id % 7 * 37) = 'x'"
    later = client.start(sql(f"SELECT count(*) FROM range(0, 5000, 1, 5000) WHERE {uneven}"))
    client.until(later, lambda state: state.completed_tasks)
    gang = python(
        f"spark.sparkContext.range(9, numSlices={CORES}).barrier().mapPartitions(iter).sum()"
    )
    client.start(gang, order=[gang, later])
    client.succeed(gang)
    done = client.states[later.id].completed_tasks
    client.until(later, lambda state: state.completed_tasks > done + CORES)


def test_a_preference_for_cached_blocks_does_not_give_cores_away(client):
    other = client.start(sql(sleeping_sql(2000, 0.1)))
    job = python(
        """
        cached = spark.range(0, 4, 1, 4).cache()
        cached.count()
        cached.union(spark.range(0, 12, 1, 12)).collect()
        """
    )
    client.start(job, order=[job, other])
    client.succeed(job)
    ids = [task.task_id for task in task_launches(client.driver, job.id)][-16:]
    assert ids == list(range(ids[0], ids[0] + 16))


@pytest.mark.parametrize(
    ("sharing", "jobs", "shares"),
    [
        (Sharing.JOB_FAIR, [("ann", 1), ("ann", 1), ("ann", 1), ("bob", 9)], {"ann": 3, "bob": 1}),
        (Sharing.USER_FAIR, [("ann", 1), ("ann", 1), ("ann", 1), ("bob", 1)], {"ann": 2, "bob": 2}),
        (Sharing.USER_FAIR, [("ann", 0.2), ("Renée O'Neil", 0.7)], {"ann": 1, "Renée O'Neil": 3}),
    ],
)
def test_fair_pools_share_the_cores(client, sharing, jobs, shares):
    blockers = [hold_cores(client, 1) for _ in range(CORES)]
    jobs = [sql(sleeping_sql(9, 600), sharing=sharing, user=u, weight=w) for u, w in jobs]
    queue_up(client, *jobs)
    # One core at a time: Spark gives all that are free at once to a single job.
    for freed, blocker in enumerate(blockers, 1):
        client.cancel(blocker)
        while sum(client.states[job.id].running_tasks for job in jobs) < freed:
            client.poll(wait=1)
    held = Counter(job.user for job in jobs for _ in range(client.states[job.id].running_tasks))
    assert held == shares


@pytest.mark.parametrize("sharing", [Sharing.JOB_FAIR, Sharing.USER_FAIR])
def test_in_a_fair_pool_a_tie_goes_to_the_oldest_job(client, sharing):
    blockers = [hold_cores(client, 1) for _ in range(CORES)]
    jobs = [sql("SELECT id FROM range(0, 1, 1, 1)", sharing=sharing) for _ in range(12)]
    queue_up(client, *jobs)
    client.cancel(blockers[0])
    for job in jobs:
        client.succeed(job)
    launched = [task_launches(client.driver, job.id)[0].task_id for job in jobs]
    assert launched == sorted(launched)
