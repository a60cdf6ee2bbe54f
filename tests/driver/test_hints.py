"""Partition hints and measured slot time, against Spark's own record."""

from collections import Counter

import pytest

from tests.driver.client import Client, python, sql
from tests.rig.spark import sleeping_sql, task_launches


@pytest.fixture(scope="module")
def table(spark_driver, tmp_path_factory):
    path = tmp_path_factory.mktemp("parquet") / "sales"
    client = Client(spark_driver)
    client.succeed(
        sql(
            f"INSERT OVERWRITE DIRECTORY '{path}' USING parquet"
            " SELECT id, md5(string(id)) AS text FROM range(0, 100000, 1, 2)",
            spark_conf={"spark.hadoop.parquet.block.size": "32768"},
        )
    )
    client.clean_up()
    return f"parquet.`{path}`"


def widest_stages(client, job):
    """The number of tasks in the widest scan, and in the widest stage after a shuffle."""
    client.succeed(job)
    stages = Counter((t.reads_shuffle, t.stage_id) for t in task_launches(client.driver, job.id))
    return [max(n for (after, _), n in stages.items() if after == kind) for kind in (False, True)]


@pytest.mark.parametrize(("scan", "shuffle"), [(40, 12), (8, 60)])
def test_a_hint_gives_about_that_many_tasks(client, table, scan, shuffle):
    query = f"SELECT text, sum(id) FROM {table} GROUP BY text"
    job = sql(query, scan_partitions=scan, shuffle_partitions=shuffle)
    assert widest_stages(client, job) == pytest.approx([scan, shuffle], rel=0.25)


def test_hints_reach_a_script(client, table):
    script = f"spark.sql('SELECT DISTINCT text FROM {table}').count()"
    job = python(script, scan_partitions=20, shuffle_partitions=10)
    assert widest_stages(client, job) == pytest.approx([20, 10], rel=0.25)


def test_the_jobs_own_settings_beat_hints(client, table):
    own = {"spark.sql.files.minPartitionNum": "6", "spark.sql.shuffle.partitions": "3"}
    query = f"SELECT text, sum(id) FROM {table} GROUP BY text"
    job = sql(query, scan_partitions=40, shuffle_partitions=40, spark_conf=own)
    assert widest_stages(client, job) == pytest.approx([6, 3], rel=0.2)


@pytest.mark.parametrize(("source", "hint"), [("range(3000)", 30), ("range(0, 3000, 1, 30)", None)])
def test_the_limit_on_a_result_does_not_run_a_scan_in_waves(client, source, hint):
    job = sql(f"SELECT id FROM {source} WHERE hash(id) = 0", scan_partitions=hint)
    client.succeed(job)
    tasks = task_launches(client.driver, job.id)
    assert (len(tasks), len({task.stage_id for task in tasks})) == (30, 1)


@pytest.mark.parametrize("ending", ["", "; SELECT assert_true(id < 5) FROM range(0, 8, 1, 8)"])
def test_slot_time_is_sparks_own_run_time(client, ending):
    after_shuffle = "SELECT max(hash(id)) FROM (SELECT /*+ REPARTITION(5) */ id FROM range(999))"
    job = sql(f"{sleeping_sql(8, 0.1)}; {after_shuffle}{ending}")
    state = client.run(job)
    tasks = task_launches(client.driver, job.id)
    assert state.slot_seconds == pytest.approx(sum(t.run_seconds for t in tasks), rel=0.02)
    shuffled = sum(t.run_seconds for t in tasks if t.reads_shuffle)
    assert state.shuffle_seconds == pytest.approx(shuffled, rel=0.02)
    assert state.completed_tasks == sum(task.status == "SUCCESS" for task in tasks)
