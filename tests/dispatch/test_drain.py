"""Which jobs start during a drain, and what its end costs them."""

import pytest

from tests.dispatch.world import World
from uwfq.api.protocol import DrainState, Feature
from uwfq.dispatch.repeatable import only_reads

WRITE = "INSERT INTO t VALUES (1)"
WAITING = ("Pending", "SharedSparkNotReady")


class Draining(World):
    features = (Feature.DRAIN,)

    def drains(self, longest=60, left=600, evicted=True):
        self.stopping = evicted
        self.drain = DrainState(until=self.now + left, longest_seconds=longest)
        if not evicted:
            self.dispatcher.drain.follow(self.drain.until, replacing=True)
            self.dispatcher.set_hold("it is being replaced")
        self.report()

    def replace_driver(self):
        self.drain = None
        self.dispatcher.drain.follow(0, replacing=False)
        self.dispatcher.set_hold(None)
        self.restart_driver()


@pytest.fixture
def world():
    return Draining()


@pytest.mark.parametrize("evicted", [True, False])
@pytest.mark.parametrize(
    ("spec", "left", "repeatable"),
    [
        ({"sql": "SELECT 1"}, 600, True),
        ({"sql": "SELECT 1", "estimatedSlotSeconds": 500}, 600, None),
        ({"sql": WRITE}, 600, None),
        ({"sql": WRITE, "backoffLimit": 1}, 600, True),
        ({"sql": WRITE, "estimatedSlotSeconds": 20}, 600, False),
        ({"sql": WRITE, "estimatedSlotSeconds": 20}, 30, None),
        ({"sql": WRITE, "restartPolicy": "Always"}, 600, True),
    ],
)
def test_what_starts(world, evicted, spec, left, repeatable):
    world.drains(left=left, evicted=evicted)
    world.apply("job", **spec)
    if repeatable is None:
        assert (world.state("job"), world.started) == (WAITING, [])
        world.replace_driver()
        assert world.started[0].backfill is None
    else:
        assert world.started[0].backfill.repeatable == repeatable


@pytest.mark.parametrize(("took", "starts"), [(2, 1), (3600, 0)])
def test_a_known_job_is_judged_by_how_long_it_took_also_by_the_next_operator(world, took, starts):
    world.apply("before", sql=WRITE)
    world.succeed("before", slot_seconds=0.1, started=world.now - took, finished=world.now)
    world.drains()
    world.restart_operator()
    world.apply("again", sql=WRITE)
    assert world.starts("again") == starts


def test_nothing_starts_once_the_driver_has_closed_or_where_no_executor_may_come(world):
    world.cores = 0
    world.drains()
    world.apply("write", sql=WRITE, estimatedSlotSeconds=1)
    world.drains(longest=0)
    world.cores = 4
    world.report()
    world.apply("read")
    world.advance(1)
    assert (world.started, world.state("write"), world.state("read")) == ([], WAITING, WAITING)


@pytest.mark.parametrize("told", [True, False], ids=["by the driver", "out of time"])
def test_streams_and_reads_hold_up_no_drain_and_go_on_at_once(world, told):
    world.apply("stream", restartPolicy="Always")
    world.drains(evicted=False)
    world.apply("read")
    assert world.dispatcher.busy
    world.drains(longest=0, evicted=False)
    assert not world.dispatcher.busy
    for name in ("stream", "read") if told else ():
        world.driver_says(name, outcome="Failed", reason="Drained")
    world.dispatcher.lose("drainSeconds ran out")
    world.replace_driver()
    for name in ("stream", "read"):
        assert (world.starts(name), world.status(name).failures) == (2, None)


def test_a_write_is_waited_for_and_never_repeated(world):
    world.drains(evicted=False)
    world.apply("write", sql=WRITE, estimatedSlotSeconds=1)
    world.drains(longest=0, evicted=False)
    assert world.dispatcher.busy
    world.replace_driver()
    assert (world.state("write"), world.starts("write")) == (("Failed", "DriverLost"), 1)


@pytest.mark.parametrize("features", [(Feature.DRAIN,), ()], ids=["new", "older image"])
def test_the_dispatcher_does_for_an_older_driver_what_a_new_one_does_itself(world, features):
    world.features = features
    world.dispatcher.queries.set_grants([])
    world.apply("stream", restartPolicy="Always")
    world.dispatcher.drain.follow(world.now + 600, replacing=True)
    world.dispatcher.set_hold("it is being replaced")
    world.stopping = True
    world.report()
    assert bool(world.dispatcher.outbox.access_in_force.refusal) == (not features)
    assert bool(world.cancelled) == (not features)


@pytest.mark.parametrize(
    ("sql", "reads"),
    [
        ("SELECT 'insert; drop' AS a; -- delete\nWITH t AS (SELECT 1) TABLE t;", True),
        ("/* why */ (SELECT 1) UNION SELECT 2", True),
        ("SELECT 1; DROP TABLE t", False),
        ("-- a; select\nDROP TABLE t", False),
        ("WITH t AS (SELECT 1) INSERT INTO u TABLE t", False),
        ("SELECT '\\''; DROP TABLE t; SELECT '\\''", False),
        ("/* /* */ SELECT */ DROP TABLE t", False),
        ("SELECT ${rest}", False),
        ("SELECT `java_method`('Mail', 'send')", False),
        ("EXECUTE IMMEDIATE 'DROP TABLE t'", False),
        ("", False),
    ],
)
def test_sql_that_only_reads(sql, reads):
    assert only_reads(sql) == reads
