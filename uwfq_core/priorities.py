"""Priorities among one user's jobs.

While a user's jobs differ in priority, they run one by one, the highest first. A job's deadline
is then the virtual time up to which its user has been served, plus what it and the jobs before it
still need. So an urgent job is paid for by its own user's other jobs, and by nobody else.
"""

from collections.abc import Iterator
from functools import cached_property

from sortedcontainers import SortedDict

from uwfq_core.corrections.scheduler import UWFQScheduler
from uwfq_core.job import Job, Rank
from uwfq_core.sumtree import Key, SumTree
from uwfq_core.units import LEAST_WORK, UNIT_WEIGHT


class _Tiers:
    """One user's jobs by priority, then by place, with sums of what they still need."""

    def __init__(self) -> None:
        self.jobs: SortedDict[Key, Job] = SortedDict()
        self._keys: dict[Job, Key] = {}
        self._needs = SumTree()

    @property
    def top(self) -> int:
        return -self.jobs.keys()[0][0]

    @property
    def mixed(self) -> bool:
        return bool(self.jobs) and self.top != -self.jobs.keys()[-1][0]

    def put(self, job: Job) -> None:
        self.remove(job)
        key = self._keys[job] = (-job.priority, *job.place)
        self.jobs[key] = job
        self._needs.insert(key, max(LEAST_WORK, job.remaining))

    def remove(self, job: Job) -> None:
        if (key := self._keys.pop(job, None)) is not None:
            del self.jobs[key]
            self._needs.remove(key)

    def needed_through(self, job: Job) -> int:
        return self._needs.through(self._keys[job])


class PriorityScheduler(UWFQScheduler):
    """A user has tiers from their first job with a priority until their queue is empty."""

    @cached_property
    def _tiers(self) -> dict[str, _Tiers]:
        return {}

    def set_priority(self, job: str, priority: int, now: float) -> None:
        self.advance(now)
        if (record := self._jobs[job]).priority != priority:
            record.priority = priority
            if record.user not in self._tiers:
                tiers = self._tiers[record.user] = _Tiers()
                for other in self._accounts[record.user].queue:
                    tiers.put(other)
            self._tiers[record.user].put(record)
            self._reconsider(record.user)

    def _mixed(self, user: str) -> bool:
        return user in self._tiers and self._tiers[user].mixed

    def _placed(self, job: Job) -> None:
        if tiers := self._tiers.get(job.user):
            tiers.put(job)

    def _leave(self, job: Job) -> None:
        if tiers := self._tiers.get(job.user):
            tiers.remove(job)
            if not tiers.jobs and job.id not in self._jobs:
                del self._tiers[job.user]
        super()._leave(job)

    def _use(self, job: Job, used: int, left: float | None = None) -> int:
        work = super()._use(job, used, left)
        if job.user in self._tiers:
            self._placed(job)
            if self._mixed(job.user):
                # Else the jobs that it passed would keep their early deadlines, and pass others.
                self._accounts[job.user].count(job, job.uncounted)
                self._changed(job.user)
        return work

    def _queue(self, user: str) -> Iterator[Job]:
        return iter(self._tiers[user].jobs.values()) if self._mixed(user) else super()._queue(user)

    def _rank(self, job: Job) -> Rank:
        rank = super()._rank(job)
        if not (self._tiers and self._mixed(job.user)):
            return rank
        account, tiers = self._accounts[job.user], self._tiers[job.user]
        deadline = account.served + tiers.needed_through(job) * UNIT_WEIGHT // account.weight
        # Raising a job's priority never puts it further back.
        return (rank[0], min(deadline, rank[1]) if job.priority == tiers.top else deadline, rank[2])
