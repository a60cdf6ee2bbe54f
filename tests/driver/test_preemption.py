"""Cores come back from long tasks, and only from those that are safe to repeat."""

import pytest

from tests.driver.client import python, sql
from tests.rig.spark import CORES, sleeping_sql, task_launches
from tests.rig.waiting import wait_for

ON = {"long_task_seconds": 0.5}
SLEEPS = "java_method('java.lang.Thread', 'sleep', {}L + id * 0) = 'null'"
HOUR = SLEEPS.format(3_600_000)
PRELUDE = f"""
import time
from pyspark.sql.functions import udf
def slow(value):
    time.sleep(3600)
    return value
ids = spark.range(0, {CORES}, 1, {CORES})
sleepers = ids.where({HOUR!r})
numbers = spark.sparkContext.range({CORES}, numSlices={CORES})
folder = parameters["folder"]
"""
DERBY = "'jdbc:derby:memory:preemption;create=true'"
KNOWN = {
    "a write": "sleepers.write.parquet(folder)",
    "a shuffle": "sleepers.groupBy('id').count().collect()",
}
OWN_CODE = {
    "a UDF": "ids.select(udf(slow)('id')).write.parquet(folder)",
    "an RDD": "numbers.map(slow).collect()",
}
NEVER = {
    "JDBC": f"sleepers.write.jdbc({DERBY}, 't', 'overwrite')",
    "foreach": "ids.foreach(slow)",
    "a barrier": "numbers.barrier().mapPartitions(slow).collect()",
    "a cache": "sleepers.cache().count()",
}


def query(**fields):
    return sql("SELECT max(id) FROM range(0, 2, 1, 2)", user="bo", **ON | fields)


def fill_cores(client, code, tmp_path, **fields):
    job = python(PRELUDE + code, parameters={"folder": str(tmp_path / "out")}, **ON | fields)
    client.until(client.start(job), lambda state: state.running_tasks == CORES)
    return job


@pytest.mark.parametrize(
    ("code", "preemptible"),
    [*((code, None) for code in KNOWN.values()), *((code, True) for code in OWN_CODE.values())],
    ids=[*KNOWN, *OWN_CODE],
)
def test_a_query_takes_a_core_from_tasks_that_are_safe(client, tmp_path, code, preemptible):
    job, short = fill_cores(client, code, tmp_path, preemptible=preemptible), query()
    assert client.succeed(client.start(short, order=[short, job])).result.rows == [["1"]]
    state = client.until(job, lambda state: state.preempted_tasks and state.running_tasks == CORES)
    assert state.preempted_tasks <= CORES // 2


@pytest.mark.parametrize(
    ("code", "preemptible"),
    [*((code, None) for code in OWN_CODE.values()), *((code, True) for code in NEVER.values())],
    ids=[*OWN_CODE, *NEVER],
)
def test_and_from_no_others(client, tmp_path, code, preemptible):
    job, short = fill_cores(client, code, tmp_path, preemptible=preemptible), query()
    client.start(short, order=[short, job])
    verdict = f"{job.name} keeps others waiting"
    wait_for(lambda: verdict in client.driver.log_path.read_text(), "the driver's verdict")
    assert client.cancel(job).preempted_tasks == 0


def test_a_killed_write_has_its_rows_and_pays_for_them_once(client, tmp_path):
    rows = f"SELECT id FROM range(0, {CORES}, 1, {CORES}) WHERE {SLEEPS.format(5000)}"
    write = sql(f"INSERT OVERWRITE DIRECTORY '{tmp_path}/out' USING csv {rows}", **ON)
    client.until(client.start(write), lambda state: state.running_tasks == CORES)
    short = query()
    client.succeed(client.start(short, order=[short, write]))
    state = client.succeed(write)
    written = [int(file.read_text()) for file in (tmp_path / "out").glob("part-*")]
    assert sorted(written) == list(range(CORES))
    assert state.preempted_tasks and state.lost_seconds
    assert state.completed_tasks == CORES


def test_a_query_keeps_its_core_between_its_stages(client, tmp_path):
    job = fill_cores(client, KNOWN["a write"], tmp_path)
    stages = sql(";".join([sleeping_sql(1, 0.01)] * 8), user="bo", long_task_seconds=60)
    client.succeed(client.start(stages, order=[stages, job]))
    assert 0 < client.states[job.id].preempted_tasks < 3


@pytest.mark.soak
def test_a_query_gets_an_extra_slot_beside_tasks_that_are_never_killed(client, tmp_path):
    job = fill_cores(client, KNOWN["a write"], tmp_path, preemptible=False)
    for _ in range(2):
        short = query()
        client.succeed(client.start(short, order=[short, job]))
    assert client.cancel(job).preempted_tasks == 0
    after = sql(sleeping_sql(4 * CORES, 0.5))
    client.succeed(after)
    launches = task_launches(client.driver, after.id)
    assert launches[CORES].launched > launches[0].launched + 0.4, "the extra slot has stayed"
