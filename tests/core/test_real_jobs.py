"""Jobs that cannot use every core, or whose size nobody knows."""

import math
import random

import pytest

from uwfq_core import Policy, make_scheduler


@pytest.fixture(params=[Policy.UWFQ, Policy.UWFQ_SLACK])
def scheduler(request):
    return make_scheduler(request.param, 8, metered=True)


def first(scheduler):
    return next(scheduler.order())


def narrow_beside_heavy(scheduler, seconds):
    """`etl` uses one core, and `heavy` the other seven."""
    scheduler.submit("etl", "etl", 1e6, 0)
    scheduler.submit("heavy", "heavy", 1e6, 0)
    for now in range(seconds + 1):
        scheduler.observe("etl", now, now)
        scheduler.observe("heavy", 7 * now, now)
        scheduler.set_demand("etl", 1, now)


def test_work_done_out_of_turn_counts_at_once(scheduler):
    scheduler.submit("narrow", "a", 10, 0)
    scheduler.submit("filler", "a", 500, 0)
    scheduler.observe("filler", 200, 25)
    scheduler.submit("new", "b", 2, 25)
    assert (scheduler.deadline("narrow"), first(scheduler)) == (210, "new")
    scheduler.finish("filler", 500, 60)
    assert scheduler.deadline("narrow") == pytest.approx(510)


def test_a_user_who_wants_less_than_their_share_goes_first(scheduler):
    narrow_beside_heavy(scheduler, 1)
    scheduler.submit("small", "b", 1, 1)
    assert first(scheduler) == "etl"
    scheduler.set_demand("etl", 3, 1)
    assert first(scheduler) == "small"


def test_a_share_that_could_not_be_used_is_not_saved(scheduler):
    narrow_beside_heavy(scheduler, 100)
    scheduler.submit("burst", "etl", 50, 100)
    scheduler.set_demand("etl", math.inf, 100)
    assert scheduler.deadline("burst") == pytest.approx(scheduler.virtual_time + 50, abs=4)


def test_nor_does_it_become_the_debt_of_whoever_used_it(scheduler):
    narrow_beside_heavy(scheduler, 100)
    assert scheduler.virtual_time == pytest.approx(700, abs=8)


def test_a_size_follows_the_first_tasks_up_and_down(scheduler):
    scheduler.submit("job", "a", 4, 0, source="Default")
    scheduler.observe("job", 8, 1, left=196)
    assert scheduler.size("job") == 304
    scheduler.observe("job", 8.4, 1.1, left=9.6)
    assert scheduler.size("job") == 25


def test_the_papers_job_keeps_its_size(scheduler):
    scheduler.submit("job", "a", 80, 0)
    scheduler.observe("job", 8, 1, left=75)
    assert scheduler.size("job") == 80


@pytest.mark.parametrize(("size", "used"), [(1, 2.5), (80, 86), (800, 880)])
def test_the_overhead_of_real_tasks_does_not_cost_the_papers_job_its_place(scheduler, size, used):
    scheduler.submit("job", "a", size, 0)
    deadline = scheduler.deadline("job")
    for step in range(1, 10):
        scheduler.observe("job", used * step / 10, step, left=used * (10 - step) / 10)
    assert (scheduler.size("job"), scheduler.deadline("job")) == (size, deadline)


def test_a_declared_size_is_replaced_once_its_tasks_show_that_grace_will_not_cover_it(scheduler):
    scheduler.submit("job", "a", 10, 0)
    scheduler.observe("job", 2, 1, left=25)
    assert scheduler.size("job") > 27


def test_a_batch_of_unknown_jobs_learns_from_its_first_two(scheduler):
    for job in "abcdef":
        scheduler.submit(job, "ann", 4, 0, source="Default")
    for job in "ab":
        scheduler.observe(job, 8, 1, left=52)
    scheduler.submit("later", "ann", 4, 1, source="Default")
    assert list(scheduler.order()) == ["later", *"abcdef"]


def test_what_a_batch_learns_keeps_it_in_order_of_input_and_within_bounds(scheduler):
    for job, input_bytes in {"huge": 1e15, "large": 2e9, "a": 1e9, "b": 1e9, "small": 1e8}.items():
        scheduler.submit(job, "ann", 4, 0, source="Default")
        scheduler.set_input(job, input_bytes)
    for job in "ab":
        scheduler.observe(job, 8, 1, left=52)
    scheduler.revise("large", 1, 1)
    assert list(scheduler.order()) == ["small", "a", "b", "large", "huge"]
    assert scheduler.size("huge") <= 6 * scheduler.size("a")


def run_ahead(scheduler, job):
    """A job of ann's that was guessed small takes all cores for ten seconds, beside a backlog."""
    scheduler.submit(job, "ann", 1, 0, source="Default")
    for second in range(1, 11):
        scheduler.observe(job, 8 * second, 0, left=0)
    scheduler.finish(job, 80, 0)


def wait_of_a_small_job(scheduler):
    scheduler.submit("small", "ann", 1, 0, source="Default")
    return scheduler.deadline("small") - scheduler.virtual_time


def test_a_small_job_passes_the_debt_of_one_large_job_and_a_large_one_does_not(scheduler):
    scheduler.submit("backlog", "bo", 1e6, 0)
    run_ahead(scheduler, "first")
    scheduler.submit("large", "ann", 50, 0, source="History")
    assert wait_of_a_small_job(scheduler) == pytest.approx(1, abs=0.1)
    assert scheduler.deadline("large") > scheduler.virtual_time + 80


def test_but_not_that_of_several(scheduler):
    scheduler.submit("backlog", "bo", 1e6, 0)
    for number in range(6):
        run_ahead(scheduler, f"job-{number}")
    assert wait_of_a_small_job(scheduler) > 150


@pytest.mark.parametrize("ended", [True, False])
def test_what_a_small_job_passes_survives_a_restart(scheduler, ended):
    jobs = [("backlog", "bo", 1e6, 0)] + [("first", "ann", 120, 80)] * (not ended)
    scheduler.submit(*jobs[0])
    scheduler.submit("first", "ann", 1, 0, source="Default")
    for second in range(1, 11):
        scheduler.observe("first", 8 * second, 0, left=0)
    if ended:
        scheduler.finish("first", 80, 0)
    restored = make_scheduler(scheduler.policy, 8, metered=True)
    restored.restore(scheduler.snapshot(0), jobs, 0)
    assert wait_of_a_small_job(restored) == pytest.approx(wait_of_a_small_job(scheduler), abs=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_a_burst_stays_in_order_of_input_whatever_its_first_jobs_teach(seed):
    rng, scheduler = random.Random(seed), make_scheduler(Policy.UWFQ, 2, metered=True)
    inputs = {f"q{number}": rng.lognormvariate(5, 0.7) for number in range(30)}
    for job, size in inputs.items():
        scheduler.submit(job, "ann", 10 * size / (size + 300), 0, source="Default")
        scheduler.set_input(job, size)
    for now in range(20):
        job = first(scheduler)
        assert job == min(inputs, key=inputs.get)
        scheduler.finish(job, inputs.pop(job) / 30 * rng.lognormvariate(0, 1), now)
