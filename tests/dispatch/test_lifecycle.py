import pytest

from tests.dispatch.world import SPARK, World
from uwfq.api.userjob import UserJobSpec


@pytest.fixture
def world():
    return World()


@pytest.mark.parametrize(
    "change",
    [{"sql": "SELECT 2"}, {"parameters": {"a": 1}}, {"sparkConf": {"a": "b"}}, {"rerun": 1}],
)
def test_a_change_of_code_reruns_a_finished_job(world, change):
    world.apply("a")
    world.succeed("a", log_tail="first run")
    world.apply("a", **change)
    assert world.starts("a") == 2
    assert (world.status("a").attempts, world.status("a").log_tail) == (1, None)
    assert "Complete" not in [condition.type for condition in world.status("a").conditions]


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"user": "other"},
        {"resultRows": 1},
        {"backoffLimit": 3},
        {"suspend": True},
        {"cancel": True},
        {"dependsOn": ["b"]},
        {"sharedSpark": {"name": "other"}},
    ],
)
def test_no_other_change_does(world, change):
    world.apply("a")
    world.fail("a")
    world.apply("a", **change)
    world.advance(600)
    assert world.starts("a") == 1
    assert (world.status("a").phase, world.status("a").observed_generation) == ("Failed", 2)


def test_the_run_hash_is_the_one_that_stored_jobs_have():
    spec = UserJobSpec(python="print('é')", parameters={"n": 1}, args=["a"], files={"u.py": ""})
    assert spec.run_hash() == "1f4f46e447ec0a2c785a"


def test_new_code_starts_only_after_the_old_attempt_has_ended(world):
    world.apply("a")
    world.apply("a", sql="SELECT 2")
    assert (world.state("a"), world.starts("a")) == (("Running", "Stopping"), 1)
    world.confirm_stop("a")
    assert [attempt.sql for attempt in world.started] == ["SELECT 1", "SELECT 2"]


def test_a_job_that_succeeds_while_being_cancelled_has_succeeded(world):
    world.apply("a")
    world.apply("a", cancel=True)
    world.succeed("a")
    assert world.state("a") == ("Succeeded", "Completed")


def test_a_cancelled_job_stays_cancelled(world):
    world.fill_cores()
    world.apply("a")
    world.apply("a", cancel=True)
    world.apply("a", cancel=False)
    world.succeed("filler")
    assert (world.status("a").phase, world.starts("a")) == ("Cancelled", 0)


def test_failures_are_retried_with_a_doubling_delay_up_to_the_limit(world):
    world.apply("a", backoffLimit=2)
    for attempt, delay in [(1, 2), (2, 4)]:
        world.fail("a")
        world.advance(delay - 0.1)
        assert (world.state("a"), world.starts("a")) == (("Pending", "BackOff"), attempt)
        assert "no such table" in world.status("a").message
        world.advance(0.2)
    world.fail("a")
    assert (world.state("a"), world.status("a").attempts) == (("Failed", "SQLError"), 3)


def test_the_deadline_counts_waiting_and_is_never_retried(world):
    world.fill_cores()
    world.apply("waits", activeDeadlineSeconds=10)
    world.advance(10.1)
    assert world.state("waits") == ("Failed", "DeadlineExceeded")
    world.apply("filler", activeDeadlineSeconds=5, backoffLimit=3)
    world.confirm_stop("filler")
    assert world.state("filler") == ("Failed", "DeadlineExceeded")


def test_suspending_stops_the_attempt_and_the_deadline_without_counting_as_a_failure(world):
    world.apply("a", activeDeadlineSeconds=10)
    world.apply("a", suspend=True)
    world.confirm_stop("a")
    world.advance(100)
    assert world.status("a").phase == "Suspended"
    world.apply("a", suspend=False)
    world.advance(9)
    assert (world.state("a"), world.status("a").failures) == (("Running", "Running"), None)


def test_the_time_to_live_counts_from_the_end(world):
    world.apply("a", ttlSecondsAfterFinished=60)
    world.advance(100)
    world.succeed("a")
    world.advance(59)
    assert not world.expired
    world.advance(2)
    assert world.expired == {"a"}


def test_a_full_queue_refuses_only_that_users_next_job():
    world = World(users=[{"name": "ann", "maxQueuedJobs": 2}])
    world.fill_cores()
    for name, user in [("a1", "ann"), ("a2", "ann"), ("a3", "ann"), ("b", "bob")]:
        world.apply(name, user=user)
    world.advance(1)
    reasons = [world.status(name).reason for name in ("a1", "a2", "a3", "b")]
    assert reasons == ["Queued", "Queued", "QueueFull", "Queued"]


def test_a_deleted_shared_spark_fails_running_jobs_and_parks_the_rest(world):
    world.fill_cores()
    world.apply("a")
    world.controller.close(SPARK)
    world.settle()
    assert world.state("filler") == ("Failed", "DriverLost")
    assert world.state("a") == ("Pending", "SharedSparkNotFound")


def test_waiting_jobs_repeat_why_the_driver_takes_none(world):
    world.dispatcher.set_hold("the image cannot be pulled")
    world.apply("a")
    world.advance(1)
    assert world.state("a") == ("Pending", "SharedSparkNotReady")
    assert "the image cannot be pulled" in world.status("a").message
    world.dispatcher.set_hold(None)
    world.settle()
    assert world.running() == ["a"]
