"""What may and may not happen to a job after it has ended: reruns, restores and deletion."""

import signal

import pytest

from tests.cli.commands import UWFQ, call
from tests.rig import restore
from tests.rig.builders import user_job
from uwfq.api.kinds import USER_JOB


def until_seen(platform):
    """Returns when the operator has acted on all that was written before."""
    marker = user_job("marker", suspend=True)
    marker["metadata"] = {"generateName": "marker-"}
    made = platform.api.request("POST", USER_JOB.path(platform.namespace), marker)
    platform.wait(made["metadata"]["name"], "Suspended")


def saved_and_deleted(platform, name):
    saved = platform.job(name)
    platform.delete(name)
    return saved


def test_steps_that_change_together_run_in_order(platform, tmp_path):
    def load(day):
        path = f"{tmp_path}/visits"
        return {"sql": f"INSERT OVERWRITE DIRECTORY '{path}' USING json SELECT {day} AS day"}

    def report(day):
        return {"sql": f"SELECT day, {day} FROM json.`{tmp_path}/visits`"}

    def rows():
        platform.wait("load", "Succeeded")
        until_seen(platform)
        return platform.wait("report", "Succeeded")["result"]["rows"]

    def why():
        flags = "--kubeconfig", platform.api.kubeconfig, "-n", platform.namespace
        return call([UWFQ, "why", "report", *flags]).stdout

    platform.submit("report", dependsOn=["load"], **report(1))
    platform.submit("load", **load(1))
    assert rows() == [["1", "1"]]

    platform.patch("report", **report(2))
    platform.patch("load", **load(2))
    assert rows() == [["2", "2"]]

    # The later step has finished, and the operator has forgotten all, before the earlier changes.
    platform.patch("report", **report(3))
    platform.wait("report", "Succeeded")
    platform.operator.stop(signal.SIGKILL)
    platform.patch("load", **load(3))
    platform.start_operator()
    assert rows() == [["3", "3"]]
    (used,) = platform.status("report")["dependencyRuns"]
    assert (used["name"], used["attemptId"]) == ("load", platform.status("load")["attemptId"])
    assert "Out of date" not in why()

    platform.patch("load", **load(4))
    assert rows() == [["3", "3"]]
    assert "Out of date:  load has a new run (Succeeded) since this job started" in why()


@pytest.mark.parametrize(
    "marks", [{}, {"labels": {}, "managed_fields": True}], ids=["velero", "copy"]
)
def test_a_restored_job_does_not_run_again(platform, counted, marks):
    name = f"restored-{len(marks)}"
    job = counted(platform, name)
    platform.patch(name, backoffLimit=1)
    before = platform.wait(name, "Succeeded")
    saved = saved_and_deleted(platform, name)
    created = restore.create(platform.api, saved, **marks)
    until_seen(platform)
    restore.write_status(platform.api, saved, created)
    after = platform.wait(name, "Succeeded")
    assert (after["attemptId"], after["logTail"], job.starts) == (before["attemptId"], "done\n", 1)
    assert {each["observedGeneration"] for each in after["conditions"]} == {1}

    platform.patch(name, rerun=1)
    platform.wait(name, "Succeeded")
    assert job.starts == 2


def test_a_copy_without_any_mark_is_stopped_when_its_status_arrives(platform):
    platform.submit("unmarked", python="import time; time.sleep(600)")
    platform.wait("unmarked", "Running")
    platform.patch("unmarked", cancel=True)
    platform.wait("unmarked", "Cancelled")
    saved = saved_and_deleted(platform, "unmarked")
    saved["spec"]["cancel"] = False
    created = restore.create(platform.api, saved, labels={})
    platform.wait("unmarked", "Running")
    restore.write_status(platform.api, saved, created, retry=True)
    assert platform.wait("unmarked", "Cancelled")["attemptId"] == saved["status"]["attemptId"]
    platform.patch("unmarked", python="print('next')")
    assert platform.wait("unmarked", "Succeeded", timeout=60)["logTail"] == "next\n"


def test_a_job_that_ran_during_the_backup_is_neither_repeated_nor_left_running(platform, counted):
    job = counted(platform, "midway", gated=True)
    saved = platform.job("midway")
    job.finish()
    platform.wait("midway", "Succeeded")
    platform.delete("midway")
    restore.write_status(platform.api, saved, restore.create(platform.api, saved))
    status = platform.wait("midway", "Failed", reason="DriverLost")
    assert ("backup" in status["message"], job.starts) == (True, 1)


@pytest.mark.soak
def test_a_job_restored_without_its_status_waits_for_a_person(platform, counted):
    jobs = {name: counted(platform, name) for name in ("late", "rerun", "released")}
    for name in jobs:
        platform.wait(name, "Succeeded")
    saved = {name: saved_and_deleted(platform, name) for name in jobs}
    created = {name: restore.create(platform.api, saved[name]) for name in jobs}
    for name in jobs:
        platform.wait(name, "Pending", reason="AwaitingRestore")
    platform.operator.stop(signal.SIGKILL)
    platform.start_operator()
    until_seen(platform)
    assert [job.starts for job in jobs.values()] == [1, 1, 1]

    restore.write_status(platform.api, saved["late"], created["late"], retry=True)
    platform.patch("rerun", rerun=1)
    unlabelled = {"metadata": {"labels": None}}
    platform.api.request("PATCH", USER_JOB.path(platform.namespace, "released"), unlabelled)
    for name in jobs:
        platform.wait(name, "Succeeded")
    assert [job.starts for job in jobs.values()] == [1, 2, 2]


def test_a_default_ttl_spares_jobs_with_their_own_and_jobs_from_git(platform):
    from_git = user_job("from-git")
    from_git["metadata"]["labels"] = {"kustomize.toolkit.fluxcd.io/name": "jobs"}
    platform.api.request("POST", USER_JOB.path(platform.namespace), from_git)
    platform.submit("own", ttlSecondsAfterFinished=3600)
    platform.submit("earlier")
    for name in ("from-git", "own", "earlier"):
        platform.wait(name, "Succeeded")
    platform.configure(defaultTtlSecondsAfterFinished=0)
    platform.submit("later")
    platform.until(lambda: not {"earlier", "later"} & platform.statuses().keys(), "the TTL", 30)
    assert {"from-git", "own"} <= platform.statuses().keys()
    platform.configure(defaultTtlSecondsAfterFinished=None)
