"""Whole logs and results through real kubectl. The API server's proxy is in tests/e2e."""

import csv
import io
import json
import subprocess

import psutil
import pyarrow.parquet as pq
import pytest
import requests

from tests.cli.commands import UWFQ
from tests.cli.conftest import Submitter
from tests.rig.platform import Platform
from tests.rig.spark import QUICK_JVM, local_cluster
from tests.rig.waiting import wait_for
from uwfq.api.outputs import GONE, KEY_HEADER
from uwfq.driver.embedded import EmbeddedDriver

LINES = "for n in range({}): print(f'{{n:07}}', 'é' * 21)"
"""Fifty-one bytes each."""
MIXED = """
    SELECT id, id / 7 AS ratio, CAST(id AS DECIMAL(12, 2)) AS price, timestamp_seconds(id) AS at,
      IF(id % 5 = 0, NULL, concat('row "', id, '",\\n')) AS text, array(id, NULL) AS list
    FROM range(0, {}, 1, 12) ORDER BY id DESC
"""


def lines(count):
    return "".join(f"{n:07} {'é' * 21}\n" for n in range(count))


def binary_output(user, *words):
    return subprocess.run(
        [*user.command, *words], env=user.env, check=True, stdout=subprocess.PIPE
    ).stdout


def ask(platform, status, name="log", key=None):
    url = f"{platform.driver.url}/v1/outputs/{status['attemptId']}/{name}"
    return requests.get(url, headers={KEY_HEADER: key or status["output"]["key"]}, timeout=30)


def test_a_5_mb_log_comes_whole_also_while_it_grows_and_goes_with_its_job(platform, bob, tmp_path):
    script = f"""
import os, time
{LINES.format(100_000)}
while not os.path.exists({str(tmp_path / "go")!r}): time.sleep(0.05)
{LINES.format(1000)}
"""
    platform.submit("loud", python=script)
    command = [*bob.command, "logs", "-f", "loud"]
    with subprocess.Popen(command, env=bob.env, stdout=subprocess.PIPE) as follower:
        first = follower.stdout.read(5_100_000)
        (tmp_path / "go").touch()
        followed = (first + follower.stdout.read()).decode()
    whole = bob("logs", "loud")
    assert followed == whole.stdout == lines(100_000) + lines(1000) and whole.stderr == ""

    status = platform.wait("loud", "Succeeded")
    assert ask(platform, status, key="guess").status_code == GONE
    stranger = Submitter(platform, "stranger")
    assert "forbidden" in stranger("logs", "loud", status=2).stderr
    platform.delete("loud")
    wait_for(lambda: ask(platform, status).status_code == GONE, "the log to go")


def test_a_whole_result_is_sparks_own_in_each_form(platform, bob, tmp_path):
    platform.submit("mixed", sql=MIXED.format(5000), keepResult=True, resultRows=3)
    reference = f"""
rows = spark.sql({MIXED.format(5000)!r}).coalesce(1)
spark.conf.set("spark.sql.parquet.outputTimestampType", "TIMESTAMP_MICROS")
rows.write.parquet("{tmp_path}/typed")
rows.select([rows[name].cast("string") for name in rows.columns]).write.parquet("{tmp_path}/text")
"""
    platform.submit("reference", python=reference)
    first = platform.wait("mixed", "Succeeded")["result"]
    platform.wait("reference", "Succeeded")
    texts = [list(row.values()) for row in pq.read_table(tmp_path / "text").to_pylist()]
    assert (first["rows"], first["truncated"], first["keptRows"]) == (texts[:3], True, 5000)
    assert json.loads(bob("result", "mixed", "--all", "-ojson").stdout)["rows"] == texts
    header, *cells = csv.reader(io.StringIO(bob("result", "mixed", "--all").stdout))
    assert header == first["columns"] and cells == [[c or "" for c in row] for row in texts]
    typed = pq.read_table(io.BytesIO(binary_output(bob, "result", "mixed", "--all", "-oparquet")))
    assert typed.to_pylist() == pq.read_table(tmp_path / "typed").to_pylist()


@pytest.mark.parametrize(
    ("query", "text", "typed"),
    [
        (
            "SELECT '=1+1' a, -2 a, NULL a_2, make_interval(1) i, X'00FF' b, struct(1 x, 2 x) s",
            'a,a,a_2,i,b,s\n\'=1+1,-2,,1 years,00FF,"{1, 2}"\n',
            [["=1+1", -2, None, "1 years", b"\0\xff", "{1, 2}"]],
        ),
        ("SELECT id FROM range(0, 40, 1, 4) ORDER BY id DESC OFFSET 38", "id\n1\n0\n", [[1], [0]]),
        ("SELECT id FROM range(9) ORDER BY -id LIMIT 2 OFFSET 1", "id\n7\n6\n", [[7], [6]]),
        ("SHOW DATABASES LIKE 'default'", "namespace\ndefault\n", [["default"]]),
        ("BEGIN SELECT 1 a; SELECT 2 b; SELECT true c; END", "c\ntrue\n", [[True]]),
        ("SELECT id FROM range(0)", "id\n", []),
        ("SELECT string(NULL) a, '' b", 'a,b\n,""\n', [[None, ""]]),
    ],
    ids=["odd-columns", "offset", "top", "command", "script", "empty", "null-and-empty-text"],
)
def test_every_shape_of_result_is_kept(platform, bob, request, query, text, typed):
    name = request.node.callspec.id
    platform.submit(name, sql=query, keepResult=True, resultRows=0)
    platform.wait(name, "Succeeded")
    assert bob("result", name, "--all").stdout == text
    table = pq.read_table(io.BytesIO(binary_output(bob, "result", name, "--all", "-oparquet")))
    assert [list(row.values()) for row in table.to_pylist()] == typed


def test_each_limit_is_named_when_it_is_met(platform, bob):
    platform.configure(outputs={"logSize": "1Mi", "resultSize": "1Mi", "totalSize": "2Mi"})
    platform.submit("flood", python=LINES.format(30_000))
    platform.wait("flood", "Succeeded")
    cut = binary_output(bob, "logs", "flood")
    assert cut.startswith(lines(20_000).encode()) and cut.endswith(lines(30_000).encode()[-4000:])
    platform.submit("large", sql="SELECT uuid() FROM range(0, 200000, 1, 2)", keepResult=True)
    assert (
        "resultSize (1 MiB)" in platform.wait("large", "Failed", reason="ResultNotKept")["message"]
    )

    for name in ("later-1", "later-2"):
        platform.submit(name, python=LINES.format(30_000))
        platform.wait(name, "Succeeded")
    gone = bob("logs", "flood")
    assert "outputs.totalSize" in gone.stderr and lines(30_000).endswith(gone.stdout)

    platform.submit("plain", sql="SELECT id FROM range(100)", resultRows=2)
    platform.wait("plain", "Succeeded")
    partial = bob("result", "plain", "--all", status=1)
    assert "without spec.keepResult" in partial.stderr and partial.stdout == "id\n0\n1\n"


@pytest.mark.soak
@pytest.mark.timeout(900)
def test_a_million_rows_leave_the_driver_no_larger_and_outlive_it_on_storage(
    apiserver, tmp_path, monkeypatch
):
    def sizes():
        """Of the driver's process and its JVM, whose heap could not hold the rows."""
        process = psutil.Process(driver.pid)
        jvm = next(child for child in process.children() if child.name() == "java")
        return [each.memory_info().rss - each.memory_info().shared for each in (process, jvm)]

    def keep(name, rows):
        query = f"SELECT id, repeat(sha2(string(id), 256), 8) AS text FROM range(0, {rows}, 1, 4)"
        platform.submit(name, sql=query, keepResult=True)
        assert platform.wait(name, "Succeeded", 300)["result"]["keptRows"] == rows
        return sizes()

    def whole(status):
        flags = ["--kubeconfig", apiserver.kubeconfig, "-n", platform.namespace]
        command = [UWFQ, "result", *flags, "million", "--all", "-oparquet"]
        done = subprocess.run(command, capture_output=True)
        assert done.returncode == status, done.stderr
        return done

    master = local_cluster(tmp_path, monkeypatch, 2)
    conf = QUICK_JVM | {"spark.driver.memory": "512m"}
    driver = EmbeddedDriver(master, conf, output_dir=tmp_path / "outputs")
    with driver, Platform(apiserver, driver) as platform:
        keep("first", 100_000)
        small, large = keep("tenth", 100_000), keep("million", 1_000_000)
        print(small, large)
        assert all(after < before + 40e6 for before, after in zip(small, large, strict=True))
        driver.stop()
        assert b"cannot be reached" in whole(1).stderr
        driver.start()
        ids = pq.read_table(io.BytesIO(whole(0).stdout), columns=["id"])["id"]
        assert ids.to_pylist() == list(range(1_000_000))
        driver.stop()
        (tmp_path / "outputs").rename(tmp_path / "lost")
        driver.start()
        assert b"had no storage" in whole(1).stderr
