import random

import pytest

from tests.core.naive import fluid_ujf, random_jobs
from uwfq_core import ShadowUJF


@pytest.mark.parametrize("seed", range(10))
def test_ratios_are_against_the_naive_fluid_schedule(seed):
    rng, shadow = random.Random(seed), ShadowUJF(8)
    jobs = random_jobs(rng, 25)
    fair = fluid_ujf(jobs, 8, {"u0": 3})
    shadow.set_weight("u0", 3, 0)
    events, expected = [], {}
    for job, user, arrival, size in jobs:
        expected[job] = rng.uniform(-0.9, 2)
        end = fair[job] + expected[job] * (fair[job] - arrival)
        events += [(float(arrival), shadow.submit, job, user, float(size))]
        events += [(end, shadow.finish, job, float(size))]
    for now, call, *arguments in sorted(events, key=lambda event: event[0]):
        call(*arguments, now)
    assert {r.job: r.ratio for r in shadow.drain(1e6)} == pytest.approx(expected, abs=1e-6)
    assert (shadow.drain(1e6), len(shadow)) == ([], 0)


@pytest.mark.parametrize("estimate", [1, 10, 30, 1000])
def test_the_real_size_replaces_the_estimate(estimate):
    shadow = ShadowUJF(2)
    shadow.submit("job", "user", estimate, 0)
    shadow.finish("job", 10, 10)
    assert shadow.drain(100) == [("job", "user", pytest.approx(1))]


def test_a_ratio_waits_for_the_shadow_and_a_cancelled_job_has_none():
    shadow = ShadowUJF(0)
    for job in "ab":
        shadow.submit(job, job, 10, 0)
    shadow.set_cores(1, 5)
    shadow.finish("a", 10, 15)
    assert shadow.drain(15) == []
    shadow.cancel("b", 0, 15)
    assert shadow.drain(20) == [("a", "a", pytest.approx(-0.25))]
