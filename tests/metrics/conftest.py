import pytest

from tests.dispatch.world import World
from tests.metrics.prometheus import Scrape
from uwfq.metrics.exporter import Exporter, Health


class WatchedWorld(World):
    """Every operator of this world has an exporter, from before it opens its SharedSpark."""

    def __init__(self, cap=200, **settings):
        self._cap = cap
        super().__init__(**settings)

    @property
    def controller(self):
        return self._controller

    @controller.setter
    def controller(self, controller):
        self._controller, self.exporter = controller, Exporter(controller, self._cap)

    def scrape(self, leader=True):
        return Scrape(self.exporter.scrape(Health(leader=leader, synced=leader)))

    def run_job(self, name, user, slot_seconds=1):
        self.apply(name, user=user)
        self.succeed(name, slot_seconds=slot_seconds)


@pytest.fixture
def make_world():
    return WatchedWorld


@pytest.fixture
def world():
    return WatchedWorld()
