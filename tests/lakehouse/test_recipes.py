"""Catalogs that outlive their driver, and the example on a laptop."""

import pyarrow.parquet as pq
import pytest

from tests.cli.commands import call
from tests.driver.client import Client, sql
from tests.lakehouse.conftest import PROGRAMS, recipe
from tests.rig.binaries import REPO
from tests.rig.spark import QUICK_JVM

pytestmark = [pytest.mark.compat, pytest.mark.timeout(900)]


def test_a_hive_catalog_keeps_its_tables_across_a_restart(lakehouse, tmp_path):
    conf = recipe("spark.sql.catalogImplementation", {"/data": tmp_path})
    with lakehouse(tmp_path, conf, warm_up_rounds=0) as driver:
        Client(driver).succeed(
            sql("CREATE TABLE sales PARTITIONED BY (day) AS SELECT 7 AS n, 1 AS day")
        )
    with lakehouse(tmp_path, conf, warm_up_rounds=0) as driver:
        both = "INSERT INTO sales VALUES (8, 2); SELECT * FROM sales ORDER BY day"
        assert Client(driver).rows(both) == [["7", "1"], ["8", "2"]]


def test_the_example_gives_the_same_report_when_it_runs_again(lakehouse, tmp_path):
    command = [PROGRAMS / "uwfq", "run", REPO / "examples" / "lakehouse", "--output-dir=out"]
    command += [f"--conf={key}={value}" for key, value in QUICK_JVM.items()]
    for _ in range(2):
        call(command, cwd=tmp_path, timeout=400)
        assert pq.read_table(tmp_path / "out" / "report.parquet").to_pylist() == [
            {"region": "north", "orders": 250, "revenue": 1000},
            {"region": "south", "orders": 750, "revenue": 3500},
        ]
