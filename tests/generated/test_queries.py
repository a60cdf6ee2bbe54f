"""Whatever its hints, and as first rows or kept, a query gives the rows of plain collect()."""

import os
from collections import Counter

import pytest

from tests.compat.pair import paired
from tests.driver.client import sql
from tests.generated import queries, tpcds
from tests.generated.comparison import DRIVER, FORMS, compare, two_forms
from tests.rig.spark import QUICK_OPTIONS, local_cluster

PART = 100
EVERY_FORM = bool(os.environ.get("COMPAT_ALL"))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return tmp_path_factory.mktemp("generated")


def check(pair, numbered):
    tally, problems = Counter(), []
    for number, query in numbered:
        forms = FORMS if EVERY_FORM else two_forms(number)
        problems += [f"{number}, {each}" for each in compare(pair, query, forms, tally)]
    print(dict(tally))
    assert not problems, "\n".join(problems)
    return tally


@pytest.fixture(scope="module")
def pair(tmp_path_factory, files):
    with paired(tmp_path_factory.mktemp("pair"), conf=DRIVER) as pair:
        pair.client.succeed(sql(";".join(queries.tables(files))))
        yield pair


@pytest.mark.timeout(400)
def test_a_sample(pair, files):
    tally = check(pair, ((seed, queries.query(seed, files)) for seed in range(12)))
    assert tally["with rows"] >= 6 and tally["hinted"]


@pytest.mark.compat
@pytest.mark.timeout(7200)
@pytest.mark.parametrize("first", range(0, 1800, PART))
def test_many(pair, files, first):
    seeds = range(first, first + PART)
    tally = check(pair, ((seed, queries.query(seed, files)) for seed in seeds))
    assert tally["with rows"] > PART / 2 and tally["hinted"] >= 15


@pytest.mark.compat
@pytest.mark.timeout(7200)
def test_tpcds(pair, files):
    writes, creates = tpcds.tables(files)
    pair.client.succeed(sql(";".join(writes)))
    pair.run(creates, {})
    texts = tpcds.queries().values()
    conf = {"spark.sql.ansi.enabled": "false"}
    tally = check(pair, enumerate(queries.Query(text, False, conf) for text in texts))
    assert len(texts) > 99 and tally["with rows"] > 60 and not tally["failing"]


@pytest.mark.compat
@pytest.mark.timeout(7200)
def test_on_two_executors(tmp_path, monkeypatch):
    master = local_cluster(tmp_path, monkeypatch, cores=1, executors=2)
    conf = DRIVER | {
        "spark.executor.extraJavaOptions": QUICK_OPTIONS,
        "spark.default.parallelism": "2",
    }
    with paired(tmp_path, master, conf) as pair:
        pair.client.succeed(sql(";".join(queries.tables(tmp_path))))
        seeds = range(1800, 2000)
        tally = check(pair, ((seed, queries.query(seed, tmp_path, False)) for seed in seeds))
    assert tally["with rows"] > len(seeds) / 2
