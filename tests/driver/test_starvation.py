"""The last resorts, and the order with writers that others wait for."""

from uwfq.driver.ranking import inherit
from uwfq.driver.starvation import ENDLESS_SECONDS, STARVED_SECONDS, Starvation
from uwfq_core.preemption import Load, Task


def load(user, running=0, waiting=0):
    return Load(object(), user, 1, 2.5, waiting, [Task(n, 100 + n) for n in range(running)])


def test_endless_work_is_stopped_only_over_its_share_and_after_another_user_has_waited():
    def stopped(tasks, waiter):
        watch, stream = Starvation(), load("bo", running=tasks)
        loads = [load(waiter, waiting=5), stream]
        assert watch.endless_over_share(loads, {stream: tasks}, 4, 0) == []
        return bool(watch.endless_over_share(loads, {stream: tasks}, 4, ENDLESS_SECONDS + 1))

    assert [stopped(3, "ann"), stopped(2, "ann"), stopped(4, "bo")] == [True, False, False]


def test_an_extra_slot_comes_for_another_user_and_stays_while_all_cores_are_held():
    watch, holder, later = Starvation(), load("bo", running=4), STARVED_SECONDS + 1
    own, other = load("bo", waiting=1), load("ann", waiting=1)
    assert [watch.extra_beside([own, holder], 4, now) for now in (0, later)] == [[], []]
    assert [watch.extra_beside([other, holder], 4, now) for now in (0, later)] == [[], [3]]
    assert watch.extra_beside([holder], 4, later + 1) == [3]
    assert watch.extra_beside([load("bo", running=3)], 4, later + 2) == []


def test_a_holder_goes_before_its_most_urgent_waiter_also_through_others():
    assert inherit("abcde", {"b": "d", "d": "e", "c": "e"}) == list("aedbc")
    assert inherit("ab", {"a": "b", "b": "a"}) == list("ba")
