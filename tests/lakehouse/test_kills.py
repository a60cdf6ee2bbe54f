"""Writes whose tasks are killed at seeded moments, on executors of their own, keep their rows."""

import json
import random

import pytest

from tests.driver.client import python, sql
from tests.lakehouse import servers
from tests.lakehouse.conftest import PROGRAMS, recipe
from tests.rig.spark import QUICK_OPTIONS, local_cluster

pytestmark = [pytest.mark.soak, pytest.mark.timeout(1200)]

WRITES = 40
ROWS = 600
ON = {"long_task_seconds": 0.1}
EXTENSIONS = "spark.sql.extensions"
# Offers running tasks to the driver's own killer, more often than any query would, and also
# in its last milliseconds. A stage loses at most four.
KILLER = """
import collections, json, os, random, time
context, java = spark._jsc.sc(), spark._jvm
scheduler = context.taskScheduler()
loader = scheduler.rootPool().getSchedulableByName("uwfq-registry").getClass().getClassLoader()
arguments = spark.sparkContext._gateway.new_array(java.Object, 1)
arguments[0] = context
killer = loader.loadClass("uwfq.preemption.TaskKiller").getConstructors()[0].newInstance(arguments)
rng, verdicts, killed = random.Random(0), collections.Counter(), collections.defaultdict(set)
while not os.path.exists(parameters["stop"]):
    time.sleep(rng.uniform(0, 0.4))
    running = scheduler.taskIdToTaskSetManager().entrySet().toArray()
    if len(running):
        chosen = running[rng.randrange(len(running))]
        task, of_stage = chosen.getKey(), killed[chosen.getValue().stageId()]
        if len(of_stage) < 4 and task not in of_stage:
            verdicts[verdict := killer.kill(task, True)] += 1
            of_stage |= {task} if verdict == "Killed" else set()
print(json.dumps(verdicts))
"""


@pytest.fixture(scope="module")
def driver(lakehouse, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kills")
    (spark,) = PROGRAMS.parent.glob("lib/*/site-packages/pyspark")
    delta, iceberg = recipe("spark.sql.catalog.spark_catalog"), recipe("spark.sql.catalog.lake")
    with servers.s3("lake") as s3, pytest.MonkeyPatch.context() as patch:
        conf = delta | recipe("spark.hadoop.fs.s3a.endpoint", {"https://s3.example.com": s3})
        conf |= {f"spark.executorEnv.{name}": text for name, text in servers.CREDENTIALS.items()}
        conf |= {
            EXTENSIONS: f"{delta[EXTENSIONS]},{iceberg[EXTENSIONS]}",
            "spark.sql.catalog.lake": iceberg["spark.sql.catalog.lake"],
            "spark.sql.catalog.lake.type": "hadoop",
            "spark.sql.catalog.lake.warehouse": str(folder / "iceberg"),
            "spark.sql.warehouse.dir": str(folder / "warehouse"),
            "spark.sql.shuffle.partitions": "2",
            "spark.databricks.delta.snapshotPartitions": "2",
            "spark.executor.extraJavaOptions": QUICK_OPTIONS,
            "spark.task.maxFailures": "1",
        }
        master = local_cluster(folder, patch, cores=2, executors=2, spark=spark)
        with lakehouse(folder, conf, servers.CREDENTIALS, master) as driver:
            yield driver


@pytest.fixture
def verdicts(client, tmp_path):
    """Starts the killer. The function stops it, and returns how often it was told what."""
    killer = client.start(python(KILLER, parameters={"stop": str(tmp_path / "stop")}))

    def stop():
        (tmp_path / "stop").touch()
        return json.loads(client.succeed(killer).log_tail)

    return stop


def rows(number, rng):
    """Of four tasks, each of which sleeps now and then between its rows."""
    pause = (
        f"java_method('java.lang.Thread', 'sleep', IF(id % 30 = 0, {rng.randint(20, 100)}L, 0L))"
    )
    return f"SELECT id, {number} AS run FROM range(0, {ROWS}, 1, 4) WHERE {pause} = 'null'"


@pytest.mark.parametrize(
    ("table", "storage", "verb"),
    [
        ("plain", "parquet", "INTO"),
        ("overwritten", "parquet PARTITIONED BY (run)", "OVERWRITE"),
        ("in_delta", "delta", "INTO"),
        ("lake.shop.in_iceberg", "iceberg", "INTO"),
        ("in_s3", "parquet LOCATION 's3a://lake/in_s3'", "INTO"),
    ],
)
def test_writes_have_exactly_their_rows(client, verdicts, table, storage, verb):
    client.succeed(sql(f"CREATE TABLE {table} (id BIGINT, run INT) USING {storage}"))
    rng, under_way = random.Random(table), []
    for number in range(WRITES):
        # An overwrite replaces its own partition: by its rows, or by naming it.
        mode = {"spark.sql.sources.partitionOverwriteMode": "dynamic"}
        text = f"INSERT {verb} {table} {rows(number, rng)}"
        if verb == "OVERWRITE":
            stale = f"INSERT INTO {table} VALUES (-1, {number})"
            named = f"INSERT {verb} {table} PARTITION (run = {number}) SELECT id FROM"
            text = f"{stale}; {text if number % 2 else f'{named} ({rows(number, rng)})'}"
        job = sql(text, spark_conf=mode if number % 2 else {}, **ON)
        under_way.append(client.start(job))
        if len(under_way) == 2:
            client.succeed(under_way.pop(0))
    client.succeed(under_way.pop())
    assert verdicts()["Killed"] >= WRITES
    counts = f"SELECT count(*), count(DISTINCT id, run), min(id) FROM {table}"
    assert client.rows(counts) == [[str(WRITES * ROWS), str(WRITES * ROWS), "0"]]


SLOW = f"frame = spark.sql({rows(0, random.Random(0))!r})\nmarks = parameters['marks']\n"
MARK = "lambda rows: [open(marks, 'a').write(f'{row.id}\\n') for row in rows]"


@pytest.mark.parametrize(
    "code",
    [f"frame.foreachPartition({MARK})", f"frame.rdd.barrier().mapPartitions({MARK}).collect()"],
    ids=["foreach", "barrier"],
)
def test_side_effects_happen_once(client, verdicts, tmp_path, code):
    marks = tmp_path / "marks"
    script = f"{SLOW}for _ in range(5): {code}"
    client.succeed(python(script, parameters={"marks": str(marks)}, preemptible=True, **ON))
    assert sorted(map(int, marks.read_text().split())) == sorted([*range(ROWS)] * 5)
    assert "Unsafe" in (told := verdicts()) and "Killed" not in told


def test_and_so_do_inserts_through_jdbc(client, verdicts):
    with servers.postgres() as database:
        url = f"jdbc:postgresql://127.0.0.1:{database.port}/iceberg"
        login = {"user": "iceberg", "password": servers.PASSWORD, "isolationLevel": "NONE"}
        login |= {"batchsize": "10", "driver": "org.postgresql.Driver"}
        write = f"frame.write.jdbc({url!r}, 't', 'append', {login})"
        script = f"{SLOW}for _ in range(5): {write}"
        client.succeed(python(script, parameters={"marks": ""}, preemptible=True, **ON))
        assert "Unsafe" in (told := verdicts()) and "Killed" not in told
        count = f"print(spark.read.jdbc({url!r}, 't', properties={login}).count())"
        assert client.printed(count) == str(5 * ROWS)
