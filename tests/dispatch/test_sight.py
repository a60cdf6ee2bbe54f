"""While jobs are out of sight, none is lost, and none holds up a drain without cause."""

import pytest

from tests.dispatch.world import World
from uwfq.api.protocol import AttemptState
from uwfq.dispatch.sight import Sight


class Blindfold(Sight):
    on = False

    def all_jobs(self):
        return not self.on

    def jobs(self, namespace):
        return not self.on


@pytest.fixture
def world():
    return World(sight=Blindfold())


def blind(world, on):
    world.sight.on, world.store_is_up = on, not on
    world.controller.look_again()
    world.settle()


def test_a_start_or_an_end_that_cannot_be_stored_holds_up_no_drain(world):
    world.apply("ended")
    world.store_is_up = False
    world.succeed("ended")
    world.apply("admitted")
    assert world.dispatcher.busy
    blind(world, True)
    (stopped,) = world.cancelled
    world.report(AttemptState(id=stopped, outcome="Cancelled"))
    assert not world.dispatcher.busy and not world.dispatcher.queue.entries
    blind(world, False)
    assert (world.status("ended").phase, world.starts("ended")) == ("Succeeded", 1)
    assert (world.status("admitted").attempts, world.starts("admitted")) == (1, 1)


def test_attempts_wait_for_their_jobs_to_come_into_sight(world):
    for name in ("runs", "ended", "deleted"):
        world.apply(name)
        world.advance(1)
    world.succeed("ended", heard=False)
    deleted = world.objects.pop("deleted").status.attempt_id
    objects, world.objects, world.sight.on = world.objects, {}, True
    world.restart_operator()
    assert (world.cancelled, len(world.attempts), world.dispatcher.busy) == (set(), 3, True)

    world.objects = objects
    for source in objects.values():
        world.controller.apply(source.model_copy(deep=True))
    blind(world, False)
    assert (world.cancelled, world.status("ended").phase) == ({deleted}, "Succeeded")
    world.succeed("runs")
    assert (world.status("runs").phase, len(world.started)) == ("Succeeded", 3)
