"""A session answers as one on Spark's own server does."""

import os
import subprocess
import sys
import uuid

import numpy as np
import pandas as pd
import pytest

from tests.driver.client import sql
from tests.rig.waiting import wait_for

WITHOUT_STOP = """
import os, sys
from pyspark.sql.connect.session import SparkSession
for _ in range(int(sys.argv[2])):
    if os.fork() == 0:
        os._exit(int(SparkSession(sys.argv[1]).range(0, 3, 1, 1).count() != 3))
    assert os.wait()[1] == 0
"""


def test_a_cached_table_follows_what_other_sessions_and_jobs_write(gate):
    ana, bo = gate.connect(gate.grant("ana")), gate.connect(gate.grant("bo"))
    table = f"t_{uuid.uuid4().hex}"
    ana.sql(f"CREATE TABLE {table} USING parquet AS SELECT 1 AS n")
    ana.sql(f"CACHE TABLE {table}")
    ana.sql("CACHE TABLE mine AS SELECT 1")
    doubled = ana.table(table).selectExpr("n * 2 AS n").cache()
    assert doubled.count() == 1
    bo.sql(f"INSERT INTO {table} VALUES (2)")
    assert (ana.table(table).count(), doubled.count()) == (2, 2)
    gate.client.succeed(sql(f"INSERT OVERWRITE {table} VALUES (7)"))
    assert doubled.collect() == [(14,)] and ana.catalog.isCached(table)
    bo.sql("CREATE TEMP VIEW mine AS SELECT 1")
    bo.sql("DROP VIEW mine")
    bo.sql(f"DROP TABLE {table}")
    assert ana.catalog.isCached("mine")


def test_checkpoints_have_a_folder_that_goes_with_the_session(gate, monkeypatch):
    spark = gate.connect(gate.grant())
    monkeypatch.setattr(type(spark).__base__, "active", lambda: spark)  # as a builder would
    folder = spark.conf.get("spark.sql.warehouse.dir").removeprefix("file:") + "/.uwfq-checkpoints"
    assert spark.range(0, 5, 1, 1).checkpoint().count() == 5
    assert os.listdir(folder)
    spark.stop()
    wait_for(lambda: not os.listdir(folder), "the checkpoint to go")


def test_a_udf_has_a_memory_limit(gate):
    def allocate(batches):
        bytearray(8 * 1024**3)
        yield from batches

    with pytest.raises(Exception, match="MemoryError"):
        gate.connect(gate.grant()).range(0, 1, 1, 1).mapInArrow(allocate, "id long").collect()


def test_a_large_local_frame_keeps_its_rows_order_and_types(gate):
    spark = gate.connect(gate.grant())
    numbers = np.arange(200_000)
    given = pd.DataFrame({"n": numbers, "text": numbers.astype(str), "half": numbers / 2})
    given["at"] = pd.to_datetime(numbers, unit="s")
    large, small = spark.createDataFrame(given), spark.createDataFrame(given[:50])
    assert large.schema == small.schema and large.take(50) == small.collect()
    assert list(large.select("n").toPandas().n) == list(numbers)
    assert large.join(small, large.n == small.n).select(large.text).count() == 50
    assert "Scan ExistingRDD" in large._explain_string()


def test_a_result_waits_whole_for_a_reader_that_comes_late(gate):
    token = gate.grant()
    rows = gate.connect(token).sql("SELECT id, repeat(id, 200) FROM range(0, 30000, 1, 4)")
    reader = rows.toLocalIterator()
    first = next(reader)
    gate.await_query(token, lambda state: state.outcome)
    assert [tuple(row) for row in [first, *reader]] == [(n, str(n) * 200) for n in range(30000)]


def test_the_session_of_a_client_that_has_gone_makes_room_for_the_next(gate):
    token = gate.grant()
    gate.allow(sessions_per_user=2)
    live = gate.connect(token)
    live.range(1).createTempView("kept")
    subprocess.run([sys.executable, "-c", WITHOUT_STOP, gate.url(token), "3"], check=True)
    assert live.table("kept").count() == 1
