"""What the driver's figures do to a job's size, status and place."""

import pytest

from tests.dispatch.world import World
from uwfq.api.base import parse_time


def size(world, name):
    return world.status(name).estimated_slot_seconds, world.status(name).estimate_source


def test_status_and_finish_follow_what_the_tasks_show():
    world = World()
    world.apply("a")
    assert size(world, "a") == (10, "Default")
    world.driver_says("a", slot_seconds=4, left_seconds=56, running_tasks=4, pending_tasks=52)
    world.advance(3)
    assert size(world, "a") == (60, "Observed")
    assert parse_time(world.status("a").estimated_finish_time) == world.now + 56 / 4
    world.succeed("a", slot_seconds=60)
    assert size(world, "a") == (10, "Default")


def test_a_plan_that_reads_more_than_last_time_goes_back_before_it_has_run():
    world = World()
    world.apply("day", user="ann", sql="SELECT sum(x) FROM t WHERE day > 1")
    world.succeed("day", slot_seconds=2, input_bytes=10**8, file_bytes=10**8)
    world.apply("year", user="ann", sql="SELECT sum(x) FROM t WHERE day > -365")
    world.apply("other", user="bo", estimatedSlotSeconds=20)
    attempts = [world.status(name).attempt_id for name in ("year", "other")]
    assert world.order == attempts
    world.driver_says("other", pending_tasks=20)
    world.driver_says("year", input_bytes=365 * 10**8, pending_tasks=700)
    world.advance(3)
    assert (world.order, size(world, "year")) == (attempts[::-1], (730, "History"))
    assert world.started[1].scan_bytes == 5 * 10**7


def test_a_narrow_job_is_first_only_while_it_is_narrow():
    world = World(cores=8)
    world.apply("etl", user="etl", estimatedSlotSeconds=1000)
    world.apply("query", user="ann", estimatedSlotSeconds=20)
    attempts = [world.status(name).attempt_id for name in ("etl", "query")]
    world.driver_says("query", running_tasks=7, pending_tasks=13)
    world.driver_says("etl", pending_tasks=1)
    assert world.order == attempts
    world.driver_says("etl", pending_tasks=900)
    assert world.order == attempts[::-1]


def test_status_says_why_a_job_got_no_hints():
    world = World()
    world.apply("a")
    world.succeed("a", unhinted="it writes")
    assert world.status("a").partition_note.endswith("may be long: it writes")


TABLES = {"db.large": 10**10, "db.medium": 10**8, "db.small": 10**6}


def queue_up(world, *tables):
    for table in tables:
        world.apply(table, user="ann", sql=f"SELECT count(*) FROM {table}")


def waiting(world):
    world.advance(15)
    names = [name for name in world.objects if world.status(name).phase == "Queued"]
    return sorted(names, key=lambda name: world.status(name).queue_position)


def test_new_jobs_are_sorted_by_the_tables_that_anyone_has_read():
    world = World()
    world.apply("earlier", user="bo")
    world.succeed("earlier", slot_seconds=5, scans=TABLES)
    world.fill_cores()
    queue_up(world, "large", "small", "medium")
    assert waiting(world) == ["small", "medium", "large"]
    assert {size(world, name) for name in waiting(world)} == {(5, "Default")}


def test_a_burst_is_sorted_once_its_first_plan_has_shown_the_tables():
    world = World()
    world.apply("first", user="ann")
    world.fill_cores()
    queue_up(world, "large", "small", "medium")
    assert waiting(world) == ["large", "small", "medium"]
    world.driver_says("first", pending_tasks=9, scans=TABLES)
    assert waiting(world) == ["small", "medium", "large"]


def test_naming_a_large_table_moves_no_job_of_a_known_or_declared_size():
    world = World()
    queue_up(world, "large")
    world.succeed("large", slot_seconds=0.1, scans=TABLES)
    world.fill_cores()
    world.apply("again", user="ann", sql="SELECT count(*) FROM large")
    world.apply("declared", user="ann", sql="SELECT max(x) FROM large", estimatedSlotSeconds=7)
    uids = [world.objects[name].metadata.uid for name in ("again", "declared")]
    assert [world.dispatcher.queue.scheduler.size(uid) for uid in uids] == [0.1, 7]


@pytest.mark.parametrize(("declared", "first"), [(None, "short"), (4, "long")])
def test_long_first_tasks_move_a_new_job_back_before_they_end(declared, first):
    world = World(cores=2)
    world.apply("long", user="ann", **({"estimatedSlotSeconds": declared} if declared else {}))
    world.apply("short", user="ann", estimatedSlotSeconds=4.5)
    world.driver_says("long", slot_seconds=4, wave_seconds=4, running_tasks=2, pending_tasks=90)
    assert world.order[0] == world.status(first).attempt_id
