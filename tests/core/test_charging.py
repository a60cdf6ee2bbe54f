import pytest

from uwfq_core import Policy, make_scheduler


@pytest.fixture
def scheduler():
    """Four cores and two seconds of grace: eight slot seconds."""
    return make_scheduler(Policy.UWFQ, 4, grace_seconds=2, metered=True)


def queue(scheduler, user, sizes, now=0):
    for index, size in enumerate(sizes):
        scheduler.submit(f"{user}{index}", user, size, now)


@pytest.mark.parametrize("used", [0, 4, 10, 500])
def test_the_next_job_pays_for_what_was_really_used(scheduler, used):
    queue(scheduler, "a", [10, 10])
    scheduler.finish("a0", used, 1)
    assert scheduler.deadline("a1") == pytest.approx(used + 10)


@pytest.mark.parametrize("reported", [8, 15, 40])
def test_the_final_figure_counts_though_an_earlier_one_was_higher(scheduler, reported):
    queue(scheduler, "a", [10, 10, 100])
    queue(scheduler, "b", [1000])
    scheduler.observe("a0", reported, 1)
    scheduler.finish("a0", 5, 2)
    assert scheduler.deadline("a2") == pytest.approx(115)
    scheduler.observe("b0", 95, 30)
    assert scheduler.virtual_time == pytest.approx(50)


def test_a_job_that_waited_for_its_high_estimate_is_refunded(scheduler):
    queue(scheduler, "a", [100, 100])
    queue(scheduler, "b", [90])
    scheduler.finish("b0", 90, 23)
    scheduler.finish("a0", 2, 24)
    assert scheduler.deadline("a1") == pytest.approx(102)


def test_cancelling_a_queued_job_moves_the_later_ones_up(scheduler):
    queue(scheduler, "a", [10, 20, 30])
    scheduler.finish("a1", 0, 0)
    assert [scheduler.deadline(job) for job in scheduler.order()] == [10, 40]


def test_an_overrun_keeps_its_place_for_the_grace_period_only(scheduler):
    queue(scheduler, "a", [1])
    queue(scheduler, "b", [12])
    scheduler.observe("a0", 9, 2)
    assert (list(scheduler.order()), scheduler.size("a0")) == (["a0", "b0"], 1)
    scheduler.observe("a0", 10, 2.5)
    assert (list(scheduler.order()), scheduler.size("a0")) == (["b0", "a0"], 19)
    assert scheduler.deadline("a0") == pytest.approx(19)


def test_a_large_job_that_is_slightly_over_moves_back_only_slightly(scheduler):
    queue(scheduler, "a", [1000])
    queue(scheduler, "b", [1100])
    scheduler.observe("a0", 1010, 253)
    assert (list(scheduler.order()), scheduler.size("a0")) == (["a0", "b0"], 1020)


def test_a_users_jobs_share_one_grace_period(scheduler):
    queue(scheduler, "a", [1, 1])
    queue(scheduler, "b", [100])
    scheduler.observe("a0", 6, 1)
    scheduler.observe("a1", 6, 2)
    assert (scheduler.size("a0"), scheduler.size("a1")) == (1, 11)


def test_a_job_that_slept_past_its_deadline_has_saved_nothing(scheduler):
    queue(scheduler, "a", [1])
    queue(scheduler, "b", [1000, 1000])
    scheduler.finish("b0", 1000, 250)
    scheduler.observe("a0", 2, 251)
    assert scheduler.deadline("a0") >= scheduler.virtual_time > 900


def test_an_idle_user_earns_no_credit(scheduler):
    queue(scheduler, "a", [1])
    queue(scheduler, "b", [1000, 1000])
    scheduler.finish("a0", 1, 1)
    scheduler.finish("b0", 1000, 250)
    scheduler.submit("again", "a", 5, 250)
    assert scheduler.deadline("again") == pytest.approx(scheduler.virtual_time + 5)


def test_cancelling_a_placeholder_earns_no_credit(scheduler):
    scheduler.submit("placeholder", "a", 1e6, 0)
    queue(scheduler, "b", [1000, 1000])
    scheduler.finish("b0", 1000, 250)
    queue(scheduler, "a", [5], now=250)
    scheduler.finish("placeholder", 0, 250)
    assert scheduler.deadline("a0") == pytest.approx(scheduler.virtual_time + 5)


def test_debt_outlives_the_last_job_until_idle_time_pays_it(scheduler):
    queue(scheduler, "a", [100])
    queue(scheduler, "b", [200])
    scheduler.finish("a0", 100, 25)
    scheduler.submit("next", "a", 100, 25)
    assert (scheduler.virtual_time, scheduler.deadline("next")) == (50, 200)
    scheduler.finish("next", 1, 26)
    scheduler.finish("b0", 0, 26)
    scheduler.submit("tomorrow", "a", 1, 86400)
    assert scheduler.deadline("tomorrow") == pytest.approx(scheduler.virtual_time + 1)


def test_a_newcomer_is_not_behind_a_backlog_that_leaves_cores_idle(scheduler):
    queue(scheduler, "a", [0.1] * 1000)
    for index in range(300):
        scheduler.finish(f"a{index}", 0.01, index)
    scheduler.submit("new", "b", 0.1, 300)
    assert list(scheduler.order()).index("new") <= 1
