"""Two jobs that write one table or folder take turns where they conflict, and only there."""

import uuid

import pytest

from tests.driver.client import python, sql
from tests.rig.spark import sleeping_sql

HELD = """
import os, time
def held(number):
    while number == 1 and not os.path.exists(parameters["gate"]):
        time.sleep(0.02)
    return number
rows = spark.sparkContext.parallelize([0, 1], 2).map(held)
"""


class Table:
    """A CSV table of numbers, and a writer of 0 and 1 that stays in mid-write until told."""

    def __init__(self, client, folder):
        self.client = client
        self.name = f"t{uuid.uuid4().hex[:8]}"
        self.path = folder / "table"
        self.gate = folder / "gate"

    def create(self, rest=""):
        text = f"CREATE TABLE {self.name} (n INT, p INT) USING csv {rest} LOCATION '{self.path}'"
        self.client.succeed(sql(text))

    def script(self, text, **fields):
        names = {"gate": str(self.gate), "path": str(self.path), "table": self.name}
        return python(HELD + text, parameters=names, **fields)

    def hold(self, write, **fields):
        """Returns once the writer's first row is staged."""
        job = self.client.start(self.script(write, **fields))
        self.client.until(job, lambda state: state.completed_tasks)
        return job

    def waiting(self, job):
        """Starts it, and returns once it waits for its turn."""
        self.client.until(self.client.start(job), lambda state: state.write_wait)
        return job

    def numbers(self):
        lines = [line for file in self.path.rglob("part-*") for line in file.read_text().split()]
        return sorted(int(line.split(",")[0]) for line in lines)


FRAME = "spark.createDataFrame(rows.map(lambda n: (n, 1)), 'n int, p int').write.format('csv')"
INSERT = f"{FRAME}.insertInto(parameters['table'])"
REPLACE = f"{FRAME}.insertInto(parameters['table'], overwrite=True)"
SAVE_RDD = "rows.saveAsTextFile(parameters['path'])"


@pytest.fixture
def table(client, tmp_path):
    table = Table(client, tmp_path)
    yield table
    table.gate.touch()
    client.succeed(sql(f"DROP TABLE IF EXISTS {table.name}"))


def test_later_writers_wait_whatever_their_rank_and_readers_do_not(client, table):
    table.create()
    first = table.hold(REPLACE)
    fails = table.waiting(sql(f"INSERT INTO {table.name} SELECT raise_error(id), 1 FROM range(1)"))
    appends = table.waiting(sql(f"INSERT INTO {table.name} VALUES (2, 2)"))
    client.rank(appends, fails, first)
    explain = f"EXPLAIN INSERT INTO {table.name} VALUES (3, 3)"
    assert client.rows(f"{explain}; SELECT count(*) FROM {table.name}") == [["0"]]
    table.gate.touch()
    client.succeed(first)
    client.succeed(appends)
    assert client.outcome(fails).reason == "SQLError"
    assert table.numbers() == [0, 1, 2]


def test_cancelled_writers_neither_block_nor_write(client, table):
    table.create()
    first = table.hold(REPLACE)
    overwrite = "spark.range(7, 8).write.mode('overwrite').csv(parameters['path'] + '/../table')"
    waiters = [table.script(overwrite), sql(f"INSERT OVERWRITE {table.name} VALUES (8, 8)")]
    for job in waiters:
        client.cancel(table.waiting(job))
    last = table.waiting(sql(f"INSERT INTO {table.name} VALUES (2, 2)"))
    client.cancel(first)
    client.succeed(last)
    assert table.numbers() == [2]


def test_an_rdd_keeps_its_folder_to_itself(client, table):
    first = table.hold(SAVE_RDD)
    second = table.waiting(
        table.script("spark.range(2, 3).write.csv(parameters['path'], 'append')")
    )
    table.gate.touch()
    client.succeed(first)
    client.succeed(second)
    assert table.numbers() == [0, 1, 2]


def test_a_table_is_replaced_only_between_writes(client, table):
    first = table.hold(f"{FRAME}.saveAsTable(parameters['table'])")
    second = table.waiting(sql(f"CREATE TABLE {table.name} USING csv AS SELECT 5 n, 5 p"))
    table.gate.touch()
    client.succeed(first)
    assert "ALREADY_EXISTS" in client.outcome(second).message
    assert client.rows(f"SELECT n FROM {table.name} ORDER BY n") == [["0"], ["1"]]
    table.gate.unlink()
    first = table.hold(INSERT)
    replace = "spark.range(7, 8).write.saveAsTable(parameters['table'], 'csv', 'overwrite')"
    truncate = table.waiting(sql(f"TRUNCATE TABLE {table.name}"))
    second = table.waiting(table.script(replace))
    table.gate.touch()
    client.succeed(first)
    client.succeed(truncate)
    client.succeed(second)
    assert client.rows(f"SELECT * FROM {table.name}") == [["7"]]


def test_a_rewrite_from_a_listing_that_has_gone_stale_fails(client, table):
    table.create("PARTITIONED BY (p)")
    first = table.hold(INSERT)
    rewrite = sql(
        f"INSERT OVERWRITE {table.name} SELECT * FROM {table.name}",
        spark_conf={"spark.sql.sources.partitionOverwriteMode": "dynamic"},
    )
    table.waiting(rewrite)
    drop = table.waiting(sql(f"DROP TABLE {table.name}"))
    table.gate.touch()
    client.succeed(first)
    client.succeed(drop)
    assert "another job wrote to it" in client.outcome(rewrite).message
    assert table.numbers() == [0, 1]


def test_dropping_a_database_waits_for_a_write_to_its_table(client, table):
    client.succeed(sql(f"CREATE DATABASE {(database := table.name)}"))
    table.name += ".numbers"
    table.create()
    first = table.hold(INSERT)
    drop = table.waiting(sql(f"DROP DATABASE {database} CASCADE"))
    table.gate.touch()
    client.succeed(first)
    client.succeed(drop)
    assert table.numbers() == [0, 1]


def test_appends_wait_for_no_other_append_and_one_that_fails_harms_none(client, table):
    table.create("PARTITIONED BY (p)")
    first = table.hold(INSERT)
    client.succeed(sql(f"INSERT INTO {table.name} VALUES (2, 1)"))
    assert client.run(
        sql(f"INSERT INTO {table.name} SELECT raise_error(id), 1 FROM range(1)")
    ).reason
    save = (
        "spark.sql('SELECT 3 n, 1 p').write.saveAsTable(parameters['table'], 'csv', 'append', 'p')"
    )
    client.succeed(table.script(save))
    table.gate.touch()
    client.succeed(first)
    assert table.numbers() == [0, 1, 2, 3]
    assert not (table.path / "_temporary").exists()


@pytest.mark.parametrize("mode", ["static", "dynamic"])
def test_a_write_waits_only_for_those_that_may_replace_its_partition(client, table, mode):
    table.create("PARTITIONED BY (p)")
    conf = {"spark.sql.sources.partitionOverwriteMode": mode}
    overwrite = f"INSERT OVERWRITE {table.name} PARTITION (p = '01') SELECT * FROM held"
    view = "spark.createDataFrame(rows.map(lambda n: (n,)), 'n int').createTempView('held')"
    first = table.hold(f"{view}; spark.sql({overwrite!r})", spark_conf=conf)
    for text in (
        "INTO {} VALUES (2, 2)",
        "INTO {} PARTITION (p = 11) VALUES (3)",
        "OVERWRITE {} PARTITION (p = 4) SELECT 4",
    ):
        client.succeed(sql(f"INSERT {text.format(table.name)}", spark_conf=conf))
    same = table.waiting(sql(f"INSERT INTO {table.name} VALUES (5, 1L)"))
    unknown = table.waiting(sql(f"INSERT INTO {table.name} SELECT 6, id FROM range(1, 2)"))
    wait = client.states[unknown.id].write_wait
    assert (wait.target, wait.writers) == (f"table default.{table.name}", 1)
    table.gate.touch()
    for job in (first, same, unknown):
        client.succeed(job)
    assert table.numbers() == list(range(7))
    assert client.rows(f"SELECT count(*), count(DISTINCT p) FROM {table.name}") == [["7", "4"]]


def test_the_most_urgent_writer_goes_next_and_lends_the_holder_its_rank(client, table):
    table.create()
    first = table.hold(REPLACE.replace("rows.", "(rows + rows.repartition(8)).", 1))
    late, urgent = (sql(f"INSERT OVERWRITE {table.name} VALUES ({n}, 1)") for n in (7, 8))
    busy = sql(sleeping_sql(100_000, 0.05))
    table.waiting(late)
    table.waiting(urgent)
    client.start(busy, order=[urgent, busy, late, first])
    client.until(busy, lambda state: state.completed_tasks)
    table.gate.touch()
    client.succeed(first)
    client.succeed(urgent)
    client.cancel(busy)
    client.succeed(late)
    assert table.numbers() == [7]
