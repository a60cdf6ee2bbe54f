"""How cores come back from long tasks in time for short queries.

The order decides only who gets a free core. Three rules see to it that there is one:

- *Hold.* Cores that a job of short tasks has used take no long task of a later job until it ends.
  Else it would wait for a long task at each of its stages.
- *Spare.* While other users send short queries, a few cores take no long task.
- *Kill.* A job of short tasks that waits below its user's share takes the core of a later job's
  youngest long task, if that saves enough time to be worth the work that is lost.

The constants were chosen in the simulator. docs/results.md has what they cost and buy.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from uwfq_core.loads import Load as Load
from uwfq_core.loads import Task as Task
from uwfq_core.loads import fair_shares as fair_shares
from uwfq_core.loads import whole_cores as whole_cores

MOST_KILLS = 3
"""A task that has been killed this often runs to its end."""
OLDEST_VICTIM_SECONDS = 300
GATHER_SECONDS = 0.02
"""Events this close together count as one change, such as a task's end and the next's start."""
TICK_SECONDS = 0.25
"""How often running tasks are looked at while nothing happens."""
SUSPECT_SECONDS = 600
"""For this long after a user's long task, their new jobs are expected to have such tasks too."""

_LONG = 2.5
"""A task is long if it takes this many times the advisory task runtime."""
_SPARE = {True: (1 / 8, 30), False: (1 / 6, 120)}
"""The part of the cores that is spare, and for how many seconds after a query: beside tasks that
can be killed, and beside those that cannot."""
_FULL_SPARE = 6
"""Fewer cores are spare beside tasks that are not this many times as long as the shortest long."""
_HELD_PART = 1 / 4
"""A job holds no more of the cores than this, or than two, beyond those that it has tasks for."""
_PAUSE_SECONDS = 1
"""A job that has no tasks for longer is not merely between two stages, and holds nothing."""
_WORTH = 0.4
"""The seconds of all cores, and at least of 32, that may be lost to save a query one second."""
_MUCH_LONGER = 8
"""A job of long tasks may itself take cores from tasks that are this many times as long."""
_MOST_LOST = 0.15
"""The part of a job's known work that it may lose."""
_ROUNDING = 1e-9


def long_task_seconds(advisory_task_seconds: float) -> float:
    """With partitioning turned off, it is as with the default of one second."""
    return _LONG * (advisory_task_seconds or 1)


class Limit(NamedTuple):
    """A task of `jobs` starts only while they have fewer than `cores` running together."""

    jobs: frozenset[Hashable] = frozenset()
    cores: int = 0
    suspects: frozenset[Hashable] = frozenset()
    """Those of `jobs` that may always have one task, to show that their tasks are short."""


Kill = Callable[[Load, Task], bool]
"""Kills the task, or returns False if that is not safe."""


@dataclass(slots=True)
class _Short:
    user: str
    used: int = 0
    """The most cores that it has had at once."""
    busy: float = -math.inf
    """When it last had a task."""
    slot_seconds: float = 0

    def note(self, load: Load, now: float) -> None:
        """A task may begin and end between two looks, and then shows only in the job's use."""
        if (load.tasks or load.used > self.slot_seconds) and not load.yields:
            self.used = max(self.used, len(load.running), 1)
            self.busy = now
        self.slot_seconds = load.used


def _deferred(
    loads: Sequence[Load], holders: set[Load], suspects: Container[Load], shares: dict[str, float]
) -> set[Load]:
    """Suspects whose user or group has a full share, behind another's job that has used little.

    Each may have a long first task, and in turn they would take every core held for that job.
    """
    spare: dict[Hashable, float] = defaultdict(float)  # by user, and by party
    for user, party in {load.user: load.party for load in loads if load.user in shares}.items():
        spare[user] += shares[user]
        spare[party] += shares[user]
    for load in (load for load in loads if load.user in shares):
        spare[load.user] -= len(load.running)
        spare[load.party] -= len(load.running)
    users: set[Hashable] = set()
    parties: set[Hashable] = set()
    deferred = set()
    for load in loads:
        if load not in suspects:
            if load in holders and load.used < load.long_seconds:
                users.add(load.user)
                parties.add(load.party)
        elif load.user in shares and (
            (users - {load.user} and spare[load.user] <= _ROUNDING)
            or (parties - {load.party} and spare[load.party] <= _ROUNDING)
        ):
            deferred.add(load)
    return deferred


class Preemption:
    """Call `decide` whenever a job or a task starts or ends, and a few times a second."""

    def __init__(self) -> None:
        self._shorts: dict[Hashable, _Short] = {}
        self._asked: dict[str, float] = {}
        """When each user's latest job of short tasks ended."""
        self._had_long: dict[str, tuple[float, float]] = {}
        """When each user last had long tasks, and how long those were."""

    def decide(self, loads: Sequence[Load], cores: int, now: float, kill: Kill) -> Limit:
        """Takes all running jobs, most urgent first. Kills what it must, and limits the rest."""
        long = {load: self._length(load) for load in loads if load.is_long}
        self._remember(loads, long, now)
        suspects = {
            load: self._had_long[load.user][1]
            for load in loads
            if load not in long and not load.task_seconds and load.user in self._had_long
        }
        if not (limited := long | suspects):
            return Limit()
        last = max(index for index, load in enumerate(loads) if load in limited)
        holders = [
            load
            for load in loads[:last]
            if load not in long and now <= self._shorts[load.job].busy + _PAUSE_SECONDS
        ]
        shares = fair_shares([*holders, *(load for load in loads if load.tasks)], cores)
        left = {user: whole_cores(share) for user, share in shares.items()}
        deferred = _deferred(loads, set(holders), suspects, shares)
        wants, held = {}, 0
        for load in (load for load in holders if load not in deferred):
            used = min(self._shorts[load.job].used, max(2, int(cores * _HELD_PART)))
            hold = min(1 if load in suspects else max(used, load.tasks), left[load.user])
            wants[load] = min(hold, load.tasks)
            left[load.user] -= hold
            held += hold
        kept = max(held, self._spare(limited, cores, now))
        victims = _Victims(loads, long, shares, cores, kill)
        # Cores that are free, about to be, or running short tasks will come by themselves.
        coming = cores - victims.running()
        for load, wanted in wants.items():
            has = max(min(coming, wanted), len(load.running))
            coming = max(0, coming - has)
            victims.give_way(load, has, wanted)
        for load in long:
            if load.waiting and load.task_seconds:
                has = len(load.running) + max(0, cores - kept - victims.running())
                victims.give_way(load, has, min(load.tasks, left[load.user]))
        if not kept:
            return Limit()
        probing = frozenset(load.job for load in suspects if load not in deferred)
        return Limit(frozenset(load.job for load in limited), max(0, cores - kept), probing)

    def _length(self, load: Load) -> float:
        """Until its own tasks have told, they are taken to be as long as its user's last."""
        earlier = 0 if load.task_seconds else self._had_long.get(load.user, (0, 0))[1]
        return max(load.longest, earlier)

    def _remember(self, loads: Sequence[Load], long: dict[Load, float], now: float) -> None:
        before, self._shorts = self._shorts, {}
        for load in loads:
            short = before.pop(load.job, None) or _Short(load.user)
            if load not in long:
                self._shorts[load.job] = short
                short.note(load, now)
        self._asked |= {ended.user: ended.busy for ended in before.values() if ended.used}
        self._had_long |= {
            load.user: (now, seconds) for load, seconds in long.items() if load.tasks
        }
        since = now - SUSPECT_SECONDS
        self._asked = {user: at for user, at in self._asked.items() if at > since}
        self._had_long = {user: had for user, had in self._had_long.items() if had[0] > since}

    def _spare(self, limited: dict[Load, float], cores: int, now: float) -> int:
        spare = 0.0
        for load, seconds in limited.items():
            part, lasts = _SPARE[load.killable]
            if any(at > now - lasts and user != load.user for user, at in self._asked.items()):
                spare = max(spare, part * min(1, seconds / load.long_seconds / _FULL_SPARE))
        return int(cores * spare)


@dataclass
class _Victims:
    """The long tasks of one moment."""

    loads: Sequence[Load]
    long: dict[Load, float]
    shares: dict[str, float]
    cores: int
    kill: Kill

    def running(self) -> int:
        return sum(len(load.running) for load in self.long)

    def give_way(self, load: Load, has: int, wanted: int) -> None:
        """Kills for a job that has, or will soon have, so many cores."""
        if has >= wanted:
            return
        least = _MUCH_LONGER * self.long.get(load, 0)
        later = self.loads[self.loads.index(load) :]
        owners = [owner for owner in later if self.long.get(owner, 0) > least]
        tasks = [(owner, task) for owner in owners for task in owner.running]
        waits = iter(sorted(_left(owner, task) for owner, task in tasks))
        for owner, task in sorted(tasks, key=lambda pair: pair[1].age):
            if not self._may_lose(owner, task, load.user):
                continue
            worth = _WORTH * max(self.cores, 32) * _saved(load, has, next(waits))
            if has >= wanted or task.age > min(worth, OLDEST_VICTIM_SECONDS):
                return
            if self.kill(owner, task):
                owner.running.remove(task)
                owner.lost += task.age
                has += 1

    def _may_lose(self, owner: Load, task: Task, taker: str) -> bool:
        if not owner.killable or task.kills >= MOST_KILLS:
            return False
        held = sum(len(load.running) for load in self.loads if load.user == owner.user)
        bearable = _MOST_LOST * (owner.used + owner.waiting * self.long[owner])
        # While long tasks have every core, one must go, whatever its job has lost.
        affordable = owner.lost + task.age <= bearable or self.running() >= self.cores
        return affordable and (held > self.shares[owner.user] or owner.user == taker)


def _left(owner: Load, task: Task) -> float:
    """One that is older than its like became is expected to run for as long again."""
    return owner.task_seconds - task.age if owner.task_seconds >= task.age else task.age


def _saved(load: Load, has: int, wait: float) -> float:
    """The seconds that it gains from one more core now, and not after `wait`."""
    if not has:
        return wait
    seconds = (load.tasks - has) * (load.task_seconds or load.long_seconds / _LONG) / has
    return min(wait, seconds) / (has + 1)
