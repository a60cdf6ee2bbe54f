"""Two jobs that write one table or folder take turns."""

import uuid

import pytest

from tests.driver.client import python, sql
from tests.rig.waiting import wait_for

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

    def script(self, text):
        names = {"gate": str(self.gate), "path": str(self.path), "table": self.name}
        return python(HELD + text, parameters=names)

    def hold(self, write):
        """Returns once the writer's first row is staged."""
        job = self.client.start(self.script(write))
        self.client.until(job, lambda state: state.completed_tasks)
        return job

    def waiting(self, job):
        """Starts it, and returns once it waits for its turn."""
        before = self._waits()
        self.client.start(job)
        wait_for(lambda: self._waits() > before, "the second writer to wait", timeout=120)
        return job

    def numbers(self):
        lines = [line for file in self.path.rglob("part-*") for line in file.read_text().split()]
        return sorted(int(line.split(",")[0]) for line in lines)

    def _waits(self):
        return self.client.driver.log_path.read_text().count("Waiting for another job's write")


FRAME = "spark.createDataFrame(rows.map(lambda n: (n, 1)), 'n int, p int').write.format('csv')"
INSERT = f"{FRAME}.insertInto(parameters['table'])"
SAVE_RDD = "rows.saveAsTextFile(parameters['path'])"


@pytest.fixture
def table(client, tmp_path):
    table = Table(client, tmp_path)
    yield table
    table.gate.touch()
    client.succeed(sql(f"DROP TABLE IF EXISTS {table.name}"))


def test_later_writers_wait_whatever_their_rank_and_readers_do_not(client, table):
    table.create()
    first = table.hold(INSERT)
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
    first = table.hold(INSERT)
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
