"""A Spark that differs from what the driver expects is found out, by name."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pyspark
import pytest

from tests.driver.client import Client
from tests.rig.spark import QUICK_JVM
from uwfq.api.errors import InputError
from uwfq.driver.embedded import EmbeddedDriver

HOME = Path(pyspark.__file__).parent


@pytest.fixture
def change(tmp_path, monkeypatch):
    """Replaces bytes in one of Spark's classes or PySpark's modules, for the drivers to come."""
    package = tmp_path / "python" / "pyspark"
    package.mkdir(parents=True)
    for entry in HOME.iterdir():
        if entry.name != "__pycache__":
            (package / entry.name).symlink_to(entry)
    monkeypatch.setenv("PYTHONPATH", str(package.parent), prepend=":")
    # As in the image. A jar's JVM must not be led by it to start a server of its own.
    monkeypatch.setenv("SPARK_HOME", str(HOME))

    def replace(name, old, new):
        if name.endswith(".py"):
            content, path = (HOME / name).read_bytes(), package / name
            path.unlink()
        else:
            name = f"org/apache/spark/{name}.class"
            jars = map(zipfile.ZipFile, HOME.glob("jars/spark-*.jar"))
            content = next(jar.read(name) for jar in jars if name in jar.namelist())
            path = tmp_path / "classes" / name.replace(old.decode(), new.decode())
            path.parent.mkdir(parents=True, exist_ok=True)
        assert old in content
        path.write_bytes(content.replace(old, new))
        return QUICK_JVM | {"spark.driver.extraClassPath": str(tmp_path / "classes")}

    return replace


def failures(conf):
    """The lines of the self-check that are not ok."""
    options = [f"--conf={key}={value}" for key, value in conf.items()]
    command = [
        sys.executable,
        "-m",
        "uwfq",
        "driver",
        "--self-check",
        "--master=local[2]",
        *options,
    ]
    ended = subprocess.run(command, capture_output=True, text=True)
    found = [line for line in ended.stdout.splitlines() if not line.startswith("ok ")]
    assert ended.stdout and ended.returncode == bool(found), ended.stderr
    return "\n".join(found)


def test_renamed_private_members_are_named(change):
    change("accumulators.py", b"_start_update_server", b"_begin_update_server")
    found = failures(change("rdd/MapPartitionsRDD", b"\1\0\1f", b"\1\0\1g"))
    assert "org.apache.spark.rdd.MapPartitionsRDD.f" in found
    assert "pyspark.accumulators._start_update_server" in found


def test_a_hook_that_spark_no_longer_calls_is_the_only_failure(change):
    """Every name is still there, but an RDD's writer has a committer that we do not know."""
    old, new = b"HadoopMapRedCommitProtocol", b"HadoopMapRedCommitProtocoL"
    change("internal/io/HadoopMapRedCommitProtocol", old, new)
    conf = change("internal/io/HadoopMapRedWriteConfigUtil", old, new)
    assert failures(conf) == "FAILED  every hook is reached: Spark never called RDD_WRITE_LOCK"


@pytest.mark.compat
def test_a_changed_signature_keeps_the_driver_from_starting(change):
    conf = change("scheduler/Pool", b"executorDecommission", b"executorDecommissioN")
    with pytest.raises(InputError, match=r"does not compile: .*Pools.java.*executorDecommission"):
        EmbeddedDriver("local[1]", conf).start()


@pytest.mark.compat
def test_an_untested_version_is_refused(change):
    conf = change("version.py", pyspark.__version__.encode(), b"9.9.0")
    with pytest.raises(InputError, match=r"is tested on Spark 3\.5, .* this is 9\.9\.0"):
        EmbeddedDriver("local[1]", conf).start()


@pytest.mark.compat
def test_a_failed_warm_up_keeps_the_driver_from_starting(change):
    conf = change("accumulators.py", b"value", b"worth")
    with pytest.raises(InputError, match=r"warm-up failed: .*'value'"):
        EmbeddedDriver("local[1]", conf).start()


@pytest.mark.compat
def test_without_a_name_of_connects_only_that_is_off(change):
    runner = "sql/connect/execution/ExecuteThreadRunner"
    conf = change(runner, b"\0\x0fexecutionThread", b"\0\x0fexecutingThread")
    assert "ExecuteThreadRunner.executionThread" in failures(conf)
    with EmbeddedDriver("local[1]", conf, connect_port=0) as driver:
        client = Client(driver)
        assert "is off" in (problem := client.poll().connect_problem)
        assert "ExecuteThreadRunner.executionThread" in problem
        assert client.rows("SELECT 1") == [["1"]]
