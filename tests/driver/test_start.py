"""A driver that cannot start says why, in one line."""

import socket
import subprocess
import sys

import pytest

from uwfq.api.errors import InputError
from uwfq.driver.embedded import EmbeddedDriver


@pytest.mark.parametrize(
    ("options", "token", "cause"),
    [
        ([], "", "needs a token"),
        (["--token-file=missing"], "", "cannot read missing"),
        (["--token-file=/dev/null"], "t", "is empty"),
        (["--conf=spark.x"], "t", "'spark.x' is not KEY=VALUE"),
        (["--conf=spark.scheduler.mode=FIFO"], "t", "must be FAIR"),
        (["--python-memory=lots"], "t", "'lots' is not a size"),
        (["--python-memory=2"], "t", "too little"),
    ],
)
def test_bad_options(options, token, cause, monkeypatch, tmp_path):
    monkeypatch.setenv("UWFQ_DRIVER_TOKEN", token)
    command = [sys.executable, "-m", "uwfq", "driver", "--port=0", *options]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr


def refusal(**options):
    driver = EmbeddedDriver(**options)
    with pytest.raises(InputError) as error:
        driver.start()
    assert "\n" not in str(error.value) and not driver.log_path.exists()
    return str(error.value)


def test_no_java(monkeypatch, tmp_path):
    monkeypatch.delenv("JAVA_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert refusal().startswith("Spark needs Java 17 or later, but there is no java on PATH")


def test_an_old_java(monkeypatch, tmp_path):
    java = tmp_path / "bin" / "java"
    java.parent.mkdir()
    java.write_text("#!/bin/sh\necho 'openjdk version \"1.8.0_392\"' >&2\n")
    java.chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    assert f"{java} is Java 8" in refusal()


def test_a_port_in_use():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in refusal(port=taken.getsockname()[1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"master": "nonsense"}, "Master must either be"),
        ({"master": "local[many]"}, "Could not parse Master URL: 'local[many]'"),
        ({"conf": {"spark.driver.memory": "lots"}}, "-Xmxlots"),
    ],
)
def test_what_spark_refuses(options, cause):
    assert cause in refusal(**options)
