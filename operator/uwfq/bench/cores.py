"""The model of Spark's task scheduler: which job gets a free core."""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping

from uwfq.bench.job import ModelJob as ModelJob
from uwfq.dispatch.admission import GUARDING_WAVES
from uwfq_core import Estimate, EstimateSource, Scheduler

_REPORT_SECONDS = 0.1
_Owner = tuple[str, bool]
"""A pool's name, and whether it is a group's."""


class Cores(ABC):
    """Is told of every change, after it is made to the job."""

    one_at_a_time: bool
    """Whether a launch can change who is next, other than by being the stage's last."""

    def advance(self, now: float) -> None:  # noqa: B027 (fair pools keep no time)
        """Comes before the changes of that moment."""

    def arrive(self, job: ModelJob, estimate: Estimate, now: float) -> None:  # noqa: B027
        """The job is submitted, and has no tasks yet."""

    @abstractmethod
    def offer(self, job: ModelJob) -> None:
        """The tasks of the job's next stage are waiting."""

    @abstractmethod
    def pick(self) -> ModelJob | None: ...

    @abstractmethod
    def launched(self, job: ModelJob, tasks: int) -> None: ...

    @abstractmethod
    def released(self, job: ModelJob, tasks: int, now: float) -> None: ...


class RankedCores(Cores):
    """The first job in the scheduler's order that has a task waiting.

    Like the dispatcher, it reports several times a second, and so a core that comes free is given
    out before the scheduler hears of it. While all jobs are exact, only arrivals and completions
    can change the order, and it reports only then, unless it is to be `thorough`.
    """

    one_at_a_time = False

    def __init__(self, scheduler: Scheduler, *, thorough: bool = False) -> None:
        self.may_launch: Callable[[ModelJob], bool] = lambda job: True
        self._scheduler = scheduler
        self._jobs: dict[str, ModelJob] = {}
        self._inexact = int(thorough)
        self._was_inexact = False
        self._of_user: dict[str, dict[ModelJob, None]] = {}
        self._begun: dict[ModelJob, None] = {}
        self._unreported: dict[ModelJob, None] = {}
        self._reported = -math.inf
        self._next: ModelJob | None = None

    def advance(self, now: float) -> None:
        if self._inexact and now >= self._reported + _REPORT_SECONDS:
            self._report(now)

    def arrive(self, job: ModelJob, estimate: Estimate, now: float) -> None:
        self._report(now)
        self._jobs[str(job.index)] = job
        job.declared = estimate.source is EstimateSource.DECLARED
        self._inexact += not job.exact
        self._of_user.setdefault(job.user, {})[job] = None
        self._scheduler.submit(
            str(job.index), job.user, estimate.opening, now, source=estimate.source
        )

    def offer(self, job: ModelJob) -> None:
        self._next = None

    def pick(self) -> ModelJob | None:
        if self._next is None or not (self._next.pending and self.may_launch(self._next)):
            jobs = map(self._jobs.__getitem__, self._scheduler.order())
            self._next = next((job for job in jobs if job.pending and self.may_launch(job)), None)
        return self._next

    def admitted(self) -> list[ModelJob]:
        """Those that the driver would have, most urgent first: the first ones, and all begun."""
        jobs, wanted = dict(self._begun), GUARDING_WAVES * self._scheduler.cores
        for job in map(self._jobs.__getitem__, self._scheduler.order()):
            jobs[job] = None
            if (wanted := wanted - max(1, job.pending)) <= 0:
                break
        return sorted(jobs, key=lambda job: self._scheduler.key(str(job.index)))

    def launched(self, job: ModelJob, tasks: int) -> None:
        self._unreported[job] = self._begun[job] = None

    def released(self, job: ModelJob, tasks: int, now: float) -> None:
        if job.finished:
            self._unreported.pop(job, None)
            del self._begun[job]
            del self._jobs[str(job.index)]
            del self._of_user[job.user][job]
            if not self._of_user[job.user]:
                del self._of_user[job.user]
            self._inexact -= not job.exact
            self._scheduler.finish(str(job.index), job.size, now)
            self._report(now)

    def _report(self, now: float) -> None:
        for job in self._unreported:
            left = job.known_left(now)
            self._scheduler.observe(str(job.index), job.used(now), now, job.left(now, 0), left)
        self._unreported = {job: None for job in self._unreported if job.running}
        if self._inexact or self._was_inexact:
            for user, jobs in self._of_user.items():
                self._scheduler.set_demand(user, self._demand(jobs), now)
        self._reported, self._next, self._was_inexact = now, None, bool(self._inexact)

    def _demand(self, jobs: Iterable[ModelJob]) -> int:
        """Counts no further than the cores."""
        tasks = 0
        for job in jobs:
            if (tasks := tasks + job.running + job.pending) >= self._scheduler.cores:
                break
        return tasks


class FairCores(Cores):
    """The job with the fewest running tasks, and of those the oldest.

    The heap keeps outdated entries until they surface.
    """

    one_at_a_time = True

    def __init__(self) -> None:
        self._heap: list[tuple[int, int]] = []
        self.waiting: dict[int, ModelJob] = {}
        self.running = 0

    def offer(self, job: ModelJob) -> None:
        self.waiting[job.index] = job
        heapq.heappush(self._heap, (0, job.index))

    def pick(self) -> ModelJob | None:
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


class UserFairCores(Cores):
    """The user with the fewest running tasks for their weight, ties by name; then `FairCores`.

    A group stands beside the users who are in none, and is itself such a pool of its members.
    """

    one_at_a_time = True

    def __init__(
        self,
        weights: Mapping[str, float],
        groups: Mapping[str, str] | None = None,
        group_weights: Mapping[str, float] | None = None,
    ) -> None:
        self.running = 0
        self._groups = groups or {}
        self._weights = {False: weights, True: group_weights or {}}
        self._heap: list[tuple[float, _Owner, int]] = []
        self._pools: dict[_Owner, FairCores | UserFairCores] = {}

    def offer(self, job: ModelJob) -> None:
        _, is_group = owner = self._owner(job)
        if owner not in self._pools:
            self._pools[owner] = UserFairCores(self._weights[False]) if is_group else FairCores()
        self._pools[owner].offer(job)
        self._push(owner)

    def pick(self) -> ModelJob | None:
        while self._heap:
            _, owner, running = self._heap[0]
            if (pool := self._pools[owner]).running == running and (job := pool.pick()):
                return job
            heapq.heappop(self._heap)
        return None

    def launched(self, job: ModelJob, tasks: int) -> None:
        self.running += tasks
        self._pools[owner := self._owner(job)].launched(job, tasks)
        heapq.heapreplace(self._heap, self._entry(owner))

    def released(self, job: ModelJob, tasks: int, now: float) -> None:
        self.running -= tasks
        self._pools[owner := self._owner(job)].released(job, tasks, now)
        self._push(owner)

    def _owner(self, job: ModelJob) -> _Owner:
        return self._groups.get(job.user, job.user), job.user in self._groups

    def _entry(self, owner: _Owner) -> tuple[float, _Owner, int]:
        (name, is_group), running = owner, self._pools[owner].running
        return (running / self._weights[is_group].get(name, 1), owner, running)

    def _push(self, owner: _Owner) -> None:
        heapq.heappush(self._heap, self._entry(owner))
        if len(self._heap) > 2 * len(self._pools) + 64:
            self._heap = sorted(map(self._entry, self._pools))
