"""Groups, priorities and yielding in the scheduler alone."""

import itertools
import math
import random
import sys
from collections import Counter

import pytest

from uwfq_core import FluidUJF, Policy, make_scheduler

WEIGHTED = pytest.mark.parametrize("policy", [Policy.UWFQ, Policy.UWFQ_SLACK])


def by_prefix(user):
    """`finance/ana` is in finance."""
    return user.partition("/")[0] if "/" in user else None


def grouped(policy=Policy.UWFQ, cores=32, **weights):
    scheduler = make_scheduler(policy, cores, metered=True)
    scheduler.set_groups(weights, by_prefix, 0)
    return scheduler


def fill(scheduler, users, jobs, size=10):
    for number, user in itertools.product(range(jobs), users):
        scheduler.submit(f"{user}#{number}", user, size, 0)


def run(scheduler, jobs, size=10):
    """The owners of the next jobs, which run one by one."""
    owners = []
    for _ in range(jobs):
        scheduler.finish(job := next(scheduler.order()), size, 0)
        owners.append(job.partition("#")[0])
    return owners


def parties(owners):
    return Counter(by_prefix(owner) or owner for owner in owners)


@WEIGHTED
def test_a_large_group_takes_turns_with_a_user_and_its_members_with_each_other(policy):
    scheduler = grouped(policy)
    fill(scheduler, ["solo"], 100)
    fill(scheduler, [f"team/{n}" for n in range(12)], 10)
    owners = run(scheduler, 96)
    assert all(abs(parties(owners[:n])["solo"] - n / 2) <= 1.5 for n in range(96))
    assert {count for owner, count in Counter(owners).items() if owner != "solo"} == {4}


@WEIGHTED
def test_members_who_are_done_still_count_for_their_groups_turn(policy):
    scheduler = grouped(policy)
    fill(scheduler, ["solo"], 1, size=65)
    fill(scheduler, [f"team/{n}" for n in range(12)], 1)
    assert run(scheduler, 13).index("solo") == 6


def test_a_members_weight_counts_within_the_group_only():
    scheduler = grouped()
    scheduler.set_weight("team/boss", 3, 0)
    fill(scheduler, ["solo", "team/boss", "team/clerk"], 100)
    counts = Counter(run(scheduler, 80))
    assert counts == pytest.approx({"solo": 40, "team/boss": 30, "team/clerk": 10}, abs=1)


def test_a_new_name_for_every_job_gains_a_group_nothing():
    scheduler, names, owners = grouped(), itertools.count(), []
    fill(scheduler, ["solo"], 400)
    for _ in range(400):
        while len(scheduler) + parties(owners)["solo"] < 405:
            scheduler.submit(f"team/{(name := next(names))}#0", f"team/{name}", 10, 0)
        owners += run(scheduler, 1)
    assert parties(owners)["team"] == pytest.approx(200, abs=8)


def test_what_a_narrow_member_leaves_stays_in_the_group():
    scheduler, owners = grouped(), []
    fill(scheduler, ["solo", "team/busy"], 100)
    scheduler.submit("asleep", "team/asleep", 1e6, 0, source="History")
    for _ in range(100):
        scheduler.set_demand("team/asleep", 0, 0)
        job = next(job for job in scheduler.order() if job != "asleep")
        scheduler.finish(job, 10, 0)
        owners.append(job)
    assert parties(job.partition("#")[0] for job in owners)["team"] == pytest.approx(50, abs=2)


def test_new_groups_and_weights_hold_for_jobs_that_wait():
    scheduler = make_scheduler(Policy.UWFQ, 32, metered=True)
    fill(scheduler, ["solo", "team/a", "team/b", "team/c"], 100)
    assert parties(run(scheduler, 40))["solo"] == 10
    scheduler.set_groups({"team": 0.5}, by_prefix, 0)
    assert parties(run(scheduler, 60))["solo"] == pytest.approx(40, abs=2)


def test_a_groups_debt_outlives_a_restart():
    scheduler = grouped()
    fill(scheduler, ["solo", "team/a", "team/b"], 1)
    scheduler.finish("team/a#0", 1000, 0)
    jobs = [(f"{user}#0", user, 10, 0) for user in ("solo", "team/b")]
    restored = grouped()
    restored.restore(scheduler.snapshot(0), jobs, 0)
    for each in (scheduler, restored):
        each.submit("next", "team/a", 1, 0)
    assert restored.deadline("next") == pytest.approx(scheduler.deadline("next"), abs=0.1)


@WEIGHTED
def test_priority_orders_a_users_own_jobs_and_takes_nothing_from_others(policy):
    def others_ends(urgent):
        scheduler, now, ends = grouped(policy), 0, {}
        sizes = {"ana#big": 100} | {f"{u}#{n}": 10 for u in ("ana", "bo") for n in range(20)}
        for job, size in sizes.items():
            scheduler.submit(job, job.partition("#")[0], size, 0)
        scheduler.set_priority("ana#big", urgent, 0)
        while job := next(scheduler.order(), None):
            scheduler.finish(job, sizes[job], 0)
            ends[job] = now = now + sizes[job]
        return ends

    plain, raised = others_ends(0), others_ends(5)
    assert raised["ana#big"] == min(end for job, end in raised.items() if "ana" in job)
    assert plain["ana#big"] == max(plain.values())
    # Each of bo's jobs still ends by its time under equal shares.
    assert all(raised[f"bo#{n}"] <= 2 * 10 * (n + 1) for n in range(20))


def test_a_priority_on_every_job_changes_nothing():
    plain, raised = grouped(), grouped()
    for scheduler in (plain, raised):
        fill(scheduler, ["ana", "bo"], 5)
    for job in list(raised.jobs_of("bo")):
        raised.set_priority(job, 1000, 0)
    assert list(raised.order()) == list(plain.order())


@pytest.mark.parametrize("policy", list(Policy))
def test_who_yields_goes_last(policy):
    scheduler = grouped(policy)
    scheduler.submit("tiny", "spender", 0.1, 0)
    scheduler.submit("huge", "other", 1e6, 0)
    scheduler.set_yielding("spender", True, 0)
    assert list(scheduler.order()) == ["huge", "tiny"]
    scheduler.set_yielding("spender", False, 0)
    assert list(scheduler.order()) == ["tiny", "huge"]


def test_yielding_leaves_no_credit_and_nobody_in_debt():
    scheduler = grouped()
    fill(scheduler, ["spender", "other"], 100)
    scheduler.set_yielding("spender", True, 0)
    assert set(run(scheduler, 50)) == {"other"}
    scheduler.set_yielding("spender", False, 0)
    fill(scheduler, ["newcomer"], 100)
    assert Counter(run(scheduler, 30)) == pytest.approx(
        {"spender": 10, "other": 10, "newcomer": 10}, abs=1
    )


@WEIGHTED
@pytest.mark.parametrize("seed", range(10))
def test_order_and_keys_agree_whatever_happens(policy, seed):
    rng, scheduler, jobs = random.Random(seed), grouped(policy, a=2, b=0.5), {}
    users = ["solo", *(f"{group}/{n}" for group in "ab" for n in range(4))]
    for step in range(400):
        user, job, now = rng.choice(users), rng.choice([*jobs] or [None]), step / 10
        action = rng.choice(["submit"] * 4 + ["use", "finish"] * 3 + ["priority", "demand", "rule"])
        if action == "submit" or job is None:
            source = rng.choice(["Declared", "Default", "History"])
            scheduler.submit(str(step), user, rng.lognormvariate(1, 2), now, source=source)
            jobs[str(step)] = 0
        elif action == "use":
            jobs[job] += rng.expovariate(0.05)
            scheduler.observe(job, jobs[job], now, left=rng.choice([None, 0, 30]))
        elif action == "finish":
            scheduler.finish(job, jobs.pop(job) + rng.random(), now)
        elif action == "priority":
            scheduler.set_priority(job, rng.randrange(-1, 2), now)
        elif action == "demand":
            scheduler.set_demand(user, rng.choice([0, 1, math.inf]), now)
        else:
            scheduler.set_yielding(user, rng.random() < 0.3, now)
            scheduler.set_weight(rng.choice(users), rng.choice([0.1, 1, 7]), now)
            scheduler.set_groups({"a": rng.choice([1, 2])}, rng.choice([by_prefix, {}.get]), now)
        assert list(scheduler.order()) == sorted(jobs, key=scheduler.key)
    for job, used in jobs.items():
        scheduler.finish(job, used, 40)
    scheduler.advance(1e9)
    assert not (scheduler._accounts or scheduler._groups or scheduler._sooner or scheduler._tiers)


def calls_per_job(users, groups):
    """Python's function calls for a job's whole life, beside a job for each user."""
    scheduler, rng, names = grouped(), random.Random(0), map(str, itertools.count())
    calls = itertools.count()

    def job(user):
        return next(names), f"{user % groups}/{user}", rng.lognormvariate(2, 1)

    scheduler.restore({}, [(*job(user), 0) for user in range(users)], 0)
    sys.setprofile(lambda frame, event, _: event == "call" and next(calls))
    try:
        for _ in range(300):
            scheduler.submit(*job(rng.randrange(users)), 0)
            scheduler.finish(next(scheduler.order()), 7, 0)
    finally:
        sys.setprofile(None)
    return next(calls) / 300


def test_calls_stay_logarithmic_with_10_000_users_in_1_000_groups():
    few = calls_per_job(100, 10)
    assert calls_per_job(10_000, 1000) < 2 * few
    assert calls_per_job(10_000, 2) < 2 * few


@pytest.mark.parametrize("seed", range(5))
def test_the_fluid_schedule_is_nested_processor_sharing(seed):
    rng, fluid = random.Random(seed), FluidUJF(4)
    weights = {"a": 2, "b": 1, "solo": 0.5, "a/0": 3}
    fluid.set_group_weight("a", 2)
    for user in ("solo", "a/0"):
        fluid.set_weight(user, weights[user])
    owners = [rng.choice(["solo", "a/0", "a/1", "a/2", "b/0", "b/1"]) for _ in range(30)]
    left, now, expected = {job: rng.uniform(1, 50) for job in range(30)}, 0, {}
    for job, size in left.items():
        fluid.add(job, owners[job], size, by_prefix(owners[job]))

    def rate(job):
        users = Counter(owners[each] for each in left)
        party = {user: by_prefix(user) or user for user in users}
        mine = party[owners[job]]
        peers = sum(weights.get(user, 1) for user in users if party[user] == mine)
        part = weights[mine] / sum(weights[each] for each in set(party.values()))
        return 4 * part * weights.get(owners[job], 1) / peers / users[owners[job]]

    while left:
        step, first = min((left[job] / rate(job), job) for job in left)
        left = {job: size - step * rate(job) for job, size in left.items() if job != first}
        expected[first] = now = now + step
    assert dict(fluid.advance(math.inf)) == pytest.approx(expected)
