"""What the driver is told of the jobs that wait, so that Spark asks for executors for them."""

import pytest

from tests.dispatch.world import World
from uwfq.api.protocol import BACKLOG_SECONDS


def busy(cores=4, **scheduling):
    world = World(cores=cores, **scheduling)
    world.fill_cores()
    return world


def queue(world, count, size=0.5, user="ann"):
    for number in range(count):
        world.apply(f"{user}-{number}", user=user, estimatedSlotSeconds=size)
    world.advance(1)


def backlog(world):
    return world.dispatcher.outbox.backlog


@pytest.mark.parametrize(
    ("cores", "count", "size", "tasks"),
    [(0, 20, 0.5, 20), (4, 20, 0.5, 20), (4, 20, 3, 60), (4, 1, 3600, 4), (4, 200, 0.5, 63)],
)
def test_the_backlog_is_in_proportion_to_the_work_that_could_run(cores, count, size, tasks):
    world = busy(cores)
    queue(world, count, size)
    assert backlog(world) == tasks
    assert world.running() == ["filler"]


def test_jobs_that_wait_for_their_users_limit_do_not_count():
    users = [{"name": "filler", "maxRunningJobs": 1}, {"name": "bo", "maxRunningJobs": 3}]
    world = busy(users=users)
    queue(world, 20, user="filler")
    assert backlog(world) == 0
    queue(world, 20, user="bo")
    queue(world, 5, user="cy")
    assert backlog(world) == 3 + 5


def test_jobs_that_wait_for_max_cores_do_not_count():
    world = busy(groups=[{"name": "team", "users": ["ann", "bo"], "limits": {"maxCores": 3}}])
    for user in ("ann", "bo", "cy"):
        queue(world, 5, user=user)
    assert backlog(world) == 3 + 5


def test_jobs_without_tasks_ask_for_nothing():
    world = World(cores=0)
    queue(world, 50)
    assert len(world.running()) < 50 and backlog(world) == 0


def test_it_ends_with_a_hold_and_with_the_queue():
    world = busy()
    queue(world, 3)
    world.dispatcher.set_hold("the driver drains")
    world.settle()
    assert backlog(world) == 0
    world.dispatcher.set_hold(None)
    world.advance(1)
    assert backlog(world) == 3
    for name in ("ann-0", "ann-1", "ann-2"):
        world.controller.remove(world.objects.pop(name).metadata.uid)
    world.succeed("filler")
    assert backlog(world) == 0


def test_it_is_sent_again_before_the_driver_would_drop_it():
    world = busy()
    queue(world, 3)
    world.driver_listens = False
    world.advance(1)
    assert world.dispatcher.outbox.batch(0) is None
    world.advance(BACKLOG_SECONDS / 2)
    assert world.dispatcher.outbox.batch(0).backlog == 3
