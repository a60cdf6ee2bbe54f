"""A task-level model of a cluster, driven by the production scheduler and estimator.

Tasks cannot be preempted and cost nothing extra. A job is a series of stages of equal tasks.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from typing import Any

from uwfq.api.limits import PARTITIONS
from uwfq.bench.cores import Cores, FairCores, ModelJob, RankedCores, UserFairCores
from uwfq.bench.model import Replay, Setup, Timeline, Trace
from uwfq_core import Estimate, EstimateSource, Estimator, FluidUJF, Policy, hints, make_scheduler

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
        self._gaps: list[tuple[float, int, ModelJob]] = []
        """Jobs between two stages: when the next begins, and a tie-breaker."""
        self._launches = 0

    def run(self) -> None:
        waves, gaps, arrived = self._waves, self._gaps, 0
        arrivals = [*(job.arrival - self._start for job in self._jobs), math.inf]
        while (now := min(_soonest(waves), _soonest(gaps), arrivals[arrived])) < math.inf:
            self._cores.advance(now)
            # First, so that cores are given out before a stage that follows at once can ask.
            while gaps and gaps[0][0] <= now:
                self._begin_stage(heapq.heappop(gaps)[2])
            while waves and waves[0][0] <= now:
                _, _, started, tasks, job = heapq.heappop(waves)
                self._release(job, tasks, started, now)
            while arrivals[arrived] <= now:
                self._arrive(arrived, now)
                arrived += 1
            self._launch(now)

    def _estimate(self, index: int) -> Estimate:
        job = self._jobs[index]
        if not self._learns:
            return Estimate(job.size, EstimateSource.DECLARED)
        return self._estimator.estimate(job.user, job.fingerprint, job.declared)

    def _arrive(self, index: int, now: float) -> None:
        source, estimate = self._jobs[index], self._estimate(index)
        exact = not source.stages and estimate.opening == source.size == source.declared
        job = ModelJob(index, source.user, source.size, [*reversed(source.stages)], exact)
        self._replay.tasks[index] = sum(stage.tasks for stage in source.stages)
        self._cores.arrive(job, estimate, now)
        if not job.stages:
            job.pending = self._setup.cores  # at least; it is partitioned when it gets a core
            self._cores.offer(job)
        elif job.stages[-1].gap:
            self._await_stage(job, now)
        else:
            self._begin_stage(job)

    def _await_stage(self, job: ModelJob, now: float) -> None:
        heapq.heappush(self._gaps, (now + job.stages[-1].gap, job.index, job))

    def _begin_stage(self, job: ModelJob) -> None:
        _, job.pending, job.task_seconds = job.stages.pop()
        job.timed = False
        self._cores.offer(job)

    def _launch(self, now: float) -> None:
        cores = self._cores
        while self._free and (job := cores.pick()):
            if not self._replay.tasks[job.index]:
                self._partition(job)
            tasks = 1 if cores.one_at_a_time else min(self._free, job.pending)
            self._free -= tasks
            job.pending -= tasks
            job.running += tasks
            job.starts += tasks * now
            cores.launched(job, tasks)
            self._launches += 1
            heapq.heappush(self._waves, (now + job.task_seconds, self._launches, now, tasks, job))

    def _partition(self, job: ModelJob) -> None:
        setup = self._setup
        hint, _ = hints(self._estimate(job.index), setup.task_seconds, setup.cores, PARTITIONS)
        job.pending = self._replay.tasks[job.index] = hint or setup.cores
        job.task_seconds = job.size / job.pending

    def _release(self, job: ModelJob, tasks: int, started: float, now: float) -> None:
        self._free += tasks
        job.running -= tasks
        job.starts -= tasks * started
        job.ended_seconds += tasks * job.task_seconds
        job.timed = True
        self._cores.released(job, tasks, now)
        if self._replay.timeline:
            self._replay.timeline.add(job.user, self._start + started, self._start + now, tasks)
        if job.finished:
            self._finish(job, now)
        elif not job.running and not job.pending:
            self._await_stage(job, now)

    def _finish(self, job: ModelJob, now: float) -> None:
        self._replay.finishes[job.index] = self._start + now
        if self._learns:
            source = self._jobs[job.index]
            self._estimator.record(job.user, source.fingerprint, source.declared, job.size, 0)
        if self._progress:
            self._progress(1)


def _soonest(events: Sequence[tuple[Any, ...]]) -> float:
    return events[0][0] if events else math.inf
