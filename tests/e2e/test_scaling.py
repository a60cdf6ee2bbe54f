"""Executor pods follow the queue, up to maxInstances and back to zero."""

import time
from collections import Counter

import pytest

from tests.e2e.installation import TEAM, manifest
from tests.rig.spark import sleeping_sql

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(1800)]

JOBS, MOST = 200, 4
OURS = "--selector=test=backlog"


@pytest.fixture
def wide_uwfq(uwfq):
    """With room for more executors than the first jobs to be admitted would ask for."""

    def resize(executors):
        uwfq.spec["executors"] = executors
        uwfq.release("upgrade")
        setting = f"maxExecutors={executors['maxInstances']}"
        uwfq.cluster.wait(lambda: setting in str(uwfq.driver()), "the new driver")
        uwfq.wait_until_ready()

    before = uwfq.spec["executors"]
    resize(before | {"maxInstances": MOST, "cores": 4})
    yield uwfq
    uwfq.cluster.kubectl("delete", "userjobs", "-n", TEAM, OURS, "--wait=false")
    resize(before)


def test_200_small_jobs_bring_the_most_executors_which_then_go(wide_uwfq):
    uwfq, cluster = wide_uwfq, wide_uwfq.cluster

    def phases():
        jobs = cluster.items(TEAM, "userjobs", OURS)
        return Counter(job.get("status", {}).get("phase") for job in jobs)

    cluster.wait(lambda: not uwfq.executors(), "no executors")
    spec = {"sql": f"SELECT count(*) FROM ({sleeping_sql(1, 2)})"}
    labels = {"test": "backlog"}
    began = time.monotonic()
    cluster.apply(
        *(manifest("UserJob", f"small-{n}", TEAM, labels, spec=spec) for n in range(JOBS))
    )

    cluster.wait(lambda: len(uwfq.executors()) == MOST, f"{MOST} executor pods")
    asked = time.monotonic() - began
    # Admitted jobs alone ask for twice the live cores, so the last pods would wait for two others.
    assert uwfq.spark_status()["cores"] <= 4
    cluster.wait(lambda: uwfq.spark_status()["cores"] == 4 * MOST, "all their cores")
    running = time.monotonic() - began
    assert len(uwfq.executors()) == MOST

    cluster.wait(lambda: phases() == {"Succeeded": JOBS}, phases)
    done = time.monotonic() - began
    cluster.wait(lambda: not uwfq.executors() and not uwfq.spark_status()["cores"], "no executors")
    gone = time.monotonic() - began
    print(f"pods {asked:.0f} s, their cores {running:.0f} s, jobs {done:.0f} s, zero {gone:.0f} s")
