"""The model of the driver's preemption: which jobs are held back, and which tasks are killed."""

import math
from collections.abc import Callable, Iterable
from typing import cast

from uwfq.bench.job import ModelJob, Wave
from uwfq.bench.model import Setup
from uwfq_core.preemption import (
    GATHER_SECONDS,
    SUSPECT_SECONDS,
    TICK_SECONDS,
    Limit,
    Load,
    Preemption,
    Task,
    long_task_seconds,
)

KILL_SECONDS = 0.1
"""Until a killed task's core is free."""


class Preempting:
    def __init__(self, setup: Setup, kill: Callable[[ModelJob, Wave, float], None]) -> None:
        self._setup, self._kill = setup, kill
        self._long_seconds = long_task_seconds(setup.task_seconds)
        self._rules = Preemption()
        self._limit = Limit()
        self._long_until = -math.inf
        self._next_look = -math.inf
        self.due = math.inf
        """When to `decide` again, should nothing else happen."""

    def launched(self, wave: Wave) -> None:
        if wave.seconds > self._long_seconds:
            self._long_until = max(self._long_until, wave.start + wave.seconds + SUSPECT_SECONDS)

    def has_gathered(self, now: float) -> bool:
        """Whether it is time to `decide` on what has just happened. If not, it soon will be."""
        self.due = max(now, self._next_look)
        return now >= self._next_look

    def decide(self, jobs: Callable[[], Iterable[ModelJob]], now: float) -> None:
        """`jobs` gives the running ones, most urgent first."""

        def kill(load: Load, task: Task) -> bool:
            if self._setup.kills:
                self._kill(cast(ModelJob, load.job), cast(Wave, task.id), now)
            return self._setup.kills

        if now > self._long_until and not self._limit.jobs:
            self.due = math.inf
            return
        self._next_look = now + GATHER_SECONDS
        loads = [self._load(job, now) for job in jobs()]
        self._limit = self._rules.decide(loads, self._setup.cores, now, kill)
        self.due = now + TICK_SECONDS if any(load.running for load in loads) else math.inf

    def room(self, job: ModelJob) -> float:
        """How many more of the job's tasks may start."""
        if job not in self._limit.jobs:
            return math.inf
        room = self._limit.cores - sum(cast(ModelJob, long).running for long in self._limit.jobs)
        return max(room, job in self._limit.suspects and not job.running)

    def _load(self, job: ModelJob, now: float) -> Load:
        tasks = [
            task
            for wave in job.waves
            for task in [Task(wave, now - wave.start, wave.kills)] * wave.tasks
        ]
        weight = self._setup.weights.get(job.user, 1)
        return Load(
            job,
            job.user,
            weight,
            self._long_seconds,
            job.pending,
            tasks,
            job.seen_seconds,
            job.used(now),
            job.lost_seconds,
            self._setup.kills,
            job.group,
            self._setup.group_weights.get(job.group or "", 1),
        )
