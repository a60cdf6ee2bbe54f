"""Drivers of their own: executors that come and go, and every way of ending."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import psutil
import pyspark
import pytest

from tests.driver.client import Client, python, request, running, sql
from tests.rig.spark import QUICK_JVM, sleeping_sql, spark_api
from tests.rig.waiting import wait_for
from uwfq.api.protocol import CHANGES_PATH
from uwfq.driver.embedded import EmbeddedDriver

pytestmark = pytest.mark.timeout(400)

LOOP = "import subprocess; subprocess.Popen(['sleep', '600']); print('looping'); os.wait()"


@pytest.fixture
def own_driver(tmp_path, monkeypatch):
    """Starts a driver, and checks that it leaves no process and no file behind."""
    work, temporary = tmp_path / "work", tmp_path / "tmp"
    work.mkdir()
    temporary.mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setenv("TMPDIR", str(temporary))
    options = f"{QUICK_JVM['spark.driver.extraJavaOptions']} -Djava.io.tmpdir={temporary}"
    conf = {"spark.driver.extraJavaOptions": options, "spark.ui.enabled": "false"}
    driver = EmbeddedDriver("local[2]", conf, warm_up_rounds=0, log_path=tmp_path / "log")
    yield driver
    driver.stop()
    assert list(work.iterdir()) == []
    assert list(temporary.glob("uwfq-*")) == []


@contextmanager
def busy(driver):
    """A SQL and a Python job are running; afterwards all of the driver's processes must go."""
    client = Client(driver)
    jobs = sql(sleeping_sql(1, 600)), python(f"import os; {LOOP}")
    client.start(*jobs)
    client.until(jobs[0], lambda state: state.running_tasks)
    client.until(jobs[1], lambda state: state.log_tail)
    processes = psutil.Process(driver.pid).children(recursive=True)
    yield client, jobs
    wait_for(lambda: driver.poll() is not None, "the driver to exit")
    wait_for(lambda: not any(map(running, processes)), lambda: list(filter(running, processes)))


def jvm_of(driver):
    return next(p for p in psutil.Process(driver.pid).children() if p.name() == "java")


def last_reasons(client, jobs):
    return [client.outcome(job).reason for job in jobs]


def test_from_start_to_sigterm(own_driver):
    with ThreadPoolExecutor() as threads:
        started = threads.submit(own_driver.start)
        port = wait_for(lambda: own_driver.port, "a port", interval=0.01)
        paths = "/healthz", "/readyz", CHANGES_PATH
        assert [request(port, "GET", p, token=own_driver.token)[0] for p in paths] == [
            200,
            503,
            503,
        ]
        started.result()
    client = Client(own_driver)
    Path("data.txt").write_text("here")
    assert client.rows("CREATE TABLE t USING csv AS FROM text.`data.txt` SELECT *; TABLE t") == [
        ["here"]
    ]
    assert (
        client.printed("import os; print(open('data.txt').read()); os.remove('data.txt')") == "here"
    )
    with busy(own_driver) as (client, jobs):
        root = psutil.Process(own_driver.pid)
        sockets = [c for p in (root, *root.children(recursive=True)) for c in p.net_connections()]
        listening = {c.laddr.ip.removeprefix("::ffff:") for c in sockets if c.status == "LISTEN"}
        assert listening == {"127.0.0.1"}
        root.terminate()
        assert last_reasons(client, jobs) == ["DriverLost"] * 2
    assert own_driver.poll() == 0


def test_kill_9_leaves_nothing_behind(own_driver):
    with busy(own_driver.start()):
        os.kill(own_driver.pid, signal.SIGKILL)


@pytest.mark.parametrize("what", ["context", "jvm"])
def test_a_stopped_context_or_dead_jvm_fails_liveness(own_driver, what):
    def unhealthy():
        try:
            return request(own_driver.port, "GET", "/healthz")[0] == 503
        except ConnectionError:
            return True

    with busy(own_driver.start()) as (client, jobs):
        assert not unhealthy()
        if what == "jvm":
            jvm_of(own_driver).kill()
        else:
            client.start(python("spark._jsc.sc().stop()"))
        assert last_reasons(client, jobs) == ["DriverLost"] * 2
        assert unhealthy()
    assert own_driver.poll() == 1


@pytest.mark.soak
def test_cores_follow_the_executors_up_from_zero(tmp_path, monkeypatch):
    # Spark's own one-machine cluster, with executors in JVMs of their own. It writes in its home.
    home = tmp_path / "spark"
    home.mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(pyspark.__file__).with_name(name))
    monkeypatch.setenv("SPARK_HOME", str(home))
    monkeypatch.setenv("SPARK_SCALA_VERSION", "2.12" if pyspark.__version__ < "4" else "2.13")
    conf = QUICK_JVM | {
        "spark.executor.extraJavaOptions": QUICK_JVM["spark.driver.extraJavaOptions"],
        "spark.dynamicAllocation.enabled": "true",
        "spark.dynamicAllocation.executorIdleTimeout": "2s",
        "spark.dynamicAllocation.shuffleTracking.enabled": "true",
    }
    with EmbeddedDriver("local-cluster[1,3,1024]", conf, log_path=tmp_path / "log") as driver:
        client = Client(driver)
        assert client.rows("SHOW DATABASES") == [["default"]]
        assert (client.cores, spark_api(driver, "jobs")) == (0, [])
        script = "import utils; print(spark.sparkContext.parallelize([1], 1).map(utils.f).sum())"
        job = client.start(python(script, files={"utils.py": "def f(n): return n + 1"}))
        wait_for(lambda: client.poll(wait=1).cores == 3, "an executor", timeout=200)
        assert client.succeed(job).log_tail == "2\n"
        wait_for(lambda: client.poll(wait=1).cores == 0, "the executor to go")
