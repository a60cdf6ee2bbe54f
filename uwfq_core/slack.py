"""UWFQSlack: spend on short jobs the time by which UWFQ beats the fair schedule.

The first `HEAD` jobs of UWFQ's order are reordered. The others follow as under UWFQ, and lose
nothing, since the same work is ahead of them either way.
"""

import heapq
import itertools
from collections.abc import Iterator
from typing import cast

from uwfq_core.corrections.account import Account
from uwfq_core.corrections.scheduler import YIELDING
from uwfq_core.groups import GroupScheduler
from uwfq_core.job import Job, Rank
from uwfq_core.scheduler import Skip
from uwfq_core.sumtree import Key, SumTree
from uwfq_core.units import UNIT_WEIGHT

HEAD = 64
_USERS_PROJECTED = 256


def smith(jobs: list[tuple[int, int]]) -> list[int]:
    """Smith's backward rule on (size, due time) pairs: their indices, first to run first.

    Of the jobs that could go last and be on time, the largest does; if none can, the one due
    latest. Among equals the highest index goes last.
    """
    waiting = sorted(range(len(jobs)), key=lambda index: jobs[index][1])
    end = sum(size for size, _ in jobs)
    on_time: list[tuple[int, int]] = []
    backwards = []
    while waiting or on_time:
        while waiting and jobs[waiting[-1]][1] >= end:
            index = waiting.pop()
            heapq.heappush(on_time, (-jobs[index][0], -index))
        last = -heapq.heappop(on_time)[1] if on_time else waiting.pop()
        backwards.append(last)
        end -= jobs[last][0]
    return backwards[::-1]


def _smith_between(sizes: list[int], due: list[int], fixed: list[int]) -> list[int]:
    """The `fixed` jobs stay in place, and nothing passes them."""
    order: list[int] = []
    for end in [*fixed, len(sizes)]:
        start, before = len(order), sum(sizes[: len(order)])
        jobs = [(sizes[index], due[index] - before) for index in range(start, end)]
        order += [*(start + index for index in smith(jobs)), end]
    return order[:-1]


class _ProjectedAccount(Account):
    """Also sums user deadlines and counts jobs, to tell when a job leaves the fluid schedule."""

    def __init__(self, weight: int, now: int) -> None:
        super().__init__(weight, now)
        self._deadlines = SumTree()
        self._counts = SumTree()

    def fluid_end(self, job: Job) -> int:
        """In virtual time, if nothing else arrives."""
        if job.due is not None:
            return self.deadline(job)
        sharing = self._fluid.count
        outlasting = sharing - self._counts.through(job.place)
        work = self._deadlines.through(job.place) + outlasting * job.place[0]
        return self._virtual(self._served + work - sharing * self._time)

    def _insert(self, key: Key, cost: int) -> None:
        super()._insert(key, cost)
        self._deadlines.insert(key, key[0])
        self._counts.insert(key, 1)

    def _remove(self, key: Key) -> int:
        self._deadlines.remove(key)
        self._counts.remove(key)
        return super()._remove(key)


class SlackScheduler(GroupScheduler):
    """The head is planned when it is next read, so a burst of arrivals costs one plan."""

    _account_type = _ProjectedAccount
    _plan: dict[str, int] | None = None

    def order(self, skip: Skip | None = None) -> Iterator[str]:
        plan = self._planned()
        skipped: set[str] = set()

        def skips(user: str) -> bool:
            if user not in skipped and skip is not None and skip(user):
                skipped.add(user)
            return user in skipped

        yield from (job for job in plan if not skips(self._jobs[job].user))
        if len(plan) < len(self._jobs):
            yield from (job for job in super().order(skips) if job not in plan)

    def key(self, job: str) -> Rank:
        return (self._planned().get(job, HEAD), *super().key(job))

    def set_demand(self, user: str, tasks: float, now: float, *, capped: bool = False) -> None:
        was_narrow = self.narrow(user)
        super().set_demand(user, tasks, now, capped=capped)
        if self.narrow(user) != was_narrow:
            self._plan = None

    def _use(self, job: Job, used: int, left: float | None = None) -> int:
        work = super()._use(job, used, left)
        if work and (job.ideal is False or self._mixed(job.user)):
            self._plan = None
        return work

    def _resize(self, job: Job, size: int) -> None:
        super()._resize(job, size)
        self._plan = None

    def _enter(self, job: Job) -> None:
        super()._enter(job)
        self._plan = None

    def _reconsider(self, user: str) -> None:
        super()._reconsider(user)
        self._plan = None

    def _leave(self, job: Job) -> None:
        super()._leave(job)
        if self._plan is not None:
            self._plan.pop(job.id, None)
            moves_others = job.used != job.size or self._sooner
            if moves_others or len(self._plan) < min(HEAD // 2, len(self._jobs)):
                self._plan = None

    def _planned(self) -> dict[str, int]:
        if self._plan is None:
            first = itertools.islice(self._heads.merged(), HEAD)
            head = [job for job in first if self._rank(job)[0] != YIELDING]
            due = self._work_until([self._fluid_end(job) for job in head])
            sizes = [max(0, job.remaining - job.in_flight) for job in head]
            fixed = [index for index, job in enumerate(head) if self._stays(job)]
            order = _smith_between(sizes, due, fixed)
            order.sort(key=lambda index: not self.narrow(head[index].user))
            self._plan = {head[index].id: rank for rank, index in enumerate(order)}
        return self._plan

    def _stays(self, job: Job) -> bool:
        """Priorities have fixed its place, or it is one with which a group takes its turn."""
        return self._mixed(job.user) or job in self._sooner

    def _fluid_end(self, job: Job) -> int:
        account = cast(_ProjectedAccount, self._accounts[job.user])
        account.catch_up(self._clock.time)
        return account.fluid_end(job) - account.passed(job)

    def _work_until(self, times: list[int]) -> list[int]:
        """The work that the cluster does from now until each of these virtual times.

        Past `_USERS_PROJECTED` departures, only one user is taken to remain. That makes jobs due
        too early, which costs some slack and no fairness.
        """
        users = itertools.islice(self._clock, _USERS_PROJECTED)
        leaving = next(users, None)
        time, weight, work = self._clock.time, self._clock.weight, 0
        until = {}
        for target in sorted(times):
            while leaving is not None and leaving[0] < target:
                work += (leaving[0] - time) * weight
                time, weight = leaving[0], weight - leaving[2]
                leaving = next(users, None)
            rate = weight if leaving is not None else min(weight, UNIT_WEIGHT) or UNIT_WEIGHT
            until[target] = (work + (target - time) * rate) // UNIT_WEIGHT
        return [until[target] for target in times]
