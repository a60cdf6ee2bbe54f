import pytest

from tests.dispatch.world import World


@pytest.fixture
def world():
    return World()


def test_the_driver_gets_nothing_that_is_not_stored(world):
    world.store_is_up = False
    world.apply("a")
    assert world.started == []
    world.store_is_up = True
    world.settle()
    assert [attempt.id for attempt in world.started] == [world.status("a").attempt_id]


def test_an_outcome_outlives_an_operator_that_could_not_store_it(world):
    world.apply("a")
    world.store_is_up = False
    world.succeed("a")
    assert len(world.attempts) == 1
    world.store_is_up = True
    world.restart_operator()
    assert (world.status("a").phase, world.starts("a"), world.attempts) == ("Succeeded", 1, {})


def test_a_recorded_attempt_that_was_never_delivered_is_sent_by_the_successor(world):
    world.driver_listens = False
    world.apply("a")
    world.driver_listens = True
    world.restart_operator()
    assert (world.starts("a"), world.status("a").attempts) == (1, 1)


def test_new_code_is_never_sent_under_the_old_attempt(world):
    world.driver_listens = False
    world.apply("a")
    world.apply("a", settle=False, sql="SELECT 2")
    world.driver_listens = True
    world.restart_operator()
    assert world.started == []
    world.confirm_stop("a")
    assert [attempt.sql for attempt in world.started] == ["SELECT 2"]


def test_a_stop_that_ends_while_the_operator_is_away_keeps_its_meaning(world):
    world.apply("a")
    world.apply("a", suspend=True)
    world.confirm_stop("a", heard=False)
    world.restart_operator()
    assert world.status("a").phase == "Suspended"


def test_a_lost_driver_fails_or_retries_running_jobs_and_the_queue_keeps_its_order(world):
    world.apply("retried", backoffLimit=1, estimatedSlotSeconds=0.001)
    world.fill_cores()
    for name in ("first", "second", "third"):
        world.apply(name, user="ann", estimatedSlotSeconds=100)
    world.restart_driver()
    assert world.state("filler") == ("Failed", "DriverLost")
    assert world.state("retried") == ("Pending", "BackOff")
    assert world.running() == ["first", "second"]


def test_a_driver_that_is_stopping_costs_no_waiting_job(world):
    world.apply("too-late", estimatedSlotSeconds=0.001)
    world.fill_cores()
    world.apply("waiting")
    world.stopping = True
    world.driver_says("filler", outcome="Failed", reason="DriverLost")
    world.driver_says("too-late", outcome="Failed", reason="Queued")
    world.advance(1)
    assert world.running() == []
    world.restart_driver()
    assert world.running() == ["too-late", "waiting"]
    assert world.status("too-late").attempts == 1


def test_an_attempt_that_never_left_the_operator_survives_the_driver(world):
    world.store_is_up = False
    world.apply("a")
    world.restart_driver()
    world.store_is_up = True
    world.settle()
    assert (world.state("a"), world.status("a").attempts) == (("Running", "Running"), 1)


def test_debts_and_estimates_survive_a_restart(world):
    world.apply("other", user="other", estimatedSlotSeconds=1e6, sql="SELECT * FROM other")
    world.apply("big", user="heavy", estimatedSlotSeconds=1000)
    world.succeed("big", slot_seconds=1000)
    world.restart_operator()
    world.apply("heavy", user="heavy", estimatedSlotSeconds=10)
    world.apply("light", user="light", estimatedSlotSeconds=100)
    world.apply("again", user="heavy")
    world.advance(1)
    assert world.status("light").virtual_deadline < world.status("heavy").virtual_deadline
    assert world.status("again").estimate_source == "History"


def test_a_change_of_policy_keeps_the_queue(world):
    world.fill_cores()
    world.apply("large", user="a", estimatedSlotSeconds=1000)
    world.apply("small", user="b", estimatedSlotSeconds=1)
    world.advance(3)
    assert world.status("small").queue_position == 1
    world.dispatcher.queue.configure(world.scheduling.model_validate({"policy": "FIFO"}), world.now)
    world.advance(3)
    assert [world.status(name).queue_position for name in ("large", "small")] == [1, 2]
