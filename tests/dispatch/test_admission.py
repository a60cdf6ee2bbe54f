from tests.dispatch.world import World


def backlog(world, user, count, **spec):
    for number in range(count):
        world.apply(f"{user}{number}", user=user, **{"estimatedSlotSeconds": 40} | spec)


def test_no_more_is_admitted_than_keeps_the_cores_busy():
    world = World()
    backlog(world, "a", 20)
    assert world.running() == ["a0", "a1"]
    world.driver_says("a0", running_tasks=4, pending_tasks=36)
    world.advance(60)
    assert world.running() == ["a0", "a1"]


def test_jobs_without_tasks_leave_no_core_idle():
    world = World()
    backlog(world, "a", 5)
    world.advance(0.6)
    assert world.running() == ["a0", "a1", "a2", "a3"]


def test_an_earlier_job_goes_in_ahead_of_a_full_house():
    world = World(maxRunningJobs=2)
    backlog(world, "a", 5)
    world.apply("b0", user="b", estimatedSlotSeconds=1)
    world.apply("b1", user="b", estimatedSlotSeconds=1)
    assert world.running() == ["a0", "a1", "b0", "b1"]
    assert world.order == [world.status(name).attempt_id for name in ("b0", "b1", "a0", "a1")]


def test_more_is_admitted_while_a_later_job_would_take_the_cores_left_between_stages():
    world = World()
    world.apply("large", user="a", estimatedSlotSeconds=4000)
    world.driver_says("large", running_tasks=4)
    backlog(world, "a", 20)
    assert set(world.running()) == {"large", "a0", "a1"}
    world.driver_says("large", running_tasks=4, pending_tasks=1)
    assert set(world.running()) == {"large", *(f"a{number}" for number in range(6))}


def test_one_users_sleepers_cannot_lock_out_another():
    world = World(maxRunningJobs=3)
    backlog(world, "a", 10, estimatedSlotSeconds=0.01)
    world.apply("b", user="b", estimatedSlotSeconds=1000)
    world.advance(10)
    assert world.running() == ["a0", "a1", "a2", "b"]


def test_a_users_own_limit_holds_back_nobody_else():
    world = World(users=[{"name": "a", "maxRunningJobs": 1}])
    backlog(world, "a", 3)
    world.apply("b", user="b", estimatedSlotSeconds=1000)
    world.advance(10)
    assert world.running() == ["a0", "b"]


def test_with_no_executors_a_job_still_starts_so_that_they_wake():
    world = World(cores=0)
    world.dispatcher.planned_cores = 16
    world.apply("a", estimatedSlotSeconds=1)
    assert [attempt.scan_partitions for attempt in world.started] == [16]


def test_sparks_own_policies_get_every_job_at_once():
    world = World(policy="UJF", users=[{"name": "a", "weight": 2}])
    backlog(world, "a", 30)
    assert [(each.sharing, each.weight) for each in world.started] == [("UserFair", 2)] * 30


def test_hints_follow_size_and_the_advisory_task_runtime():
    world = World(cores=32)
    world.apply("a", estimatedSlotSeconds=120, advisoryTaskSeconds=0.5)
    world.apply("b", estimatedSlotSeconds=120, advisoryTaskSeconds=0)
    assert [attempt.scan_partitions for attempt in world.started] == [240, None]


def test_status_is_refreshed_under_one_budget_however_long_the_queue():
    world = World()
    world.fill_cores()
    backlog(world, "a", 300)
    world.advance(5)
    world.remove("a0")
    world.writes.clear()
    for _ in range(5):
        world.advance(1)
    assert 0 < len(world.writes) <= 50
    assert world.status("a1").queue_position == 1


def test_a_pause_between_stages_admits_nobody_but_a_longer_one_does():
    world = World(cores=1)
    backlog(world, "a", 3)
    for name in ("a0", "a1"):
        world.driver_says(name, pending_tasks=9)
    world.advance(5)
    world.driver_says("a0", completed_tasks=9)
    world.driver_says("a1", completed_tasks=9)
    world.advance(0.4)
    assert world.running() == ["a0", "a1"]
    world.advance(0.2)
    assert world.running() == ["a0", "a1", "a2"]


def test_a_tiny_job_is_guarded_against_only_once_it_has_outgrown_its_estimate():
    world = World()
    world.apply("tiny", user="a", estimatedSlotSeconds=0.2)
    for number in range(40):
        world.apply(f"a{number}", user="a", estimatedSlotSeconds=0.01)
    running = len(world.running())
    world.driver_says("tiny", running_tasks=1, pending_tasks=1)
    assert len(world.running()) == running
    world.driver_says("tiny", running_tasks=1, pending_tasks=1, slot_seconds=1)
    assert len(world.running()) > running
