"""Executors in JVMs of their own, which come and go."""

import pytest

from tests.driver.client import Client, python, sql
from tests.rig.spark import QUICK_JVM, QUICK_OPTIONS, local_cluster, sleeping_sql, spark_api
from tests.rig.waiting import wait_for
from uwfq.api.protocol import Outcome, Sharing
from uwfq.driver.embedded import EmbeddedDriver

pytestmark = [pytest.mark.soak, pytest.mark.timeout(400)]

# A pattern that backtracks for years, and never looks at its thread's interrupt flag.
DEAF_TASK = "SELECT concat(repeat('a', 200), id) RLIKE '^(.*a){30}$' FROM range(0, 1, 1, 1)"


@pytest.fixture
def driver(tmp_path, monkeypatch):
    conf = QUICK_JVM | {
        "spark.executor.extraJavaOptions": QUICK_OPTIONS,
        "spark.dynamicAllocation.enabled": "true",
        "spark.dynamicAllocation.executorIdleTimeout": "2s",
        "spark.dynamicAllocation.shuffleTracking.enabled": "true",
        "spark.task.reaper.killTimeout": "3s",
        "spark.task.reaper.pollingInterval": "1s",
    }
    master = local_cluster(tmp_path, monkeypatch, cores=3)
    with EmbeddedDriver(master, conf, log_path=tmp_path / "log") as driver:
        yield driver


def await_cores(client, cores):
    wait_for(lambda: client.poll(wait=1).cores == cores, f"{cores} cores", timeout=120)


def test_cores_follow_the_executors_up_from_zero(driver):
    client = Client(driver)
    assert client.rows("SHOW DATABASES") == [["default"]]
    assert (client.cores, spark_api(driver, "jobs")) == (0, [])
    script = "import utils; print(spark.sparkContext.parallelize([1], 1).map(utils.f).sum())"
    job = client.start(python(script, files={"utils.py": "def f(n): return n + 1"}))
    await_cores(client, 3)
    assert client.succeed(job).log_tail == "2\n"
    await_cores(client, 0)


@pytest.mark.parametrize("sharing", [Sharing.RANKED, Sharing.USER_FAIR])
def test_a_cancelled_task_that_ignores_interrupts_does_not_keep_executors(driver, sharing):
    def matching():
        for executor in spark_api(driver, "executors"):
            if executor["id"] != "driver":
                return "java.util.regex" in str(
                    spark_api(driver, f"executors/{executor['id']}/threads")
                )
        return False

    client = Client(driver)
    job = client.start(sql(DEAF_TASK, sharing=sharing))
    client.until(job, lambda state: state.running_tasks)
    wait_for(matching, "the task to be deaf", interval=0.5)
    assert client.cancel(job).outcome is Outcome.CANCELLED
    await_cores(client, 0)
    assert "could not be stopped within" in "".join(
        path.read_text() for path in driver.log_path.parent.glob("spark/work/*/*/stderr")
    )
    # The next job gets an executor, and that one must go too.
    assert client.rows("SELECT sum(id) FROM range(0, 4, 1, 1)") == [["6"]]
    await_cores(client, 0)
    running = "print(spark._jsc.sc().taskScheduler().rootPool().runningTasks())"
    assert client.printed(running) == "0"


def test_a_preempted_task_still_asks_for_its_executor(driver):
    def needed():
        return client.printed(
            "print(spark._jsc.sc().executorAllocationManager().get().listener()"
            ".totalRunningTasksPerResourceProfile(0) + spark._jsc.sc().executorAllocationManager()"
            ".get().listener().pendingTasksPerResourceProfile(0))"
        )

    client = Client(driver)
    job = client.start(sql(sleeping_sql(3, 3600), long_task_seconds=0.5))
    client.until(job, lambda state: state.running_tasks == 3)
    query = sql(sleeping_sql(1, 3600), user="bo", long_task_seconds=7200)
    client.until(client.start(query, order=[query, job]), lambda state: state.running_tasks)
    wait_for(lambda: needed() == "4", "Spark to count the killed task as waiting")
