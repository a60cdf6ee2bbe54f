"""A SharedSpark's own series, on schedules small enough to work out by hand."""

import pytest

VIOLATION, SLACK = "uwfq_job_deadline_violation_ratio", "uwfq_job_deadline_slack_ratio"


def totals(world, name):
    metrics = world.scrape()
    return metrics(f"{name}_count"), pytest.approx(metrics(f"{name}_sum"), abs=1e-3)


def test_wait_response_slowdown_and_estimate_error(world):
    world.fill_cores()
    world.apply("job", user="a", estimatedSlotSeconds=20)
    world.advance(30)
    world.fail("filler")
    world.advance(10)
    world.succeed("job", slot_seconds=40)
    assert totals(world, "uwfq_job_wait_seconds") == (2, 30)
    assert totals(world, "uwfq_job_response_seconds") == (1, 40)
    assert totals(world, "uwfq_job_slowdown_ratio") == (1, 4)
    assert totals(world, "uwfq_job_estimate_error_ratio") == (1, 2)
    metrics = world.scrape()
    buckets = [metrics("uwfq_job_response_seconds_bucket", le=le) for le in ("30.0", "60.0")]
    assert buckets == [0, 1]


@pytest.mark.parametrize(
    ("running", "pending", "slowdown"),
    [(0, 0, 1), (1, 0, 1), (4, 50, 1), (1, 1, 2), (1, 50, 4)],
    ids=["asleep", "serial", "on every core", "on one core of two wanted", "on one of four"],
)
def test_only_a_want_of_cores_is_slowdown(world, running, pending, slowdown):
    world.apply("job")
    world.driver_says("job", running_tasks=running, pending_tasks=pending)
    world.advance(100)
    world.exporter.refresh(tally=False)
    world.succeed("job", slot_seconds=100 * running)
    assert totals(world, "uwfq_job_slowdown_ratio") == (1, slowdown)


def test_dvr_and_dsr_against_weighted_fluid_ujf(make_world):
    # Under UJF b has 3 of the 4 cores and ends at 10 s; a ends at 15 s.
    world = make_world(users=[{"name": "b", "weight": 3}])
    world.apply("a", user="a", estimatedSlotSeconds=30)
    world.apply("b", user="b", estimatedSlotSeconds=30)
    world.advance(7.5)
    world.succeed("b", slot_seconds=30)
    world.advance(10.5)
    world.succeed("a", slot_seconds=30)
    assert totals(world, SLACK) == (1, 2.5 / 10)
    assert totals(world, VIOLATION) == (1, 3 / 15)


def test_a_job_from_before_a_restart_has_a_response_time_and_no_ratios(world):
    world.apply("job", estimatedSlotSeconds=40)
    world.advance(10)
    world.succeed("job", heard=False, slot_seconds=40, finished=world.now)
    world.advance(500)
    world.restart_operator()
    world.advance(100)
    assert totals(world, "uwfq_job_response_seconds") == (1, 10)
    for name in (VIOLATION, SLACK, "uwfq_job_slowdown_ratio"):
        assert totals(world, name) == (0, 0)


def test_the_drivers_health(world):
    def health():
        metrics = world.scrape()
        return [metrics(f"uwfq_spark_{name}") for name in ("driver_up", "accepting_jobs", "cores")]

    assert health() == [1, 1, 4]
    world.dispatcher.set_hold("the driver is about to be replaced")
    assert health() == [1, 0, 4]
    world.dispatcher.on_unreachable("the driver cannot be reached")
    assert health() == [0, 0, 0]


def test_a_shared_spark_that_cannot_be_opened_is_down(world):
    world.controller.opening.add("spark/unreadable")
    assert world.scrape()("uwfq_spark_driver_up", shared_spark="spark/unreadable") == 0
