"""The paper's algorithm: the earliest virtual deadline goes first. `clock.py` is its Algorithm 2.

Here every job uses just what its size says. The package `corrections` is for all other jobs.
"""

from collections.abc import Iterator
from functools import cached_property
from operator import attrgetter
from typing import Generic, TypeVar

from sortedcontainers import SortedKeyList

from uwfq_core.job import Job, Rank
from uwfq_core.scheduler import Scheduler
from uwfq_core.sumtree import Key, SumTree
from uwfq_core.units import UNIT_WEIGHT


class PaperAccount:
    """One user's virtual time and deadlines: Algorithms 1 and 3, without their loops.

    A *position* counts the slot time given to the user, and maps to global virtual time as
    `origin + position / weight`. The user's jobs share that slot time equally in a fluid schedule,
    and leave it in the order of their user deadlines (D_user). A job's global deadline is the
    position at which it would end if they ran one by one in that order: a prefix sum. Therefore:

    - an arrival moves all later deadlines by one insertion into a tree;
    - a new weight moves all deadlines by changing `origin`;
    - passing time moves none, so the fluid schedule is brought up to date only when it is changed.

    A job that really ends stays in the fluid schedule until it ends there too: that is the user's
    debt. A job that ends there first keeps the deadline it had.

    At all times, `_done + sum of the tree == _served + sum of (D_user - _time)` over the fluid
    jobs. `now` is global virtual time throughout.
    """

    def __init__(self, weight: int, now: int) -> None:
        self.weight = weight
        self.queue: SortedKeyList[Job, Key] = SortedKeyList(key=attrgetter("place"))
        """The jobs that have not really ended, by deadline."""
        self._origin = now
        self._time = 0  # the paper's V_user
        self._done = 0  # the position of the paper's V_arrival
        self._served = 0  # the position up to which `_time` is current
        self._fluid = SumTree()
        self._unfinished: dict[Key, Job] = {}
        self._entries = 0
        self._shift = 0  # is added to every `Job.due`, and stays 0 in the paper

    @property
    def end(self) -> int:
        """The virtual time at which the user leaves the fluid schedule."""
        return self._virtual(self._done + self._fluid.total)

    def deadline(self, job: Job) -> int:
        if job.due is not None:
            return self._virtual(job.due + self._shift)
        return self._virtual(self._done + self._fluid.through(job.place))

    def fluid_remaining(self, job: Job) -> int:
        """What the job still needs in the fluid schedule, as of the last `catch_up`."""
        return max(0, job.place[0] - self._time)

    def enter(self, job: Job, now: int) -> None:
        """Algorithm 1."""
        self.catch_up(now)
        self._rejoin(now)
        self.resume(job, now, job.remaining)

    def resume(self, job: Job, now: int, fluid_remaining: int) -> None:
        """Queues a job that the fluid schedule may have served in part."""
        self._entries += 1
        job.place, job.due, job.entered = (self._time + fluid_remaining, self._entries), None, now
        self._served += job.remaining - fluid_remaining
        self._queue_up(job, job.remaining)

    def leave(self, job: Job, now: int) -> None:
        """Takes a job out of the queue, but not out of the fluid schedule."""
        self.catch_up(now)
        self.queue.remove(job)
        self._unfinished.pop(job.place, None)

    def reweigh(self, weight: int, now: int) -> None:
        self._origin = now - (now - self._origin) * self.weight // weight
        self.weight = weight

    def catch_up(self, now: int) -> None:
        """Algorithm 3. Each job leaves the fluid schedule once, so the loop is amortised."""
        target = self._position(now)
        while (sharing := self._fluid.count) and self._served <= target:
            first = self._fluid.first()
            step = min(first[0] - self._time, (target - self._served) // sharing)
            self._time += step
            self._served += step * sharing
            if self._time < first[0]:
                return
            self._done += self._remove(first)
            if (job := self._unfinished.pop(first, None)) is not None:
                job.due = self._done - self._shift

    def _rejoin(self, now: int) -> None:
        """Idle time earns no credit, and a debt is not forgiven."""
        if not self._fluid.count:
            self._done = self._served = max(self._done, self._position(now))

    def _queue_up(self, job: Job, cost: int) -> None:
        self._insert(job.place, cost)
        self._unfinished[job.place] = job
        self.queue.add(job)

    def _insert(self, key: Key, cost: int) -> None:
        self._fluid.insert(key, cost)

    def _remove(self, key: Key) -> int:
        return self._fluid.remove(key)

    def _virtual(self, position: int) -> int:
        # Rounds up, so that _position(_virtual(p)) >= p: a user who has left has no fluid job.
        return self._origin - (-position * UNIT_WEIGHT // self.weight)

    def _position(self, now: int) -> int:
        return (now - self._origin) * self.weight // UNIT_WEIGHT


AnyAccount = TypeVar("AnyAccount", bound=PaperAccount)


class DeadlineScheduler(Scheduler, Generic[AnyAccount]):
    """A user has an account while they have an unfinished job or a debt."""

    _account_type: type[AnyAccount]

    @cached_property
    def _accounts(self) -> dict[str, AnyAccount]:
        return {}

    def _account(self, user: str) -> AnyAccount:
        if user not in self._accounts:
            weight = self._weights.get(user, UNIT_WEIGHT)
            self._accounts[user] = self._account_type(weight, self._clock.time)
        return self._accounts[user]

    def _enter(self, job: Job) -> None:
        self._account(job.user).enter(job, self._clock.time)
        self._placed(job)
        self._changed(job.user)

    def _leave(self, job: Job) -> None:
        self._accounts[job.user].leave(job, self._clock.time)
        self._changed(job.user)

    def _placed(self, job: Job) -> None:
        """The job has a new place or size in its account."""

    def _reconsider(self, user: str) -> None:
        if user in self._accounts:
            self._accounts[user].reweigh(self._weights.get(user, UNIT_WEIGHT), self._clock.time)
            self._changed(user)

    def _changed(self, user: str) -> None:
        account = self._accounts[user]
        end = self._clock.time if user in self._yielding else account.end
        self._clock.place(user, end, account.weight)
        self._heads.update(user)
        if user not in self._clock:
            self._ended(user)

    def _serve(self, work: int) -> None:
        self._clock.serve(work, self._ended)

    def _ended(self, user: str) -> None:
        """The user is out of the fluid schedule."""
        if not self._accounts[user].queue:
            self._close(user)

    def _close(self, user: str) -> None:
        del self._accounts[user]

    def _end(self, job: Job) -> int:
        return self._accounts[job.user].end

    def _queue(self, user: str) -> Iterator[Job]:
        return iter(self._accounts[user].queue)

    def _rank(self, job: Job) -> Rank:
        return (self._accounts[job.user].deadline(job), job.serial)


class PaperScheduler(DeadlineScheduler[PaperAccount]):
    """The algorithm with no correction. Tests hold it and `UWFQScheduler` to the same model."""

    _account_type = PaperAccount
