"""Each way through the lifecycle table, on real parts, beside another user's job."""

import pytest

from tests.operator.test_order import launches, wait_for_tasks
from tests.rig.spark import CORES, sleeping_sql
from uwfq.api.base import parse_time

ENDLESS = sleeping_sql(100, 600)


@pytest.fixture(autouse=True)
def beside_another_user(platform, bystander):
    with bystander(platform):
        yield


@pytest.mark.parametrize(
    ("name", "change", "phase"),
    [
        ("cancelled", {"cancel": True}, "Cancelled"),
        ("late", {"activeDeadlineSeconds": 1}, "Failed"),
        ("suspended", {"suspend": True}, "Suspended"),
        ("deleted", None, None),
    ],
)
def test_stopping_a_job_ends_its_tasks(platform, name, change, phase):
    platform.submit(name, sql=ENDLESS)
    wait_for_tasks(platform, name)
    if change:
        platform.patch(name, **change)
        platform.wait(name, phase)
    else:
        platform.delete(name)
    tasks = launches(platform, name)
    assert len(tasks) <= CORES
    assert {task.status for task in tasks} == {"KILLED"}


def test_a_change_of_code_replaces_the_run_under_way(platform):
    platform.submit("edited", sql=ENDLESS)
    wait_for_tasks(platform, "edited")
    platform.patch("edited", sql="SELECT 2")
    assert platform.wait("edited", "Succeeded")["result"]["rows"] == [["2"]]


def test_a_failed_job_is_tried_again_within_its_limit(platform, tmp_path):
    script = (
        "import os, sys\nif not os.path.exists(sys.argv[1]):\n    os.mkdir(sys.argv[1])\n    1 / 0"
    )
    platform.submit("flaky", python=script, args=[str(tmp_path / "tried")], backoffLimit=1)
    assert platform.wait("flaky", "Succeeded")["attempts"] == 2


def test_a_users_limits_hold(platform):
    limits = {"name": "limited", "maxRunningJobs": 1, "maxQueuedJobs": 1}
    platform.configure(scheduling={"users": [limits]})
    platform.submit("first", user="limited", python="import time; time.sleep(600)")
    platform.wait("first", "Running")
    platform.submit("second", user="limited")
    platform.wait("second", "Queued")
    platform.submit("third", user="limited")
    assert "maxQueuedJobs (1)" in platform.wait("third", "Failed", reason="QueueFull")["message"]
    platform.patch("first", cancel=True)
    first, second = platform.wait("first", "Cancelled"), platform.wait("second", "Succeeded")
    assert parse_time(first["completionTime"]) <= parse_time(second["startTime"])


def test_a_recreated_job_never_gets_the_old_ones_status(platform):
    for number in range(10):
        platform.submit("reborn", sql=f"SELECT {number}")
        if number % 2:
            platform.until(lambda: "phase" in platform.status("reborn"), "a status")
        platform.delete("reborn")
        platform.submit("reborn", sql=f"SELECT {number}", suspend=True)
        assert platform.wait("reborn", "Suspended")["attempts"] == 0
        platform.delete("reborn")
