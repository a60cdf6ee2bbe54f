import json
import random

import pytest

from tests.core.naive import random_jobs
from uwfq_core import Policy, make_scheduler


def fresh(policy=Policy.UWFQ):
    return make_scheduler(policy, 8, metered=True)


def restarted(old, jobs):
    new = fresh(old.policy)
    new.restore(json.loads(json.dumps(old.snapshot(0))), jobs, 1e6)
    return new


@pytest.mark.parametrize("policy", [Policy.UWFQ, Policy.CFQ, Policy.FIFO])
@pytest.mark.parametrize("seed", range(5))
def test_queued_jobs_keep_their_order_within_each_user(policy, seed):
    old, live = fresh(policy), {}
    for index, (job, user, _, size) in enumerate(random_jobs(random.Random(seed))):
        old.submit(job, user, float(size), 0)
        live[job] = (job, user, float(size), 0)
        if index % 3 == 2:
            head = next(old.order())
            old.finish(head, live.pop(head)[2], 0)
    new = restarted(old, live.values())
    assert new.virtual_time == pytest.approx(old.virtual_time)
    for user in {job[1] for job in live.values()}:
        before, after = ([j for j in s.order() if live[j][1] == user] for s in (old, new))
        assert after == before


@pytest.mark.parametrize("heavy", ["heavy", "Zoë " * 60])
@pytest.mark.parametrize("has_jobs", [True, False])
def test_debt_survives_two_restarts(heavy, has_jobs):
    old = fresh()
    old.submit("big", heavy, 1000, 0)
    old.submit("other", "light", 5000, 0)
    old.finish("big", 1000, 0)
    jobs = [("other", "light", 5000, 0)]
    if has_jobs:
        old.submit("queued", heavy, 1, 0)
        jobs.append(("queued", heavy, 1, 0))
    new = restarted(restarted(old, jobs), jobs)
    new.submit("next", heavy, 2, 1e6)
    assert new.deadline("next") == pytest.approx(1002 + has_jobs)
    assert new.deadline("other") == pytest.approx(5000)


def test_a_long_queue_keeps_its_deadlines_and_may_have_changed():
    old, jobs = fresh(), [(f"j{n}", "heavy", 10, 0) for n in range(500)]
    for job in jobs:
        old.submit(*job)
    old.observe("j0", 4, 0)
    new = restarted(old, [("j0", "heavy", 10, 4), *jobs[1:-1], ("new", "light", 20, 0)])
    assert list(new.order())[:4] == ["j0", "j1", "new", "j2"]
    assert new.deadline("j498") == pytest.approx(old.deadline("j498"))


def test_credit_is_spent_once_the_job_that_waited_has_run():
    old = fresh()
    for job in [("waited", "a", 900, 0), ("later", "a", 900, 0), ("other", "b", 800, 0)]:
        old.submit(*job)
    old.finish("other", 800, 0)
    new = restarted(old, [("later", "a", 900, 0)])
    assert new.deadline("later") == pytest.approx(new.virtual_time + 900)


def test_the_snapshot_is_bounded():
    scheduler = fresh()
    for index in range(4000):
        scheduler.submit(f"{index:0100}", f"{index % 2000:040}", 1234.56789, 0)
    scheduler.observe(f"{0:0100}", 1000, 0)
    assert len(json.dumps(scheduler.snapshot(0))) < 250_000


@pytest.mark.parametrize("policy", [Policy.UWFQ, Policy.CFQ])
@pytest.mark.parametrize(
    "snapshot",
    [
        {},
        {"virtualTime": "soon", "users": [], "deadlines": 3},
        {"virtualTime": float("nan"), "users": {"a": {"debt": None, "head": {"x": 1}}, "b": 2}},
    ],
)
def test_what_cannot_be_read_is_left_out(policy, snapshot):
    scheduler = fresh(policy)
    scheduler.restore(snapshot, [("big", "a", 9, 0), ("small", "b", 1, 0)], 0)
    assert [(j, scheduler.deadline(j)) for j in scheduler.order()] == [("small", 1), ("big", 9)]
