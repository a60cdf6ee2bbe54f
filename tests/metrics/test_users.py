"""Per-user series: their values, the cap, and expiry."""

import random

import pytest

from tests.dispatch.world import SPARK
from tests.metrics.prometheus import promtool
from uwfq.dispatch.accounts import IDLE_SECONDS, UNCERTAIN_SECONDS
from uwfq.metrics.users import OVERFLOW

USED = "uwfq_user_used_slot_seconds_total"
FINISHED = "uwfq_user_finished_jobs_total"
FAIRNESS = "uwfq_spark_fairness_index"


def test_use_entitlement_and_lag(make_world):
    world = make_world(users=[{"name": "b", "weight": 3}])
    world.apply("a", user="a", estimatedSlotSeconds=100)
    world.apply("b", user="b", estimatedSlotSeconds=100)
    world.driver_says(
        "a", slot_seconds=8 + 4 * UNCERTAIN_SECONDS, running_tasks=4, pending_tasks=20
    )
    world.driver_says("b", pending_tasks=30)
    world.apply("a2", user="a", estimatedSlotSeconds=500)
    metrics = world.scrape()
    assert metrics.by_user(USED) == {"a": 8, "b": 0}
    assert metrics.by_user("uwfq_user_entitled_slot_seconds_total") == {"a": 2, "b": 6}
    assert metrics.by_user("uwfq_user_lag_slot_seconds") == {"a": -6, "b": 6}
    assert metrics.by_user("uwfq_user_weight") == {"a": 1, "b": 3}
    assert metrics.by_user("uwfq_user_running_tasks") == {"a": 4, "b": 0}
    assert metrics.by_user("uwfq_user_pending_tasks") == {"a": 20, "b": 30}
    assert metrics.by_user("uwfq_user_queued_jobs") == {"a": 1, "b": 0}
    assert metrics.by_user("uwfq_user_queued_slot_seconds") == {"a": 500, "b": 0}
    assert metrics(FAIRNESS) == 0.5
    world.driver_says("b", slot_seconds=24, pending_tasks=30)
    assert world.scrape()(FAIRNESS) == pytest.approx(1)


def test_groups_budgets_and_who_is_held_back(make_world):
    limits = {"maxCores": 3, "budget": {"slotSeconds": 500}}
    world = make_world(groups=[{"name": "team", "users": ["a", "b"], "limits": limits}])
    for user in "abc":
        world.apply(user, user=user, estimatedSlotSeconds=0.1)
    (allowance,) = world.dispatcher.queue.governance.rulebook.terms("a", "").allowances
    world.budget_use = {allowance.key(world.now): 40}
    world.driver_says("a", slot_seconds=40 + 3 * UNCERTAIN_SECONDS, running_tasks=3)
    world.driver_says("b", pending_tasks=8)
    metrics = world.scrape()
    assert metrics.by_user("uwfq_user_entitled_slot_seconds_total") == {"a": 10, "b": 10, "c": 20}
    assert metrics.by_user("uwfq_user_held_back") == {"a": 1, "b": 1, "c": 0}
    names = ("used_slot_seconds_total", "entitled_slot_seconds_total", "active_users")
    assert [metrics(f"uwfq_group_{name}") for name in names] == [40, 20, 2]
    assert (metrics("uwfq_budget_used_slot_seconds"), metrics("uwfq_budget_slot_seconds")) == (
        40,
        500,
    )


def test_preempted_tasks_are_counted_apart_from_use(world):
    world.apply("a", user="a")
    world.driver_says("a", preempted_tasks=2, lost_seconds=7)
    world.scrape()
    world.succeed("a", slot_seconds=20, preempted_tasks=3, lost_seconds=9)
    metrics = world.scrape()
    assert metrics.by_user("uwfq_user_preempted_tasks_total") == {"a": 3}
    assert metrics.by_user("uwfq_user_preempted_slot_seconds_total") == {"a": 9}
    assert metrics.by_user(USED) == {"a": 20}


def test_use_that_the_driver_takes_back_is_never_counted(world):
    world.apply("job")
    world.driver_says("job", slot_seconds=3, running_tasks=4)
    world.scrape()
    world.succeed("job", slot_seconds=1)
    assert world.scrape()(USED) == 1


def test_a_sleeping_user_does_not_lower_the_index(make_world):
    world = make_world(users=[{"name": "sleeper", "maxRunningJobs": 1}])
    for name, user in (("nap", "sleeper"), ("next", "sleeper"), ("work", "worker")):
        world.apply(name, user=user)
    world.driver_says("work", slot_seconds=100, running_tasks=4, pending_tasks=9)
    assert world.scrape()(FAIRNESS) == 1


def test_outcomes_count_jobs_and_not_attempts(world):
    world.run_job("good", "a")
    world.apply("retried", user="a", backoffLimit=1)
    world.fail("retried")
    world.advance(5)
    world.fail("retried")
    world.apply("never-queued", user="b", cancel=True)
    metrics = world.scrape()
    assert metrics.by_user(FINISHED, outcome="succeeded") == {"a": 1, "b": 0}
    assert metrics.by_user(FINISHED, outcome="failed") == {"a": 1, "b": 0}
    assert metrics.by_user(FINISHED, outcome="cancelled") == {"a": 0, "b": 1}


def test_an_idle_user_expires_and_a_waiting_one_does_not(world):
    world.run_job("short", "gone")
    world.apply("long", user="stays")
    world.advance(IDLE_SECONDS - 1)
    assert set(world.scrape().by_user(USED)) == {"gone", "stays"}
    world.advance(1)
    metrics = world.scrape()
    assert set(metrics.by_user(USED)) == {"stays"}
    assert metrics("uwfq_spark_used_slot_seconds_total") == 1


def test_a_user_beyond_the_cap_gets_the_next_free_label(make_world):
    world = make_world(cap=1)
    world.run_job("a", "first")
    world.apply("b", user="second")
    world.driver_says("b", slot_seconds=5)
    assert world.scrape().by_user(USED) == {"first": 1, OVERFLOW: 5}
    world.advance(IDLE_SECONDS)
    world.driver_says("b", slot_seconds=7)
    world.run_job("c", "third", 10)
    assert world.scrape().by_user(USED) == {"second": 2, OVERFLOW: 15}


@pytest.mark.parametrize("cap", [0, 3])
def test_counters_rise_by_exactly_what_was_used_as_users_come_and_go(make_world, cap):
    world, chance = make_world(cap=cap), random.Random(1)
    before, seen = {}, set()
    for step in range(120):
        amount = chance.randint(1, 9)
        world.run_job(f"job-{step}", f"user-{chance.randrange(9)}", amount)
        after = world.scrape().by_user(USED)
        rises = [value - before.get(user, 0) for user, value in after.items()]
        assert min(rises) >= 0 and sum(rises) == amount
        assert len(after.keys() - {OVERFLOW}) <= cap
        seen |= after.keys()
        world.advance(chance.uniform(0, IDLE_SECONDS / 3))
        before = world.scrape().by_user(USED)
    assert OVERFLOW in seen and len(seen) > 2 * cap


def test_any_name_is_safe_and_none_is_taken_for_another(make_world):
    plain = ['a"b', "DOMAIN\\new", "}{,= #", "日本語", "{{ .x }}", "other"]
    odd = [OVERFLOW, "('(other)')", "line\u2028break", "right\u202eleft"]
    world = make_world(cap=len(plain + odd))
    for number, user in enumerate([*plain, *odd, "one too many"]):
        world.run_job(f"job-{number}", user)
    metrics = world.scrape()
    used = metrics.by_user(USED)
    assert list(used.values()) == [1] * (len(plain + odd) + 1)
    assert {*plain, OVERFLOW, "('(other)')"} <= used.keys()
    assert all(label.isprintable() for label in used)
    promtool("check", "metrics", input=metrics.body)


def test_a_deleted_shared_spark_leaves_no_series(world):
    world.apply("running", user="a")
    assert SPARK.encode() in world.scrape().body
    world.controller.close(SPARK)
    world.settle()
    assert SPARK.encode() not in world.scrape().body


def test_a_leader_in_doubt_is_silent_and_loses_nothing(world):
    world.run_job("job", "a")
    assert SPARK.encode() not in world.scrape(leader=False).body
    assert world.scrape()(USED) == 1


def test_a_scrape_does_not_walk_the_queue(world):
    class Unwalkable(dict):
        def refuse(self):
            raise AssertionError("walked")

        __iter__ = keys = values = items = refuse

    world.fill_cores()
    for number in range(20):
        world.apply(f"job-{number}", user="a")
    queue = world.dispatcher.queue
    queue.entries = Unwalkable(queue.entries)
    world.controller.jobs = Unwalkable(world.controller.jobs)
    assert world.scrape()("uwfq_user_queued_jobs", user="a") == 20
