"""From the last release to the working tree, with jobs in every state. Every release must pass."""

from itertools import pairwise

import pytest

from tests.e2e.installation import TEAM, manifest
from tests.rig.helm import CHART, SPARK_NAMESPACE
from tests.rig.spark import sleeping_sql
from uwfq.api.base import parse_time
from uwfq.kube.schedules.plan import TICK_ANNOTATION
from uwfq.kube.state import state_name, unpack

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(1800)]

LEARNED = sleeping_sql(2, 4)
TICK = "import uuid; open(f'/data/tick-{uuid.uuid4()}', 'x').close()"


def debtor(uwfq):
    """The user's entry in the saved state."""
    found = uwfq.cluster.get(SPARK_NAMESPACE, f"configmap/{state_name('default')}")
    return unpack(found)["scheduler"]["users"].get("debtor", {"debt": 0, "jobs": 0})


def ticks(uwfq):
    jobs = uwfq.cluster.items(TEAM, "userjobs")
    return [job for job in jobs if job["metadata"]["name"].startswith("minutely-")]


def test_an_upgrade_from_the_last_release_loses_and_repeats_nothing(released_uwfq):
    uwfq, cluster = released_uwfq, released_uwfq.cluster
    schedule = {"schedule": "* * * * *", "successfulJobsHistoryLimit": 100}
    schedule["jobTemplate"] = {"spec": {"python": TICK}}
    cluster.apply(manifest("ScheduledUserJob", "minutely", TEAM, spec=schedule))
    uwfq.submit_counted("finished")
    uwfq.submit("failed", sql="SELECT nothing")
    uwfq.succeeds_once("finished")
    uwfq.reaches("failed", phase="Failed")
    # So large a job takes all of virtual time, which would otherwise pay off the debt.
    uwfq.hold("running", user="serial", estimatedSlotSeconds=1e6)
    for name in ("queued-1", "queued-2"):
        uwfq.submit_counted(name, user="serial")
        uwfq.reaches(name, phase="Queued")
    uwfq.submit("cancelled", python="import time; time.sleep(3600)", user="sleeper")
    uwfq.reaches("cancelled", phase="Running")
    uwfq.submit("learned", sql=LEARNED, user="debtor")
    size = uwfq.reaches("learned", phase="Succeeded")["slotSeconds"]
    cluster.wait(lambda: ticks(uwfq), "the schedule's first job")
    cluster.wait(lambda: debtor(uwfq)["debt"] > 0.8 * size, lambda: f"{size}: {debtor(uwfq)}")
    ended = {name: uwfq.status(name) for name in ("finished", "failed", "learned")}
    old_driver = uwfq.driver()["metadata"]["uid"]

    uwfq.choose(CHART, cluster.image)
    uwfq.release("upgrade")

    # Only the new operator is left, and it commands the old driver.
    uwfq.wait_for_operators(lambda pod: pod["spec"]["containers"][0]["image"] == cluster.image)
    uwfq.spark_reaches("Draining")
    cancel = ("userjob/cancelled", "--type=merge", '--patch={"spec": {"cancel": true}}')
    cluster.kubectl("patch", "-n", TEAM, *cancel)
    uwfq.reaches("cancelled", phase="Cancelled")
    uwfq.submit("again", sql=LEARNED, user="debtor")
    estimated = uwfq.reaches("again", phase="Pending", estimateSource="History")
    assert estimated["estimatedSlotSeconds"] == pytest.approx(size, rel=0.1)
    cluster.wait(lambda: debtor(uwfq)["jobs"] == 1, "the new operator to save its state")
    assert debtor(uwfq)["debt"] > 0.5 * size
    assert uwfq.driver()["metadata"]["uid"] == old_driver
    uwfq.shell("touch /data/running-go")

    old_boot = ended["finished"]["driverBootId"]
    assert uwfq.succeeds_once("running")["driverBootId"] == old_boot
    for name in ("queued-1", "queued-2"):
        assert uwfq.succeeds_once(name)["driverBootId"] != old_boot
    assert uwfq.driver()["spec"]["containers"][0]["image"] == cluster.image
    uwfq.reaches("again", phase="Succeeded")
    for name, status in ended.items():
        assert status.items() <= uwfq.status(name).items()
    uwfq.succeeds_once("finished")

    # Every minute has had one job, which ran once, and the new operator goes on making them.
    made = len(ticks(uwfq))
    cluster.wait(lambda: len(ticks(uwfq)) > made, "another tick")
    suspend = ("scheduleduserjob/minutely", "--type=merge", '--patch={"spec": {"suspend": true}}')
    cluster.kubectl("patch", "-n", TEAM, *suspend)
    jobs = [job["metadata"] for job in ticks(uwfq)]
    for job in jobs:
        assert uwfq.reaches(job["name"], phase="Succeeded")["attempts"] == 1
    assert len(uwfq.files("tick-")) == len(jobs)
    times = sorted(parse_time(job["annotations"][TICK_ANNOTATION]) for job in jobs)
    assert {later - earlier for earlier, later in pairwise(times)} == {60}
