"""Spark's dynamic allocation follows the queue, on executors in JVMs of their own."""

import asyncio
import json
from urllib.parse import urlsplit

import pytest

from tests.driver.client import Client, request
from tests.rig.builders import user_job
from tests.rig.spark import QUICK_JVM, QUICK_OPTIONS, local_cluster, sleeping_sql
from tests.rig.waiting import wait_for
from uwfq.api.protocol import BACKLOG_SECONDS
from uwfq.api.sharedspark import Scheduling
from uwfq.api.userjob import UserJob
from uwfq.dispatch.local import LocalQueue
from uwfq.driver.embedded import EmbeddedDriver

pytestmark = [pytest.mark.soak, pytest.mark.timeout(400)]

MOST_EXECUTORS = 5
"""The cluster has room for two, so the others are asked for and never come."""


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backlog")
    conf = QUICK_JVM | {
        "spark.executor.extraJavaOptions": QUICK_OPTIONS,
        "spark.executor.cores": "4",
        "spark.dynamicAllocation.enabled": "true",
        "spark.dynamicAllocation.maxExecutors": str(MOST_EXECUTORS),
        "spark.dynamicAllocation.executorIdleTimeout": "3s",
        "spark.dynamicAllocation.shuffleTracking.enabled": "true",
        "spark.dynamicAllocation.shuffleTracking.timeout": "3s",
    }
    with pytest.MonkeyPatch.context() as monkeypatch:
        master = local_cluster(folder, monkeypatch, cores=4, executors=2)
        with EmbeddedDriver(master, conf, log_path=folder / "log") as driver:
            yield driver


def asked_for(driver):
    """Spark's own gauge."""
    _, body = request(urlsplit(driver.ui_url).port, "GET", "/metrics/json/")
    gauges = json.loads(body)["gauges"]
    return next(gauge["value"] for name, gauge in gauges.items() if "numberTargetExecutors" in name)


def run(driver, count, sql, **scheduling):
    """Each moment's live cores, executors asked for and running jobs, until the jobs have ended."""

    async def watch():
        async with LocalQueue(driver.url, driver.token, Scheduling(**scheduling)) as queue:
            jobs = (user_job(f"job-{number}", sql=sql, user="ann") for number in range(count))
            queue.submit(*map(UserJob.model_validate, jobs))
            ending, seen = asyncio.create_task(queue.wait()), []
            while not ending.done():
                asked = await asyncio.to_thread(asked_for, driver)
                seen.append((queue.dispatcher.queue.cores, asked, len(queue.dispatcher.runs)))
                await asyncio.wait([ending], timeout=0.2)
            assert {job.status.phase for job in queue.jobs()} == {"Succeeded"}
            return seen

    seen = asyncio.run(watch())
    client = Client(driver)
    wait_for(lambda: client.poll(wait=1).cores == asked_for(driver) == 0, "no executors")
    return seen


def test_small_jobs_ask_for_the_most_executors_and_give_them_back(driver):
    seen = run(driver, 200, f"SELECT count(*) FROM ({sleeping_sql(2, 0.1)})")
    assert max(cores for cores, _, _ in seen) == 8
    # Admitted jobs alone would never ask for more than twice the live cores.
    assert max(asked for cores, asked, _ in seen if cores <= 4) == MOST_EXECUTORS
    assert max(running for cores, _, running in seen if cores == 0) < 20


def test_jobs_that_wait_for_their_users_limit_ask_for_nothing(driver):
    seen = run(driver, 30, sleeping_sql(1, 0.2), users=[{"name": "ann", "maxRunningJobs": 1}])
    assert max(asked for _, asked, _ in seen) == 1


def test_a_backlog_that_no_operator_renews_is_dropped(driver):
    Client(driver).send(backlog=3)
    wait_for(lambda: asked_for(driver) == 1, "a request for an executor")
    wait_for(lambda: asked_for(driver) == 0, "the request's end", timeout=2 * BACKLOG_SECONDS)
