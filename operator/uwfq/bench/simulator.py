"""A task-level model of a cluster, driven by the production scheduler and estimator.

Tasks cannot be preempted and cost nothing extra. A job is one stage of equal tasks.
"""

import heapq
import math
from collections.abc import Callable

from uwfq.api.limits import PARTITIONS
from uwfq.bench.cores import Cores, FairCores, ModelJob, RankedCores, UserFairCores
from uwfq.bench.model import Replay, Setup, Timeline, Trace
from uwfq_core import Estimator, FluidUJF, Policy, make_scheduler, partitions

Progress = Callable[[int], None]
"""Is given the number of jobs that have just finished."""


def simulate(
    trace: Trace,
    policy: Policy,
    setup: Setup,
    *,
    timeline: bool = False,
    progress: Progress | None = None,
) -> Replay:
    start = trace.jobs[0].arrival
    count = len(trace.jobs)
    replay = Replay(policy, [0.0] * count, [0] * count, Timeline(start) if timeline else None)
    _Simulation(trace, setup, replay, progress).run()
    return replay


def fluid_finishes(trace: Trace, setup: Setup) -> list[float]:
    """When each job ends under fluid UJF."""
    fluid = FluidUJF(setup.cores, trace.jobs[0].arrival)
    for user, weight in setup.weights.items():
        fluid.set_weight(user, weight)
    ends: dict[int, float] = {}
    for index, job in enumerate(trace.jobs):
        ends.update(fluid.advance(job.arrival))
        fluid.add(index, job.user, job.size)
    ends.update(fluid.advance(math.inf))
    return [ends[index] for index in range(len(trace.jobs))]


def _cores(policy: Policy, setup: Setup) -> Cores:
    if policy is Policy.FAIR:
        return FairCores()
    if policy is Policy.UJF:
        return UserFairCores(setup.weights)
    scheduler = make_scheduler(policy, setup.cores, setup.grace_seconds, metered=True)
    for user, weight in setup.weights.items():
        scheduler.set_weight(user, weight, 0)
    return RankedCores(scheduler)


class _Simulation:
    """Its clock starts at the first arrival, so that epoch times lose no precision."""

    def __init__(self, trace: Trace, setup: Setup, replay: Replay, progress: Progress | None):
        self._jobs, self._setup, self._replay, self._progress = trace.jobs, setup, replay, progress
        self._start = trace.jobs[0].arrival
        self._cores = _cores(replay.policy, setup)
        self._estimator = Estimator()
        self._learns = any(job.declared != job.size for job in trace.jobs)
        self._free = setup.cores
        self._waves: list[tuple[float, int, float, int, ModelJob]] = []
        """Tasks of one job that started together: end, a tie-breaker, start, how many."""
        self._launches = 0

    def run(self) -> None:
        waves, arrived = self._waves, 0
        arrivals = [*(job.arrival - self._start for job in self._jobs), math.inf]
        while (now := min(waves[0][0] if waves else math.inf, arrivals[arrived])) < math.inf:
            while waves and waves[0][0] <= now:
                _, _, started, tasks, job = heapq.heappop(waves)
                self._release(job, tasks, started, now)
            while arrivals[arrived] <= now:
                source = self._jobs[arrived]
                job = ModelJob(arrived, source.user, source.size, self._estimate(arrived))
                self._cores.arrive(job, now)
                arrived += 1
            self._launch(now)

    def _estimate(self, index: int) -> float:
        job = self._jobs[index]
        if not self._learns:
            return job.size
        return self._estimator.estimate(job.user, job.fingerprint, job.declared).slot_seconds

    def _launch(self, now: float) -> None:
        cores = self._cores
        while self._free and (job := cores.pick(now)):
            if not job.tasks:
                self._partition(job)
            tasks = 1 if cores.one_at_a_time else min(self._free, job.pending)
            self._free -= tasks
            job.pending -= tasks
            job.running += tasks
            job.banked -= tasks * now
            cores.launched(job, tasks)
            self._launches += 1
            heapq.heappush(self._waves, (now + job.task_seconds, self._launches, now, tasks, job))

    def _partition(self, job: ModelJob) -> None:
        setup = self._setup
        hint = partitions(self._estimate(job.index), setup.task_seconds, setup.cores, PARTITIONS)
        job.tasks = job.pending = self._replay.tasks[job.index] = hint or setup.cores
        job.task_seconds = job.size / job.tasks

    def _release(self, job: ModelJob, tasks: int, started: float, now: float) -> None:
        self._free += tasks
        job.running -= tasks
        job.banked += tasks * now
        self._cores.released(job, tasks, now)
        if self._replay.timeline:
            self._replay.timeline.add(job.user, self._start + started, self._start + now, tasks)
        if job.running or job.pending:
            return
        self._replay.finishes[job.index] = self._start + now
        if self._learns:
            source = self._jobs[job.index]
            self._estimator.record(job.user, source.fingerprint, source.declared, job.size, 0)
        if self._progress:
            self._progress(1)
