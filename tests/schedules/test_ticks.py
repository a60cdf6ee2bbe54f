"""When a schedule ticks, and what it then does: pure logic on given times."""

import re

import pytest

from uwfq.api.base import DNS_SUBDOMAIN, parse_time
from uwfq.api.cron import Cron
from uwfq.api.schedule import ScheduledUserJobSpec
from uwfq.api.userjob import Phase, RestartPolicy
from uwfq.kube.schedules.plan import Child, job_name, plan, surplus

NOON = parse_time("2040-06-01T12:00:00Z")
HOUR = 3600
RUNNING = Child("running", "1", NOON - HOUR)


def fired(cron, start, end, step=300):
    """The ticks that someone who looks every `step` seconds, keeping only the last, would fire."""
    since, ticks = parse_time(start), []
    for now in range(int(since), int(parse_time(end)), step):
        if (tick := cron.latest(since, now)) is not None:
            assert tick == cron.next(since)
            since = tick
            ticks.append(cron.local(tick)[5:])
    return ticks


@pytest.mark.parametrize(
    ("schedule", "start", "end", "expected"),
    [
        (
            "30 2 * * *",
            "03-28T00",
            "03-31T00",
            "03-28T02:30:00+01:00 03-29T03:00:00+02:00 03-30T02:30:00+02:00",
        ),
        (
            "30 2 * * *",
            "10-24T00",
            "10-27T00",
            "10-24T02:30:00+02:00 10-25T02:30:00+02:00 10-26T02:30:00+01:00",
        ),
        ("0 2,3 * * *", "03-29T00", "03-30T00", "03-29T03:00:00+02:00"),
        ("30 * * * *", "03-29T00", "03-29T02", "03-29T01:30:00+01:00 03-29T03:30:00+02:00"),
        ("30 * * * *", "10-25T00", "10-25T02", "10-25T02:30:00+02:00 10-25T02:30:00+01:00"),
    ],
)
def test_daylight_saving(schedule, start, end, expected):
    cron = Cron(schedule, "Europe/Amsterdam")
    assert fired(cron, f"2026-{start}:00Z", f"2026-{end}:00Z") == expected.split()


def test_a_tick_missed_just_before_the_repeated_hour_is_still_found():
    cron = Cron("30 2 * * *", "Europe/Amsterdam")
    now = parse_time("2026-10-25T02:10:00+01:00")
    assert cron.local(cron.latest(now - 20 * HOUR, now)) == "2026-10-25T02:30:00+02:00"
    assert cron.local(cron.next(now)) == "2026-10-26T02:30:00+01:00"


@pytest.mark.parametrize(
    ("schedule", "days"),
    [
        ("@weekly", [7, 14]),
        ("0 0 ? * mon-TUE", [1, 2, 8, 9]),
        ("0 0 */10 * fri", [1, 5, 11, 12]),
        ("0 0 */1 * fri", [5, 12]),
        ("0 0 * * 1/2", [1, 3, 5, 8, 10, 12]),
    ],
)
def test_days_match_as_in_a_cronjob(schedule, days):
    ticks = fired(Cron(schedule), "2026-05-31T12:00Z", "2026-06-14T12:00Z", HOUR)
    assert [int(tick[3:5]) for tick in ticks] == days


def hourly(**fields):
    template = {"spec": {"sql": "SELECT 1"}}
    return ScheduledUserJobSpec(schedule="@hourly", jobTemplate=template, **fields)


@pytest.mark.parametrize(
    ("fields", "since", "late", "children", "fire", "reason"),
    [
        ({}, NOON, 10, [], None, "Scheduled"),
        ({}, NOON - HOUR, 0, [RUNNING], NOON, "Scheduled"),
        ({}, 0, 3599, [], NOON, "Scheduled"),
        ({}, NOON + HOUR, 10, [], None, "Scheduled"),
        ({"suspend": True}, NOON - HOUR, 0, [], None, "Suspended"),
        ({"startingDeadlineSeconds": 60}, NOON - HOUR, 60, [], NOON, "Scheduled"),
        ({"startingDeadlineSeconds": 60}, NOON - HOUR, 61, [], None, "MissedSchedule"),
        ({"startingDeadlineSeconds": 0}, NOON - HOUR, 0.2, [], NOON, "Scheduled"),
        ({"concurrencyPolicy": "Forbid"}, NOON - HOUR, 0, [RUNNING], None, "JobAlreadyActive"),
    ],
)
def test_the_plan(fields, since, late, children, fire, reason):
    step = plan(hourly(**fields), Cron("@hourly"), since, children, NOON + late)
    assert (step.fire, step.reason, step.replace) == (fire, reason, [])


@pytest.mark.parametrize(("policy", "fire"), [("Allow", None), ("Replace", NOON)])
def test_a_schedule_never_has_two_streams(policy, fire):
    spec = hourly(concurrencyPolicy=policy)
    spec.job_template.spec.restart_policy = RestartPolicy.ALWAYS
    assert plan(spec, Cron("@hourly"), NOON - HOUR, [RUNNING], NOON).fire == fire


def test_history_keeps_the_newest_of_each_outcome_and_all_unfinished_jobs():
    outcomes = [None, Phase.FAILED, Phase.SUCCEEDED, Phase.CANCELLED, *[Phase.SUCCEEDED] * 3]
    children = [Child(str(i), str(i), NOON + i * HOUR, phase) for i, phase in enumerate(outcomes)]
    assert sorted(child.name for child in surplus(hourly(), children)) == ["1", "2"]


def test_long_names_give_valid_and_distinct_job_names():
    schedules = ["a" * 234 + "." + "b" * 17 + end for end in "cd"]
    names = {job_name(name, tick) for name in schedules for tick in (NOON, NOON + 60)}
    assert len(names) == 4
    assert all(len(name) <= 253 and re.fullmatch(DNS_SUBDOMAIN, name) for name in names)
