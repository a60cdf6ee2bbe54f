"""No job's code is in the Python workers of another."""

import random

import psutil
import pytest

from tests.driver.client import Client, python
from tests.driver.test_py_files import archive
from tests.rig.spark import QUICK_JVM, local_cluster
from tests.rig.waiting import wait_for
from uwfq.driver.embedded import EmbeddedDriver
from uwfq.driver.python.script_process.workers import changes_modules

DAEMON = "print(spark.sparkContext.range(1, numSlices=1).map(lambda _: os.getppid()).first())"
# Of a package that only jobs bring, an installed one, and a member of an installed namespace.
SEES = """
    import importlib
    def look(_):
        import google.protobuf
        found = []
        for name in ("shop", "yaml", "google.shopkit"):
            try:
                found.append(getattr(importlib.import_module(name), "OWNER", "installed"))
            except ImportError:
                found.append("none")
        return " ".join(found)
    print(*{look(0), *spark.sparkContext.range(2, numSlices=2).map(look).collect()}, sep=", ")
"""
MODULES = {"shop": "none", "yaml": "installed", "google/shopkit": "none"}


def daemons(driver):
    """The Python daemons of its JVMs, without the workers that they have forked."""
    found = []
    for process in psutil.Process(driver.pid).children(recursive=True):
        try:
            if "pyspark.daemon" in process.cmdline() and process.parent().name() == "java":
                found.append(process)
        except psutil.Error:
            continue
    return found


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        ("import json; json.dumps = str", True),
        ("import pandas as pd\ndef f(): pd.options.mode.copy_on_write = True", True),
        ("from decimal import Decimal; setattr(Decimal, 'a', 1)", True),
        ("import sys; sys.path.insert(0, '/lib')", True),
        ("import os, sys; os.environ['A'] = sys.argv[0]; row.total = os.path.sep", False),
        ("def (", False),
    ],
)
def test_a_script_that_changes_a_module_is_recognised(source, changes):
    assert changes_modules(source) is changes


def test_only_jobs_that_bring_nothing_share_their_workers(client):
    script = f"import os\n{DAEMON}"
    own = [
        python(script, files={"a.py": ""}),
        python(script, spark_conf={"spark.executorEnv.REGION": "east"}),
        python(script + "\nos.region = 'east'"),
    ]
    client.start(*own)
    shared = {client.printed(script, user=user) for user in ("ann", "bo")}
    assert len(shared) == 1
    assert len(shared | {client.succeed(job).log_tail.strip() for job in own}) == 4


def test_a_function_finds_code_that_was_added_after_it_ran(client, tmp_path):
    script = """
        import importlib.util, sys
        found = spark.sparkContext.range(1, numSlices=1).map(
            lambda _: bool(importlib.util.find_spec("late"))
        )
        before = found.collect()
        spark.sparkContext.addPyFile(sys.argv[1])
        print(before + found.collect())
    """
    late = archive(tmp_path / "late.zip", {"late.py": ""})
    assert client.printed(script, args=[late]) == "[False, True]"


def conflicting(number, draw, folder):
    """A job with its own versions of some modules, and what it must see."""
    brought = [name for name in MODULES if draw.random() < 0.45]
    code = {f"{name}/__init__.py": f"OWNER = 'job-{number}'" for name in brought}
    fields = {}
    if code and (form := draw.choice(["files", "zip", "whl"])) == "files":
        fields["files"] = code
    elif code:
        path = folder / str(number) / f"shop-1-py3-none-any.{form}"
        fields["py_files"] = [archive(path, {"google/": ""} | code)]
    expected = " ".join(f"job-{number}" if name in brought else MODULES[name] for name in MODULES)
    return python(SEES, user=draw.choice("abc"), **fields), expected


@pytest.mark.soak
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("executors", [False, True], ids=["local", "executors"])
def test_100_jobs_with_conflicting_packages_each_see_their_own(executors, tmp_path, monkeypatch):
    master = local_cluster(tmp_path, monkeypatch, cores=2) if executors else "local[4]"
    draw = random.Random(22)
    jobs = [conflicting(number, draw, tmp_path) for number in range(100)]
    with EmbeddedDriver(master, QUICK_JVM) as driver:
        client = Client(driver)
        while jobs:
            batch = [jobs.pop() for _ in range(min(draw.randint(1, 3), len(jobs)))]
            client.start(*(job for job, _ in batch))
            for job, expected in batch:
                assert client.succeed(job).log_tail.strip() == expected
        wait_for(lambda: len(daemons(driver)) <= 5, lambda: daemons(driver), interval=1)
