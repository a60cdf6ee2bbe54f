"""Jobs with `restartPolicy: Always`."""

import pytest

from tests.dispatch.world import World
from uwfq.api.base import parse_time

STREAMING = ("Running", "Streaming")


@pytest.fixture
def world():
    world = World()
    world.apply("stream", restartPolicy="Always")
    return world


def holds(world, name="stream"):
    return [each.type for each in world.status(name).conditions if each.status == "True"]


def sit_out(world):
    """The back-off, in seconds."""
    assert world.state("stream") == ("Pending", "BackOff")
    seconds = parse_time(world.status("stream").retry_time) - world.now
    world.advance(seconds)
    assert world.state("stream") == ("Running", "Running")
    return seconds


@pytest.mark.parametrize(
    "ending",
    [
        {"outcome": "Succeeded"},
        {"outcome": "Cancelled"},
        {"outcome": "Failed", "reason": "PythonError"},
        {"outcome": "Failed", "reason": "ShareExceeded"},
        {"outcome": "Failed", "reason": "DriverLost"},
    ],
    ids=lambda ending: ending.get("reason", ending["outcome"]),
)
def test_however_it_ends_it_starts_again_later_each_time(world, ending):
    waits = []
    for _ in range(10):
        world.driver_says("stream", **ending)
        waits.append(sit_out(world))
    assert waits == [2, 4, 8, 16, 32, 64, 128, 256, 300, 300]


def test_the_back_off_lasts_for_ever_and_begins_afresh_after_a_long_attempt(world):
    world.status("stream").failures = 5000
    world.restart_operator()
    world.fail("stream")
    assert sit_out(world) == 300
    world.advance(600)
    world.fail("stream")
    assert sit_out(world) == 2


@pytest.mark.parametrize(
    ("change", "state"),
    [
        ({"cancel": True}, ("Cancelled", "Cancelled")),
        ({"suspend": True}, ("Suspended", "Suspended")),
        ({"activeDeadlineSeconds": 10}, ("Failed", "DeadlineExceeded")),
    ],
)
def test_what_stops_it(world, change, state):
    world.advance(20)
    world.apply("stream", **change)
    world.succeed("stream")
    world.advance(1000)
    assert (world.state("stream"), world.starts("stream")) == (state, 1)


@pytest.mark.parametrize("reason", ["InvalidSpec", "InvalidSparkConf"])
def test_a_spec_that_the_driver_refuses_fails_it(world, reason):
    world.driver_says("stream", outcome="Failed", reason=reason)
    assert world.state("stream") == ("Failed", reason)


def test_it_is_ready_while_it_runs_and_a_crash_loop_is_not(world):
    assert holds(world) == ["Reconciling"]
    seen = []
    for _ in range(5):
        world.advance(40)
        seen += holds(world)
        world.fail("stream")
        sit_out(world)
    assert seen == ["Ready", "Ready", "Reconciling", "Stalled", "Stalled"]
    world.restart_operator()
    world.advance(480)
    assert (world.state("stream"), holds(world)) == (STREAMING, ["Ready"])


def test_it_has_no_finish_and_delays_nobody_elses(world):
    world.apply("stream", estimatedSlotSeconds=1000, user="streamer")
    world.apply("later", estimatedSlotSeconds=4000)
    world.driver_says("stream", running_tasks=1, slot_seconds=5)
    world.driver_says("later", running_tasks=1, slot_seconds=4)
    world.advance(20)
    assert world.status("stream").estimated_finish_time is None
    assert parse_time(world.status("later").estimated_finish_time) - world.now == 999


def test_a_full_queue_does_not_fail_its_restart():
    world = World(users=[{"name": "ana", "maxQueuedJobs": 1}])
    world.apply("stream", restartPolicy="Always", user="ana")
    world.fill_cores()
    world.apply("waiting", user="ana")
    world.fail("stream")
    world.advance(2)
    assert world.state("stream") == ("Queued", "Queued")


def test_a_dependent_starts_once_it_is_ready_and_only_once(world):
    world.apply("report", dependsOn=["stream"])
    world.apply("mail", dependsOn=["report"])
    assert "as a stream to be ready" in world.status("report").message
    world.advance(15)
    world.succeed("report")
    world.succeed("mail")
    world.fail("stream")
    sit_out(world)
    world.advance(30)
    assert world.state("stream") == STREAMING
    assert [world.starts(name) for name in ("report", "mail")] == [1, 1]
    assert world.status("mail").phase == "Succeeded"
