"""What the dispatcher asks of the driver about long tasks, and makes of its answers."""

import pytest

from tests.dispatch.world import World
from uwfq.api.protocol import AttemptState, QueryOrigin, WriteWait


@pytest.mark.parametrize(
    ("scheduling", "seconds"),
    [
        ({}, 2.5),
        ({"policy": "UWFQSlack", "advisoryTaskSeconds": 2}, 5),
        ({"preemption": False}, 0),
        ({"policy": "CFQ"}, 0),
        ({"policy": "UJF"}, 0),
    ],
)
def test_preemption_is_on_unless_it_is_turned_off_or_the_policy_is_a_baseline(scheduling, seconds):
    world = World(**scheduling)
    world.apply("job", preemptible=True)
    assert [(a.long_task_seconds, a.preemptible) for a in world.started] == [(seconds, True)]


def test_saying_whether_a_job_is_preemptible_starts_no_new_run():
    world = World()
    world.apply("job")
    world.succeed("job", preempted_tasks=3)
    world.apply("job", preemptible=False)
    assert (world.starts("job"), world.status("job").preempted_tasks) == (1, 3)


def test_a_small_jobs_wait_to_write_is_shown_at_once_and_promises_no_finish():
    world = World()
    world.apply("row", estimatedSlotSeconds=0.1)
    wait = WriteWait(target="table shop.orders", since=world.now, writers=2)
    world.driver_says("row", write_wait=wait)
    world.advance(1)
    status = world.status("row")
    assert (status.waiting_to_write.target, status.estimated_finish_time) == (wait.target, None)
    world.driver_says("row", running_tasks=1)
    world.advance(1)
    assert world.status("row").waiting_to_write is None


def test_leftover_tasks_are_shown_and_charged_but_hold_up_no_restart():
    world = World()
    origin = QueryOrigin(grant="", user="bo", fingerprint="")
    world.report(AttemptState(id="left", query=origin, running_tasks=4, slot_seconds=400))
    world.apply("of-bo", user="bo", estimatedSlotSeconds=200)
    world.apply("of-ann", user="ann", estimatedSlotSeconds=200)
    shares = {share.name: share for share in world.dispatcher.queue.accounts.shares(world.now)}
    assert (shares["bo"].running_tasks, shares["bo"].share) == (4, 1)
    assert "left" not in world.cancelled
    world.remove("of-bo")
    world.remove("of-ann")
    for attempt in world.started:
        world.report(AttemptState(id=attempt.id, outcome="Cancelled"))
    assert not world.dispatcher.busy
