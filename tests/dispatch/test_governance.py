"""Groups, priorities, caps and budgets in the dispatcher. The test plays the driver."""

from datetime import UTC, datetime

import pytest

from tests.dispatch.world import World
from uwfq.api.base import parse_time
from uwfq.api.sharedspark import Scheduling
from uwfq.api.terms import Payer, Rulebook, warnings

FINANCE = {"name": "finance", "weight": 2, "users": ["ana", "bo"]}


def budgeted(action, **more):
    return World(limits={"budget": {"slotSeconds": 100, "period": "Day", "action": action}}, **more)


def key_of(world, user="ana"):
    (allowance,) = world.dispatcher.queue.governance.rulebook.terms(user, "default").allowances
    return allowance.key(world.now)


def spend(world, slot_seconds, user="ana"):
    """All that the present driver has counted."""
    world.budget_use = world.budget_use | {key_of(world, user): slot_seconds}
    world.report()
    world.advance(1)


def used(world):
    return world.dispatcher.queue.governance.budgets.used(key_of(world))


def test_the_nearest_limit_wins_key_by_key_and_a_groups_cores_are_for_all_its_members():
    rulebook = Rulebook(
        Scheduling.model_validate(
            {
                "limits": {"maxRunSeconds": 60, "maxSlotSeconds": 600, "maxCores": 4},
                "groups": [FINANCE | {"limits": {"maxRunSeconds": 120, "maxCores": 16}}],
                "users": [{"name": "ana", "limits": {"maxSlotSeconds": 900, "maxCores": 8}}],
            }
        )
    )
    ana, bo, cy = (rulebook.terms(user, "default") for user in ("ana", "bo", "cy"))
    assert (ana.max_run, ana.max_slot) == ((120, "group finance"), (900, "user ana"))
    assert (bo.max_slot, cy.max_run) == ((600, "every user"), (60, "every user"))
    group = (Payer("group", "finance"), 16)
    assert (ana.max_cores, bo.max_cores) == (((Payer("user", "ana"), 8), group), (group,))
    assert cy.max_cores == ((Payer("user", "cy"), 4),)


@pytest.mark.parametrize(
    ("period", "now", "reset"),
    [
        ("Day", "2027-02-28T23:59:59Z", "2027-03-01"),
        ("Week", "2027-01-04T00:00:00Z", "2027-01-11"),
        ("Week", "2027-01-03T12:00:00Z", "2027-01-04"),
        ("Month", "2027-12-31T12:00:00Z", "2028-01-01"),
        ("Month", "2028-02-01T00:00:00Z", "2028-03-01"),
    ],
)
def test_a_budget_resets_with_the_calendar(period, now, reset):
    limits = {"budget": {"slotSeconds": 1, "period": period}}
    (allowance,) = Rulebook(Scheduling.model_validate({"limits": limits})).terms("a", "").allowances
    at = datetime.fromtimestamp(allowance.reset(parse_time(now)), UTC)
    assert at.isoformat() == f"{reset}T00:00:00+00:00"


def test_a_star_is_no_wildcard():
    (warning,) = warnings(Scheduling.model_validate({"users": [{"name": "*"}]}))
    assert "scheduling.limits" in warning
    assert warnings(Scheduling.model_validate({"groups": [FINANCE]})) == []


def test_a_name_beats_a_namespace_and_status_shows_the_group():
    world = World(groups=[{"name": "rest", "namespaces": ["default"]}, FINANCE])
    for user in ("ana", "bo", "cy"):
        world.apply(user, user=user, estimatedSlotSeconds=0.1)
    assert [world.status(user).group for user in ("ana", "cy")] == ["finance", "rest"]
    world.driver_says("ana", slot_seconds=36)
    accounts = world.dispatcher.queue.accounts
    assert [(s.name, s.fair_share, s.lag_slot_seconds) for s in accounts.shares(world.now)] == [
        ("ana", 0.333, -24),
        ("bo", 0.333, 12),
        ("cy", 0.333, 12),
    ]
    groups = [
        (g.name, g.active_users, g.share, g.fair_share) for g in accounts.group_shares(world.now)
    ]
    assert groups == [("finance", 2, 1, 0.667), ("rest", 1, 0, 0.333)]


@pytest.mark.parametrize("members", [{"users": ["a", "b", "c"]}, {"namespaces": ["default"]}])
def test_a_new_group_holds_for_jobs_that_wait_also_after_a_restart(members):
    world = World(groups=[{"name": "solo", "users": ["solo"]}])
    world.fill_cores(user="solo")
    for number in range(6):
        for user in ("a", "b", "c", "solo"):
            world.apply(f"{user}-{number}", user=user, estimatedSlotSeconds=10)
    world.configure(groups=[{"name": "solo", "users": ["solo"]}, {"name": "team", **members}])
    for _ in range(2):
        queue = world.dispatcher.queue
        first = [queue.entries[uid].user for uid in queue.scheduler.order()][1:9]
        assert first.count("solo") == 4
        world.restart_operator()


def test_priority_can_change_while_a_job_waits_and_starts_no_new_run():
    world = World()
    world.fill_cores()
    for name in ("first", "second", "third"):
        world.apply(name, user="ana", estimatedSlotSeconds=100)
    world.advance(1)
    run = world.status("third").run_hash
    world.apply("third", priority=1)
    world.restart_operator()
    world.succeed("filler")
    assert (world.started[1].name, world.status("third").run_hash) == ("default/third", run)


def test_a_capped_backlog_keeps_nobody_else_out_and_does_not_flood_the_driver():
    world = World(cores=8, users=[{"name": "ana", "limits": {"maxCores": 2}}])
    world.apply("wide", user="ana", estimatedSlotSeconds=10)
    world.driver_says("wide", running_tasks=2, pending_tasks=500)
    world.apply("next", user="ana", estimatedSlotSeconds=20)
    world.apply("other", user="bo", estimatedSlotSeconds=1000)
    world.advance(1)
    assert world.running() == ["wide", "other"]
    assert world.status("next").message.endswith("; maxCores of user ana is 2")


def test_a_job_that_passed_a_limit_is_not_tried_again():
    world = World()
    world.apply("job", backoffLimit=3)
    world.driver_says("job", outcome="Failed", reason="LimitExceeded", message="too long")
    assert world.state("job") == ("Failed", "LimitExceeded")


def test_a_spent_budget_yields_until_it_resets():
    world = budgeted("Yield")
    world.apply("anas", user="ana", estimatedSlotSeconds=1)
    world.apply("bos", user="bo", estimatedSlotSeconds=1000)
    anas, bos = (world.status(name).attempt_id for name in ("anas", "bos"))
    spend(world, 99)
    assert world.order == [anas, bos]
    spend(world, 104)
    assert world.order == [bos, anas]
    assert world.status("anas").message.endswith(
        "user ana has used 104.0 slot seconds of a budget of 100 a day, and gets only cores that"
        " nobody else wants until it resets at 2027-01-16T00:00:00Z"
    )
    assert "budget" not in world.status("bos").message
    world.advance(86400)
    assert (world.order, "budget" in world.status("anas").message) == ([anas, bos], False)


def test_a_spent_budget_refuses_new_and_waiting_jobs_and_holds_streams():
    world = budgeted("Refuse", users=[{"name": "ana", "maxRunningJobs": 1}])
    for name in ("running", "waiting"):
        world.apply(name, user="ana")
    spend(world, 100)
    world.apply("new", user="ana")
    world.apply("stream", user="ana", restartPolicy="Always")
    world.apply("bos", user="bo")
    assert world.running() == ["running", "bos"]
    assert world.state("waiting") == world.state("new") == ("Failed", "LimitExceeded")
    assert world.state("stream") == ("Pending", "LimitExceeded")
    world.succeed("running")
    world.advance(86400)
    assert world.state("stream") == ("Running", "Running")


def test_use_adds_up_over_drivers_and_no_restart_of_the_operator_counts_it_twice():
    world = budgeted("Yield")
    spend(world, 30)
    saved = world.dispatcher.queue.snapshot(world.now)
    spend(world, 40)
    world.start_operator(saved)
    assert used(world) == 40
    world.restart_driver()
    spend(world, 5)
    world.restart_operator()
    assert (used(world), world.rules.earlier_use) == (45, {key_of(world): 40})
    saved = world.dispatcher.queue.snapshot(world.now)
    world.boot, world.budget_use = "while the operator was away", {key_of(world): 7}
    world.start_operator({})
    world.dispatcher.queue.recover(saved, world.now)
    assert used(world) == 52


@pytest.mark.parametrize("saved", [[], {"use": []}, {"use": {"k": "x", "j": [None], "": [-1]}}])
def test_damaged_use_is_left_out(saved):
    world = budgeted("Refuse")
    world.start_operator({"budgets": saved})
    world.apply("job", user="ana")
    assert world.running() == ["job"]
