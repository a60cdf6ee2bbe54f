import itertools
import random

import pytest

from tests.core.naive import fluid_ujf, random_jobs
from uwfq_core import Policy, make_scheduler
from uwfq_core.slack import HEAD, smith


def ends(order, sizes):
    return dict(zip(order, itertools.accumulate(sizes[job] for job in order), strict=True))


@pytest.mark.parametrize("seed", range(20))
def test_smiths_rule_finds_the_best_order_that_is_on_time(seed):
    rng = random.Random(seed)
    sizes = [rng.randint(1, 20) for _ in range(6)]
    due = {job: end + rng.randint(0, 25) for job, end in ends(range(6), sizes).items()}
    schedules = (ends(order, sizes) for order in itertools.permutations(range(6)))
    on_time = [s for s in schedules if all(s[job] <= due[job] for job in s)]
    found = ends(smith([(sizes[job], due[job]) for job in range(6)]), sizes)
    assert found in on_time
    assert sum(found.values()) == min(sum(schedule.values()) for schedule in on_time)


def test_if_none_can_go_last_the_one_due_latest_does():
    assert smith([(1, 3), (9, 2), (5, 1)]) == [2, 1, 0]


@pytest.mark.parametrize("seed", range(10))
def test_a_batch_ends_on_time_and_no_later_on_average_than_under_uwfq(seed):
    jobs = [(job, user, 0, size) for job, user, _, size in random_jobs(random.Random(seed), 25)]
    sizes, fair, totals = {job[0]: job[3] for job in jobs}, fluid_ujf(jobs, 1, {"u1": 2}), []
    for policy in (Policy.UWFQ_SLACK, Policy.UWFQ):
        scheduler = make_scheduler(policy, 1)
        scheduler.set_weight("u1", 2, 0)
        for job, user, _, size in jobs:
            scheduler.submit(job, user, float(size), 0)
        schedule = ends(list(scheduler.order()), sizes)
        assert all(schedule[job] <= fair[job] + 1e-6 for job in schedule)
        totals.append(sum(schedule.values()))
    assert totals[0] < totals[1]


def test_only_the_head_is_reordered():
    orders = []
    for policy in (Policy.UWFQ_SLACK, Policy.UWFQ):
        scheduler = make_scheduler(policy, 1)
        for job, user, _, size in random_jobs(random.Random(0), 300):
            scheduler.submit(job, user, float(size), 0)
        orders.append(list(scheduler.order()))
    assert orders[0][:HEAD] != orders[1][:HEAD]
    assert orders[0][HEAD:] == orders[1][HEAD:]
