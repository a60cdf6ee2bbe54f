"""Schedules on a real API server. The clock stands in 2040, after each object's creation."""

from datetime import datetime, timedelta

import pytest

from tests.rig import restore
from tests.rig.builders import user_job
from uwfq.api.base import format_time, parse_time
from uwfq.api.kinds import SCHEDULED_USER_JOB, USER_JOB
from uwfq.kube.schedules.plan import job_name


def condition(cluster, name="s"):
    ready = cluster.status(name)["conditions"][0]
    return ready["status"], ready["reason"]


async def test_a_tick_makes_the_templates_job_and_an_idle_schedule_writes_nothing(cluster):
    spec = {"sql": "SELECT :a", "user": "finance", "parameters": {"a": 1}}
    schedule = cluster.create(template={"metadata": {"labels": {"team": "x"}}, "spec": spec})
    await cluster.at("12:00:01")
    (job,) = cluster.jobs()
    assert job["spec"]["parameters"] == {"a": 1, "scheduledTime": "2040-06-01T12:00:00Z"}
    assert job["spec"]["user"] == "finance"
    assert job["metadata"]["labels"] == {"team": "x", "uwfq.io/schedule": "s"}
    assert job["metadata"]["ownerReferences"][0]["uid"] == schedule["metadata"]["uid"]
    status = cluster.status()
    assert status["active"] == [job["metadata"]["name"]]
    assert status["lastScheduleTime"] == "2040-06-01T12:00:00Z"
    assert status["nextScheduleTime"] == "2040-06-01T13:00:00Z"
    await cluster.restart()
    await cluster.at("12:59:59")
    assert cluster.kube.writes == 2


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("2040-03-24", ["24T02:30:00+01:00", "25T03:00:00+02:00", "26T02:30:00+02:00"]),
        ("2040-10-27", ["27T02:30:00+02:00", "28T02:30:00+02:00", "29T02:30:00+01:00"]),
    ],
)
async def test_once_for_each_tick_across_restarts_and_daylight_saving(cluster, start, expected):
    cluster.create(schedule="30 2 * * *", timeZone="Europe/Amsterdam", startingDeadlineSeconds=7200)
    for day in range(3):
        for minutes in range(0, 180, 20):
            await cluster.restart()
            now = datetime.fromisoformat(start) + timedelta(days=day, minutes=minutes)
            await cluster.at(f"{now.isoformat()}Z")
            for job in cluster.jobs():  # so that the job's name cannot be what stops a second one
                cluster.delete(job)
    assert [tick[8:] for tick in cluster.kube.created] == expected


async def test_a_crash_before_the_status_write_fires_no_second_job(cluster):
    cluster.create()
    cluster.kube.lose_status = True
    await cluster.at("12:00:01")
    cluster.kube.lose_status = False
    await cluster.restart()
    cluster.delete(*cluster.jobs())  # its TTL has run out
    await cluster.at("12:10:00")
    assert cluster.kube.created == [cluster.status()["lastScheduleTime"]]


async def test_a_lagging_watch_fires_nothing_that_was_suspended_or_deleted(cluster):
    cluster.create("suspended")
    cluster.create("deleted")
    await cluster.at("12:00:01")
    cluster.patch("suspended", suspend=True)
    cluster.api.request("DELETE", SCHEDULED_USER_JOB.path(cluster.namespace, "deleted"))
    await cluster.at("13:00:01", watch=False)
    assert cluster.hours() == [12, 12]
    assert condition(cluster, "suspended") == ("True", "Suspended")
    cluster.patch("suspended", suspend=False)
    await cluster.at("15:30:00")
    assert cluster.hours() == [12, 12, 15]


async def test_forbid_holds_a_tick_until_the_earlier_job_ends(cluster):
    cluster.create(concurrencyPolicy="Forbid", startingDeadlineSeconds=600)
    await cluster.at("12:00:01")
    await cluster.at("13:00:01")
    assert (cluster.hours(), condition(cluster)) == ([12], ("True", "JobAlreadyActive"))
    cluster.finish(*cluster.jobs())
    await cluster.at("13:05:00")
    assert cluster.hours() == [12, 13]
    await cluster.at("14:00:01")
    cluster.finish(cluster.jobs()[1])
    await cluster.at("14:11:00")
    assert (cluster.hours(), condition(cluster)) == ([12, 13], ("True", "MissedSchedule"))


async def test_forbid_is_not_blocked_by_a_job_whose_whole_life_the_watch_missed(cluster):
    cluster.create(concurrencyPolicy="Forbid")
    cluster.deliver()
    await cluster.at("12:00:01", watch=False)
    cluster.delete(*cluster.jobs())
    await cluster.at("13:00:01", watch=False)
    assert cluster.hours() == [13]


async def test_replace_deletes_the_unfinished_job(cluster):
    cluster.create(concurrencyPolicy="Replace")
    await cluster.at("12:00:01")
    await cluster.at("13:00:01")
    assert cluster.hours() == [13]


async def test_history_limits(cluster):
    cluster.create(successfulJobsHistoryLimit=2, failedJobsHistoryLimit=0)
    for hour, phase in enumerate(["Succeeded"] * 3 + ["Failed"], 10):
        await cluster.at(f"{hour}:00:01")
        cluster.finish(cluster.jobs()[-1], phase)
    await cluster.at("13:30:00")
    assert cluster.hours() == [11, 12]
    assert "active" not in cluster.status()
    assert cluster.status()["lastSuccessfulTime"] == "2040-06-01T00:00:00Z"


async def test_broken_schedules_say_why_and_stop_no_other(cluster):
    cluster.create("cron", "61 * * * *")
    cluster.create("zone", timeZone="Mars/Olympus")
    cluster.create("label", template={"metadata": {"labels": {"a b": ""}}, "spec": {"sql": "1"}})
    cluster.create("taken")
    squatter = user_job(job_name("taken", parse_time("2040-06-01T12:00:00Z")))
    cluster.api.request("POST", USER_JOB.path(cluster.namespace), squatter)
    cluster.create("g" * 253)
    await cluster.at("12:00:01")
    assert len(cluster.kube.created) == 1
    assert condition(cluster, "cron") == condition(cluster, "zone") == ("False", "InvalidSpec")
    assert condition(cluster, "label") == condition(cluster, "taken") == ("False", "FailedCreate")
    assert "bad minute" in cluster.status("cron")["conditions"][0]["message"]
    cluster.delete(squatter)
    await cluster.at("12:01:00")
    assert condition(cluster, "taken") == ("True", "Scheduled")
    assert len(cluster.kube.created) == 2


@pytest.mark.parametrize("jobs_first", [False, True])
async def test_a_restored_schedule_knows_its_jobs_without_owner_references(cluster, jobs_first):
    cluster.create(concurrencyPolicy="Forbid", successfulJobsHistoryLimit=1)
    await cluster.at("11:00:01")
    cluster.finish(*cluster.jobs())
    await cluster.at("11:30:00")
    path = SCHEDULED_USER_JOB.path(cluster.namespace, "s")
    schedule = cluster.api.request("GET", path)  # saved a tick before its jobs were
    await cluster.at("12:00:01")
    jobs = cluster.jobs()
    cluster.api.request("DELETE", path)
    for job in jobs:
        cluster.delete(job)
    for saved in [*jobs, schedule] if jobs_first else [schedule, *jobs]:
        restore.write_status(cluster.api, saved, restore.create(cluster.api, saved))
        cluster.deliver()

    await cluster.at("12:30:00")
    assert (cluster.hours(), condition(cluster)) == ([11, 12], ("True", "Scheduled"))
    await cluster.at("13:00:01")
    assert condition(cluster) == ("True", "JobAlreadyActive")
    cluster.finish(cluster.jobs()[1])
    await cluster.at("13:05:00")
    assert (cluster.hours(), len(cluster.kube.created)) == ([12, 13], 3)


async def test_a_restored_schedule_does_nothing_until_the_restore_is_over(cluster):
    saved = cluster.create(schedule="* * * * *")
    saved["status"] = {"observedGeneration": 4, "lastScheduleTime": "2020-01-01T00:00:00Z"}
    cluster.api.request("DELETE", SCHEDULED_USER_JOB.path(cluster.namespace, "s"))
    created = restore.create(cluster.api, saved)
    now = created["metadata"]["creationTimestamp"]
    await cluster.at(now)
    restore.write_status(cluster.api, saved, created)
    await cluster.at(now)
    assert cluster.jobs() == []
    await cluster.at(format_time(parse_time(now) + 31))
    assert (len(cluster.jobs()), cluster.status()["observedGeneration"]) == (1, 1)
