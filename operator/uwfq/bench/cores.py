"""The model of Spark's task scheduler: which job gets a free core."""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from uwfq_core import Scheduler


@dataclass(slots=True, eq=False)
class ModelJob:
    """A job of equal tasks. It is partitioned when it first gets a core."""

    index: int
    user: str
    size: float
    estimate: float
    tasks: int = 0
    task_seconds: float = 0
    pending: int = 1
    running: int = 0
    banked: float = 0
    """Slot time of the tasks that ended, less the start times of those that run."""

    def used(self, now: float) -> float:
        return min(self.size, self.banked + self.running * now)


class Cores(Protocol):
    """Is told of every change, after it is made to the job."""

    one_at_a_time: bool
    """Whether a launch can change who is next, other than by being the job's last."""

    def arrive(self, job: ModelJob, now: float) -> None: ...
    def pick(self, now: float) -> ModelJob | None: ...
    def launched(self, job: ModelJob, tasks: int) -> None: ...
    def released(self, job: ModelJob, tasks: int, now: float) -> None: ...


class RankedCores:
    """The first job in the scheduler's order that has a task waiting.

    The dispatcher reports use several times a second. Here that is done only where it can
    matter: at arrivals and completions, and when the next job is past its estimate.
    """

    one_at_a_time = False

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._jobs: dict[str, ModelJob] = {}
        self._unreported: dict[ModelJob, None] = {}
        self._next: ModelJob | None = None

    def arrive(self, job: ModelJob, now: float) -> None:
        self._report(now)
        self._jobs[str(job.index)] = job
        self._scheduler.submit(str(job.index), job.user, job.estimate, now)

    def pick(self, now: float) -> ModelJob | None:
        job = self._next
        if job is None or not job.pending:
            job = self._first()
        if job and job.estimate < job.size and job.used(now) > job.estimate:
            self._report(now)
            job = self._first()
        self._next = job
        return job

    def launched(self, job: ModelJob, tasks: int) -> None:
        self._unreported[job] = None

    def released(self, job: ModelJob, tasks: int, now: float) -> None:
        if not job.running and not job.pending:
            self._unreported.pop(job, None)
            del self._jobs[str(job.index)]
            self._scheduler.finish(str(job.index), job.size, now)
            self._report(now)

    def _first(self) -> ModelJob | None:
        jobs = map(self._jobs.__getitem__, self._scheduler.order())
        return next((job for job in jobs if job.pending), None)

    def _report(self, now: float) -> None:
        for job in self._unreported:
            used, launched = job.used(now), (job.tasks - job.pending) * job.task_seconds
            self._scheduler.observe(str(job.index), used, now, launched - used)
            job.estimate = self._scheduler.size(str(job.index))
        self._unreported = {job: None for job in self._unreported if job.running}
        self._next = None


class FairCores:
    """The job with the fewest running tasks, and of those the oldest.

    The heap keeps outdated entries until they surface.
    """

    one_at_a_time = True

    def __init__(self) -> None:
        self._heap: list[tuple[int, int]] = []
        self.waiting: dict[int, ModelJob] = {}
        self.running = 0

    def arrive(self, job: ModelJob, now: float) -> None:
        self.waiting[job.index] = job
        heapq.heappush(self._heap, (0, job.index))

    def pick(self, now: float) -> ModelJob | None:
        while self._heap:
            running, index = self._heap[0]
            if (job := self.waiting.get(index)) and job.running == running:
                return job
            heapq.heappop(self._heap)
        return None

    def launched(self, job: ModelJob, tasks: int) -> None:
        self.running += tasks
        if job.pending:
            heapq.heapreplace(self._heap, (job.running, job.index))
        else:
            del self.waiting[job.index]

    def released(self, job: ModelJob, tasks: int, now: float) -> None:
        self.running -= tasks
        if job.pending:
            heapq.heappush(self._heap, (job.running, job.index))
        if len(self._heap) > 2 * len(self.waiting) + 64:
            self._heap = sorted((job.running, job.index) for job in self.waiting.values())


class UserFairCores:
    """The user with the fewest running tasks for their weight, ties by name; then `FairCores`."""

    one_at_a_time = True

    def __init__(self, weights: Mapping[str, float]) -> None:
        self._weights = weights
        self._heap: list[tuple[float, str, int]] = []
        self._pools: dict[str, FairCores] = {}

    def arrive(self, job: ModelJob, now: float) -> None:
        if job.user not in self._pools:
            self._pools[job.user] = FairCores()
        self._pools[job.user].arrive(job, now)
        self._push(job.user)

    def pick(self, now: float) -> ModelJob | None:
        while self._heap:
            _, user, running = self._heap[0]
            if (pool := self._pools[user]).running == running and pool.waiting:
                return pool.pick(now)
            heapq.heappop(self._heap)
        return None

    def launched(self, job: ModelJob, tasks: int) -> None:
        self._pools[job.user].launched(job, tasks)
        heapq.heapreplace(self._heap, self._entry(job.user))

    def released(self, job: ModelJob, tasks: int, now: float) -> None:
        self._pools[job.user].released(job, tasks, now)
        self._push(job.user)

    def _entry(self, user: str) -> tuple[float, str, int]:
        running = self._pools[user].running
        return (running / self._weights.get(user, 1), user, running)

    def _push(self, user: str) -> None:
        heapq.heappush(self._heap, self._entry(user))
        if len(self._heap) > 2 * len(self._pools) + 64:
            self._heap = sorted(map(self._entry, self._pools))
