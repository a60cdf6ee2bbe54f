"""What a job's text says of how much it will read."""

import json

import pytest

from uwfq_core import Estimator
from uwfq_core.estimation.tables import Tables

SCANS = {"spark_catalog.shop.Orders": 1, "spark_catalog.shop.items": 10, "/lake/logs/day=1": 100}


@pytest.mark.parametrize(
    ("code", "size"),
    [
        ("SELECT * FROM orders", 1),
        ("select 1 from\n\tSHOP.`Orders` o join spark_catalog.shop.items i using (id)", 11),
        ("SELECT 1 FROM orders a, orders b,items", 12),
        ("SELECT 1 FROM orders WHERE id IN (SELECT id FROM items)", 11),
        ("SELECT a, orders.id, o.items, items(1) FROM other.orders, orders_old", 0),
        ("SELECT 1 FROM parquet.`/lake/logs/day=2`", 100),
        ("spark.read.parquet('s3a://bucket/lake/logs/*/x.parquet')", 100),
        ("spark.read.json(f'{root}/logs/').join(spark.table( \"items\"))", 110),
        ("orders = spark.sql('''SELECT * FROM orders''')\norders.show()", 1),
        (f"SELECT id IN {tuple(range(2000))} FROM items", 10),
        ("SELECT 1 / 2, ., `` FROM \ud800 JOIN /=", 0),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_each_mention_of_a_known_table_counts(code, size):
    tables = Tables()
    tables.learn(SCANS)
    assert tables.named_in(code) == size


def test_the_latest_scan_counts_and_only_a_new_table_is_news():
    tables = Tables()
    assert [tables.learn(scans) for scans in ({"t": 5}, {"t": 7}, {"/": 1})] == [True, False, False]
    assert tables.named_in("FROM t") == 7


@pytest.mark.parametrize("piece", [",", ", ", "from ", "table( ", "/", "/a", ",a.", "/=", " "])
def test_any_text_is_read_to_an_end(piece):
    tables = Tables()
    tables.learn(SCANS)
    assert tables.named_in("FROM items " + piece * 500_000) == 10


def test_tables_are_bounded_and_survive_a_restart_and_damage():
    old, new = Estimator(), Estimator()
    for number in range(5000):
        old.tables.learn({f"db.t{number}" + "x" * 200: 2**53, "db.daily": 5})
    saved = json.dumps(old.snapshot())
    new.restore(json.loads(saved))
    assert len(saved) < 25_000
    assert new.tables.named_in("FROM db.daily") == 5
    for damaged in (None, 3, {"a": 1}, [[], 1, [None, "x"], ["k", -1, 2]]):
        new.restore({"tables": damaged})
        assert new.tables.named_in("FROM db.daily") == 0
