"""What holds under every policy."""

import gc
import itertools
import json
import random
from collections import Counter

import pytest

from uwfq_core import EstimateSource, Policy, make_scheduler
from uwfq_core.sumtree import SumTree

every_policy = pytest.mark.parametrize("policy", Policy)


def churn(scheduler, rng, steps):
    """Random calls. Yields the live jobs, as job -> [user, size, used], after each."""
    live, now = {}, 0.0
    for step in range(steps):
        now += rng.choice([0, 0, 0.1, 3]) - 0.01
        action, user = rng.random(), f"u{rng.randrange(5)}"
        if action < 0.5 or not live:
            size = rng.choice([0, 1, 1, rng.lognormvariate(2, 2)])
            live[f"j{step}"] = [user, size, 0]
            scheduler.submit(f"j{step}", user, size, now, source=list(EstimateSource)[step % 3])
        elif action < 0.6:
            job, size = rng.choice(list(live)), rng.lognormvariate(1, 2)
            scheduler.observe(job, live[job][2], now, left=rng.choice([0, size]))
            scheduler.revise(rng.choice(list(live)), size, now)
            scheduler.set_demand(user, rng.choice([0, 1, 99]), now)
        elif action < 0.9:
            job = rng.choice(list(live))
            live[job][2] += rng.choice([0, 1, -live[job][2] / 2, rng.lognormvariate(1, 2)])
            report = scheduler.observe if action < 0.7 else scheduler.finish
            report(job, (live[job] if action < 0.7 else live.pop(job))[2], now)
        elif action < 0.95:
            scheduler.set_weight(user, rng.choice([0.001, 0.3, 1, 7, 1000]), now)
        else:
            scheduler.set_cores(rng.choice([0, 1, 32]), now)
        yield live


@every_policy
@pytest.mark.parametrize(("seed", "metered"), [(0, False), (1, True), (2, True)])
def test_order_agrees_with_key_whatever_happens(policy, seed, metered):
    scheduler, time = make_scheduler(policy, 4, metered=metered), 0
    for live in churn(scheduler, random.Random(seed), 300):
        assert list(scheduler.order()) == sorted(live, key=scheduler.key)
        assert len(scheduler) == len(live)
        assert time <= (time := scheduler.virtual_time)


@every_policy
def test_a_skipped_user_is_not_asked_about_again(policy):
    scheduler = make_scheduler(policy, 4)
    for index, user in itertools.product(range(200), "ab"):
        scheduler.submit(f"{user}{index}", user, 1 + index % 7, 0)
    asked = Counter()

    def skip(user):
        asked[user] += 1
        return user == "a" and asked[user] > 2

    full = list(scheduler.order())
    dropped = [job for job in full if job[0] == "a"][2:]
    assert list(scheduler.order(skip)) == [job for job in full if job not in dropped]
    assert asked["a"] == 3


@every_policy
@pytest.mark.parametrize("metered", [False, True])
def test_memory_does_not_grow_with_finished_jobs_or_departed_users(policy, metered):
    scheduler = make_scheduler(policy, 4, metered=metered)
    scheduler.submit("sleeper", "sleeper", 1, 0)

    def objects_after(jobs):
        for now in jobs:
            scheduler.submit(f"j{now}", f"u{now}", 2, now)
            scheduler.observe(f"j{now}", 1, now + 0.3)
            scheduler.finish(f"j{now}", [1, 2, 3][now % 3], now + 1)
        seen, stack = set(), [scheduler]
        while stack:
            if id(item := stack.pop()) not in seen and not callable(item):
                seen.add(id(item))
                stack += gc.get_referents(item)
        return len(seen)

    early = objects_after(range(100))
    assert objects_after(range(100, 1500)) < early + 100


@every_policy
@pytest.mark.parametrize("source", Policy)
def test_any_snapshot_restores_under_any_policy(source, policy):
    old = make_scheduler(source, 4, metered=True)
    *_, live = churn(old, random.Random(3), 100)
    new = make_scheduler(policy, 4)
    jobs = [(job, *rest) for job, rest in live.items()]
    new.restore(json.loads(json.dumps(old.snapshot(0), allow_nan=False)), jobs, 5000)
    assert list(new.order()) == sorted(live, key=new.key)


def test_misuse_is_refused_and_late_reports_are_ignored():
    scheduler = make_scheduler(Policy.UWFQ, 4)
    scheduler.submit("job", "user", 1, 0)
    with pytest.raises(ValueError, match="already queued"):
        scheduler.submit("job", "user", 1, 0)
    with pytest.raises(ValueError, match="NaN"):
        scheduler.submit("other", "user", float("nan"), 0)
    with pytest.raises(ValueError, match="positive"):
        scheduler.set_weight("user", 0, 0)
    with pytest.raises(ValueError, match="fresh"):
        scheduler.restore({}, [], 0)
    scheduler.observe("gone", 5, 0)
    scheduler.finish("gone", 5, 0)
    assert list(scheduler.order()) == ["job"]


def test_policy_names():
    assert [p.flag for p in Policy] == ["uwfq", "uwfq-slack", "cfq", "ujf", "fair", "fifo"]
    assert Policy.from_flag("UWFQSlack") is Policy.from_flag("uwfq-slack") is Policy.UWFQ_SLACK
    assert {policy for policy in Policy if policy.native} == {Policy.UJF, Policy.FAIR}


def test_the_sum_tree_against_a_list():
    rng, tree, values = random.Random(0), SumTree(), {}
    for step in range(12_000):
        key = (rng.choice([step, rng.randrange(9000)]), step)
        tree.insert(key, values.setdefault(key, rng.randrange(100)))
    keys = list(values)
    rng.shuffle(keys)
    for step, key in enumerate(keys):
        if step % 400 == 0 or len(values) < 100:
            assert tree.through(key) == sum(v for k, v in values.items() if k <= key)
            assert (tree.first(), tree.total) == (min(values), sum(values.values()))
        assert tree.remove(key) == values.pop(key)
    assert tree.count == 0
