"""The policies that UWFQ is compared with. None of them knows of weights."""

import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property
from operator import attrgetter
from typing import Any

from sortedcontainers import SortedKeyList

from uwfq_core.job import Job, Rank
from uwfq_core.saved import digest, mapping, number
from uwfq_core.scheduler import Scheduler
from uwfq_core.units import TICKS, UNIT_WEIGHT, ticks

_SAVED_DEADLINES = 2000


class _FixedPlaces(Scheduler):
    """A job's rank is its `place`, which no other job changes."""

    @cached_property
    def _queues(self) -> dict[str, "SortedKeyList[Job, tuple[int, int]]"]:
        return {}

    def _insert(self, job: Job, place: int) -> None:
        job.place = (place, job.serial)
        if job.user not in self._queues:
            self._queues[job.user] = SortedKeyList(key=attrgetter("place"))
        self._queues[job.user].add(job)
        self._heads.update(job.user)

    def _leave(self, job: Job) -> None:
        self._queues[job.user].remove(job)
        if not self._queues[job.user]:
            del self._queues[job.user]
        self._heads.update(job.user)

    def _queue(self, user: str) -> Iterator[Job]:
        return iter(self._queues.get(user, ()))

    def _rank(self, job: Job) -> Rank:
        return (job.user in self._yielding, *job.place)


class ArrivalScheduler(_FixedPlaces):
    """Oldest first: FIFO, and the order in which Fair and UJF hand jobs to Spark."""

    def deadline(self, job: str) -> float | None:
        self.key(job)
        return None

    def _enter(self, job: Job) -> None:
        self._insert(job, 0)


class CFQScheduler(_FixedPlaces):
    """Cluster fair queuing: UWFQ with every job as its own user."""

    def _enter(self, job: Job) -> None:
        self._start(job, max(job.place[0], self._clock.time) + job.remaining)

    def _start(self, job: Job, deadline: int) -> None:
        self._clock.place(str(job.serial), deadline, UNIT_WEIGHT)
        self._insert(job, deadline)

    def _leave(self, job: Job) -> None:
        self._clock.place(str(job.serial), job.place[0] + job.used - job.size, UNIT_WEIGHT)
        super()._leave(job)

    def _end(self, job: Job) -> int:
        return job.place[0]

    def _save(self) -> dict[str, Any]:
        head = itertools.islice(self.order(), _SAVED_DEADLINES)
        return {"deadlines": {digest(job): self.key(job)[-2] / TICKS for job in head}}

    def _load(self, snapshot: Mapping[str, Any], jobs: list[Job]) -> None:
        saved = mapping(snapshot.get("deadlines"))
        for job in jobs:
            deadline = ticks(number(saved.get(digest(job.id))))
            self._start(job, deadline or self._clock.time + job.remaining)
