"""Partition hints and measured slot time, against Spark's own record."""

import uuid
from collections import Counter

import pytest

from tests.driver.client import Client, python, sql
from tests.rig.spark import CORES, sleeping_sql, task_launches
from uwfq.api.limits import PARTITIONS
from uwfq.bench.model import Stage
from uwfq.bench.replay import staged_sql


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


def test_bytes_for_each_task_fit_each_scan(client, table, tmp_path):
    client.succeed(sql(f"INSERT OVERWRITE DIRECTORY '{tmp_path}' USING parquet SELECT 1L AS id"))
    query = (
        f"SELECT /*+ MERGE(a) */ count(text) FROM {table} a JOIN parquet.`{tmp_path}` USING (id)"
    )
    job = sql(query, scan_bytes=200_000, scan_partitions=500, shuffle_bytes=100_000)
    state = client.succeed(job)
    stages = Counter((t.reads_shuffle, t.stage_id) for t in task_launches(client.driver, job.id))
    scans = sorted(tasks for (after_shuffle, _), tasks in stages.items() if not after_shuffle)
    assert scans[-2:] == [1, pytest.approx(state.input_bytes / 200_000, rel=0.25)]
    assert state.shuffle_bytes > 0


def test_only_the_partitions_that_a_query_reads_count_as_its_input(client, tmp_path):
    rows = "SELECT id, id % 10 AS day FROM range(0, 1000, 1, 1)"
    client.succeed(python(f"spark.sql('{rows}').write.partitionBy('day').parquet('{tmp_path}/t')"))
    query = f"SELECT sum(id) FROM parquet.`{tmp_path}/t` WHERE id >= 0 AND day < "
    read = [client.succeed(sql(query + days)).input_bytes for days in ("1", "10")]
    sizes = [file.stat().st_size for file in sorted(tmp_path.glob("t/*/*.parquet"))]
    assert read == [sizes[0], sum(sizes)]


def test_each_table_and_path_is_reported_with_its_bytes(client, tmp_path):
    name, folder = f"t_{uuid.uuid4().hex}", tmp_path / "a b&c=é"
    create = f"CREATE TABLE {name} USING parquet LOCATION '{tmp_path}/t' AS SELECT * FROM range(99)"
    client.succeed(sql(f"{create}; INSERT OVERWRITE DIRECTORY '{folder}' USING orc SELECT 1 id"))
    query = f"SELECT count(*) FROM {name} JOIN orc.`{folder}` USING (id); DROP TABLE {name}"
    sizes = [sum(f.stat().st_size for f in at.glob("part-*")) for at in (tmp_path / "t", folder)]
    names = [f"spark_catalog.default.{name}", str(folder)]
    assert client.succeed(sql(query)).scans == dict(zip(names, sizes, strict=True))


HINTED = {"scan_partitions": 23, "shuffle_partitions": 23}


@pytest.mark.parametrize(
    ("query", "why"),
    [
        ("SELECT sum(id) FROM range(9999) WHERE rand(42) < 0.1", "rand"),
        ("SELECT (SELECT sum(id) FROM TABLE TABLESAMPLE (9 PERCENT) REPEATABLE (1))", "Sample"),
        ("SELECT max(n) FROM (SELECT monotonically_increasing_id() AS n FROM TABLE)", "increasing"),
        ("SELECT sum(1D / (id + 1)) FROM TABLE", "floating-point"),
        ("SELECT avg(int(id)) FROM TABLE", "floating-point"),
        ("SELECT try_sum(id) FROM TABLE", "try_sum"),
        ("SELECT text FROM TABLE ORDER BY text LIMIT 3", "its own top rows"),
        ("SELECT 9 DIV (id - 500) FROM range(9999) LIMIT 3", "limits rows"),
        ("SELECT hash(collect_list(id)) FROM TABLE", "collect_list"),
        ("SELECT text, count(*) FROM TABLE GROUP BY text LIMIT 3", "limits rows"),
        ("SELECT id FROM TABLE WHERE id % 9000 = 0", "order of their partitions"),
    ],
)
def test_what_depends_on_partitions_gets_no_hints(client, table, query, why):
    query = query.replace("FROM TABLE", f"FROM {table}")
    plain, hinted = client.succeed(sql(query)), client.succeed(sql(query, **HINTED))
    assert (hinted.result, hinted.completed_tasks) == (plain.result, plain.completed_tasks)
    assert why in hinted.unhinted
    assert not plain.unhinted


def test_a_script_sees_no_trace_of_hints(client, table, tmp_path):
    script = f"""
        import os, sys
        numbers = spark.range(1000).selectExpr("id * 2 AS id")
        assert len(numbers.collect()) == 1000
        cached = spark.table("{table}").cache()
        cached.count()
        numbers.write.parquet(path := "{tmp_path}/" + sys.argv[1])
        print(
            numbers.rdd.getNumPartitions(),
            numbers.localCheckpoint().rdd.getNumPartitions(),
            cached.rdd.getNumPartitions(),
            [part.count() for part in numbers.randomSplit([1.0, 1.0], 7)],
            len(os.listdir(path)),
            sorted(key for key, _ in spark.sql("SET").collect() if "artition" in key),
        )
    """
    plain = client.succeed(python(script, args=["plain"]))
    hinted = client.succeed(python(script, args=["hinted"], **HINTED))
    assert hinted.log_tail == plain.log_tail
    assert hinted.completed_tasks == plain.completed_tasks + 23 - CORES, "collect() had no hint"


def test_a_traces_stages_run_as_they_are_given(client):
    job = sql(staged_sql([Stage(0.3, 3, 0.01), Stage(0, 9, 0.01)], speed=1), **HINTED)
    client.succeed(job)
    assert [*Counter(t.stage_id for t in task_launches(client.driver, job.id)).values()] == [3, 9]


def test_a_stage_tells_what_it_has_left(client):
    job = client.start(sql(sleeping_sql(400, 0.2)))
    state = client.until(job, lambda state: state.completed_tasks >= 12)
    assert state.left_seconds >= 0.2 * state.pending_tasks > 0


def test_until_a_task_has_ended_the_running_ones_stand_for_one_more_wave(client):
    job = client.start(sql(sleeping_sql(400, 600)))
    state = client.until(job, lambda state: state.wave_seconds > 1)
    assert (state.left_seconds, state.wave_seconds) == (None, state.slot_seconds)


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


@pytest.mark.parametrize(
    ("rows", "hinted"),
    [
        ("SELECT max(text) AS text, id % 3 AS p FROM {} GROUP BY id % 3", True),
        ("SELECT /*+ REPARTITION(3) */ text, id % 3 AS p FROM {}", True),
        ("SELECT text, id % 3 AS p FROM {}", False),
        ("SELECT max(id) AS n, id % 3 AS p FROM range(99) GROUP BY p", True),
        ("SELECT n, count(*) AS p FROM (SELECT id AS n FROM range(99)) GROUP BY n", False),
        ("SELECT text, p FROM {} JOIN (SELECT id % 3 p FROM range(9) GROUP BY 1) ON id = p", False),
        ("SELECT first(text) AS text, id % 3 AS p FROM {} GROUP BY id % 3", False),
    ],
)
def test_a_write_has_hints_only_before_a_shuffle_and_keeps_its_files(
    client, table, tmp_path, rows, hinted
):
    def write(folder, **hints):
        name = f"t_{uuid.uuid4().hex}"
        create = f"CREATE TABLE {name} USING csv PARTITIONED BY (p) LOCATION '{tmp_path / folder}'"
        job = sql(f"{create} AS {rows.format(table)}; DROP TABLE {name}", **hints)
        state, files = client.succeed(job), list((tmp_path / folder).rglob("part-*"))
        lines = sorted(
            (file.parent.name, line) for file in files for line in file.read_text().split()
        )
        return state, len(files), lines

    (state, *ours), (plain, *sparks) = write("ours", **HINTED), write("sparks")
    assert ours == sparks
    assert (state.completed_tasks > plain.completed_tasks + 10) == hinted
    assert bool(state.unhinted) != hinted


SPARSE = "(SELECT id FROM range(2000000000) WHERE hash(id) = 0)"


@pytest.mark.parametrize(
    "query",
    [
        f"SELECT count(*) FROM {SPARSE} a JOIN {SPARSE} b ON a.id < b.id",
        f"SELECT /*+ SHUFFLE_REPLICATE_NL(a) */ count(*) FROM {SPARSE} a NATURAL JOIN {SPARSE}",
        f"SELECT count(*) FROM ({' UNION ALL '.join([SPARSE] * 3)})",
    ],
    ids=["not-equal", "asked-for", "union"],
)
def test_no_stage_passes_the_limit_of_hints(client, query):
    job = client.start(sql(query, scan_partitions=PARTITIONS))
    state = client.until(job, lambda state: state.running_tasks)
    assert state.running_tasks + state.pending_tasks + state.completed_tasks <= PARTITIONS


def test_top_rows_get_as_many_tasks_as_the_driver_can_take_rows_from(client):
    query = "SELECT id FROM range(2000000000) ORDER BY hash(id) LIMIT 10000"
    job = client.start(sql(query, scan_partitions=PARTITIONS))
    state = client.until(job, lambda state: state.running_tasks)
    assert 50 < state.running_tasks + state.pending_tasks + state.completed_tasks < 200


def test_a_readers_option_to_skip_damage_keeps_sparks_splits(client, table):
    script = f"spark.read.option('IgnoreCorruptFiles', True).parquet('{table[9:-1]}').count()"
    assert "corrupt" in client.succeed(python(script, **HINTED)).unhinted
