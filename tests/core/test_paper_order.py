import itertools
import random
from collections import Counter
from fractions import Fraction

import pytest

from tests.core.naive import Paper, random_jobs
from uwfq_core import Policy, make_scheduler
from uwfq_core.corrections.scheduler import UWFQScheduler
from uwfq_core.paper import PaperScheduler

YEAR = 365 * 86400


def assert_agrees(scheduler, paper, live):
    assert scheduler.virtual_time == pytest.approx(float(paper.time), abs=1e-6)
    order = list(scheduler.order())
    assert sorted(order) == sorted(live)
    for job in order:
        assert scheduler.deadline(job) == pytest.approx(float(paper.deadlines[job]), abs=1e-6)
    deadlines = [paper.deadlines[job] for job in order]
    assert deadlines == sorted(deadlines)


@pytest.mark.parametrize("weights", [{}, {"u0": 3, "u1": Fraction(1, 2)}])
@pytest.mark.parametrize("kind", [PaperScheduler, UWFQScheduler])
@pytest.mark.parametrize("seed", range(20))
def test_deadlines_and_order_are_the_papers(seed, kind, weights):
    rng = random.Random(seed)
    scheduler, paper, live = kind(Policy.UWFQ, 8, 2, 0, False), Paper(8, weights), {}
    for user, weight in weights.items():
        scheduler.set_weight(user, float(weight), 0)
    for job, user, now, size in random_jobs(rng, load=rng.choice([0.6, 1.2, 3])):
        if rng.random() < 0.2:
            paper.advance(now)
            paper.cores = rng.choice([0, 2, 8, 32])
            scheduler.set_cores(paper.cores, float(now))
        paper.submit(job, user, size, now)
        scheduler.submit(job, user, float(size), float(now))
        live[job] = size
        if rng.random() < 0.5:
            done = rng.choice(list(live))
            scheduler.finish(done, float(live.pop(done)), float(now))
        assert_agrees(scheduler, paper, live)


@pytest.mark.parametrize("seed", range(10))
def test_a_metered_clock_is_the_papers_while_cores_are_busy(seed):
    scheduler, paper = make_scheduler(Policy.UWFQ, 8, metered=True), Paper(8)
    sizes, used, now = {}, Counter(), 0
    for job, user, arrival, size in random_jobs(random.Random(seed)):
        while sizes and now < arrival:
            head = next(scheduler.order())
            work = min(sizes[head] - used[head], (arrival - now) * 8)
            now, used[head] = now + work / 8, used[head] + work
            scheduler.observe(head, float(used[head]), float(now))
            if used[head] == sizes[head]:
                scheduler.finish(head, float(sizes.pop(head)), float(now))
        now, sizes[job] = arrival, size
        paper.submit(job, user, size, now)
        scheduler.submit(job, user, float(size), float(now))
        assert_agrees(scheduler, paper, sizes)


@pytest.mark.parametrize("seed", range(5))
def test_cfq_is_the_paper_with_a_user_for_each_job(seed):
    scheduler, paper = make_scheduler(Policy.CFQ, 8), Paper(8)
    for job, user, now, size in random_jobs(random.Random(seed)):
        paper.submit(job, job, size, now)
        scheduler.submit(job, user, float(size), float(now))
    assert_agrees(scheduler, paper, paper.deadlines)


def serve(scheduler, jobs, start=0):
    """Runs one-second jobs one by one, and counts them by user."""
    served = Counter()
    for now in range(start + 1, start + jobs + 1):
        job = next(scheduler.order())
        scheduler.finish(job, 1, now)
        served[job[0]] += 1
    return served


@pytest.mark.parametrize("metered", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_shares_follow_weights_and_their_changes(seed, metered):
    rng = random.Random(seed)
    scheduler = make_scheduler(Policy.UWFQ, 1, metered=metered)
    for user, index in itertools.product("abc", range(600)):
        scheduler.submit(f"{user}{index}", user, 1, 0)
    for start in (0, 300):
        weights = {user: rng.uniform(0.5, 4) for user in "abc"}
        for user, weight in weights.items():
            scheduler.set_weight(user, weight, start)
        due = {user: 300 * weight / sum(weights.values()) for user, weight in weights.items()}
        assert serve(scheduler, 300, start) == pytest.approx(due, abs=3)


def test_the_clock_stands_still_without_cores_or_users():
    scheduler = make_scheduler(Policy.UWFQ, 4)
    scheduler.advance(100)
    scheduler.set_cores(0, 100)
    scheduler.submit("job", "user", 10, 100)
    scheduler.set_cores(4, 200)
    assert scheduler.virtual_time == 0
    scheduler.advance(201)
    scheduler.advance(200.5)
    assert scheduler.virtual_time == 4


def test_no_drift_after_a_year():
    epoch = 1.8e9
    scheduler = make_scheduler(Policy.UWFQ, 1000, now=epoch)
    for user in "abc":
        scheduler.submit(user, user, 1e12, epoch)
    for hour in range(1, 365 * 24 + 1):
        scheduler.advance(epoch + hour * 3600)
    assert scheduler.virtual_time == pytest.approx(YEAR * 1000 / 3, abs=1e-5)
    for job, size in [("x", 3e-6), ("y", 1e-6), ("z", 2e-6)]:
        scheduler.submit(job, job, size, epoch + YEAR)
    assert list(scheduler.order())[:3] == ["y", "z", "x"]
