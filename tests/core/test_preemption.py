"""The rules that take cores back, on eight cores with tasks that are long from 2.5 s."""

import pytest

from uwfq_core.preemption import MOST_KILLS, Limit, Load, Preemption, Task


def write(ages=(4, 5, 6, 7, 8, 9, 10, 11), user="etl", kills=0, **fields):
    tasks = [Task(age, age, kills) for age in ages]
    return Load(user, user, 1, 2.5, 100, tasks, **{"task_seconds": 30} | fields)


def query(waiting=2, running=0, user="ann"):
    return Load("query", user, 1, 2.5, waiting, [Task(n, 0.1) for n in range(running)], 1)


def decide(*loads, rules=None, now=0):
    killed = []

    def kill(load, task):
        killed.append(task.id)
        return True

    return (rules or Preemption()).decide(loads, 8, now, kill), killed


def test_a_query_takes_the_youngest_tasks_and_holds_their_cores():
    assert decide(query(), write()) == (Limit(frozenset({"etl"}), 6), [4, 5])


def test_no_victim_is_taken_below_its_share():
    assert len(decide(query(waiting=1000), write())[1]) == 4


def test_a_victim_keeps_the_whole_cores_of_a_share_that_is_a_fraction():
    young, old = write(ages=(3, 4, 5), user="bo"), write(ages=(7, 8, 9, 10, 11))
    assert decide(query(waiting=1000), young, old)[1] == [3, 7]


def test_nothing_is_killed_for_cores_that_are_already_coming():
    assert decide(query(), write(ages=(6, 7, 8, 9, 10, 11)))[1] == []


def test_a_users_own_long_job_gives_way_too():
    assert decide(query(user="etl"), write())[1] == [4, 5]


@pytest.mark.parametrize(
    "loads",
    [
        [write(), query()],
        [query(), write(killable=False)],
        [query(), write(kills=MOST_KILLS)],
        [query(), write(ages=[29.9] * 8)],
        [query(), write(ages=[301] * 8, task_seconds=1000)],
    ],
    ids=["more urgent", "unsafe", "killed too often", "nearly done", "too old"],
)
def test_what_is_not_killed(loads):
    assert decide(*loads)[1] == []


def test_a_job_that_has_lost_much_loses_only_one_more_task():
    assert decide(query(), write(lost=1000))[1] == [4]


@pytest.mark.parametrize(("seconds", "killed"), [(3, [4, 5]), (10, [])])
def test_long_tasks_give_way_only_to_much_shorter_ones(seconds, killed):
    assert decide(Load("query", "ann", 1, 2.5, 2, [], seconds), write())[1] == killed


def test_a_hold_outlasts_a_pause_between_stages_and_not_a_sleep():
    rules, others = Preemption(), (6, 7, 8, 9, 10, 11)
    decide(query(0, 2), write(others), rules=rules)
    assert decide(query(0), write(others), rules=rules, now=0.5)[0].cores == 6
    assert decide(query(0), write(others), rules=rules, now=5)[0] == Limit()


@pytest.mark.parametrize(
    ("user", "limit"), [("ann", Limit(frozenset({"etl"}), 7)), ("etl", Limit())]
)
def test_a_core_stays_spare_for_a_while_after_another_users_query(user, limit):
    rules = Preemption()
    decide(query(0, 1, user), write(), rules=rules)
    assert decide(write(), rules=rules, now=1)[0] == limit
    assert decide(write(), rules=rules, now=100)[0] == Limit()


@pytest.mark.parametrize(
    ("asker", "used", "ages", "probes"),
    [
        ("ann", 0, range(4, 11), False),
        ("etl", 0, range(4, 11), True),
        ("ann", 60, range(4, 11), True),
        ("ann", 0, range(4, 7), True),
    ],
    ids=["small query", "own query", "large job", "below its share"],
)
def test_a_writers_new_jobs_leave_another_users_small_query_its_core(asker, used, ages, probes):
    ahead = query(0, 1, asker)
    ahead.used = used
    new = [Load(name, "etl", 1, 2.5, 1, []) for name in ("second", "third")]
    limit, _ = decide(ahead, write(ages), *new)
    assert limit.suspects == ({"second", "third"} if probes else set())
    assert limit.cores == (6 if probes else 7)


def test_tasks_too_brief_to_be_seen_running_hold_a_core_too():
    rules, unseen = Preemption(), query(waiting=0)
    for now in range(5):
        unseen.used += 0.01
        assert decide(unseen, write(), rules=rules, now=now)[0].cores == 7


def test_a_group_takes_no_more_by_having_more_members():
    members = [query(user=f"member-{n}") for n in range(6)]
    for number, load in enumerate(members):
        load.job, load.group = number, "team"
    assert len(decide(*members, write())[1]) == 4


def test_no_core_stays_spare_for_a_user_who_yields():
    rules, yielding = Preemption(), query(waiting=0, running=1)
    yielding.yields = True
    decide(write(), yielding, rules=rules)
    assert decide(write(), rules=rules, now=1)[0] == Limit()
