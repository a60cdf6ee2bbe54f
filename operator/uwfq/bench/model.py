"""What goes into a replay and what comes out. Times are in trace seconds."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from uwfq_core import ALL_CORRECTIONS, Correction, Policy

MOST_SECONDS = 1e11
_BINS = 400


class Stage(NamedTuple):
    gap: float
    """How long the job has no tasks before it."""
    tasks: int
    task_seconds: float


@dataclass(frozen=True, slots=True)
class TraceJob:
    name: str
    user: str
    arrival: float
    size: float
    """True slot seconds."""
    declared: float | None
    """None leaves the estimate to the estimator."""
    fingerprint: str = ""
    stages: tuple[Stage, ...] = ()
    """Without any, it is one stage that is split as its partition hint says."""
    group: str | None = None

    def alone(self, tasks: int, cores: int) -> float:
        """Its response time on an idle cluster, in this many tasks if it has no stages."""
        stages = self.stages or [Stage(0, tasks, self.size / tasks)]
        return sum(s.gap + math.ceil(s.tasks / cores) * s.task_seconds for s in stages)


@dataclass(frozen=True, slots=True)
class Trace:
    source: str
    jobs: list[TraceJob]
    """By arrival."""
    left_out: int = 0
    """UserJobs that had not finished, or never ran."""

    @property
    def groups(self) -> dict[str, str]:
        """By user, for those who have one: that of their latest job."""
        return {job.user: job.group for job in self.jobs if job.group}

    def undeclared(self) -> Self:
        """The same jobs, with all sizes left to the estimator."""
        return replace(self, jobs=[replace(job, declared=None) for job in self.jobs])


@dataclass(frozen=True, slots=True)
class Setup:
    cores: int = 32
    task_seconds: float = 0
    """The advisory task runtime. With 0, a job has one task for each core."""
    grace_seconds: float = 2
    weights: Mapping[str, float] = field(default_factory=dict)
    preemption: bool | None = None
    """With None it is on, unless all the trace's jobs are the paper's, which has none."""
    kills: bool = True
    """Whether the tasks are safe to kill."""
    task_spread: float = 0
    """Simulated tasks take up to this part more or less than their stage's mean."""
    corrections: Correction = ALL_CORRECTIONS
    group_weights: Mapping[str, float] = field(default_factory=dict)

    def preempts(self, trace: Trace, policy: Policy) -> bool:
        if self.preemption is None and all(not j.stages and j.declared for j in trace.jobs):
            return False
        return policy.preempts and self.preemption is not False


class Timeline:
    """Each user's slot time in equal bins, which widen so that their number stays bounded."""

    def __init__(self, start: float) -> None:
        self.start = start
        self.width = 1 / 64
        self.bins: dict[str, defaultdict[int, float]] = {}

    def add(self, user: str, start: float, end: float, cores: float) -> None:
        start, end = max(0.0, start - self.start), end - self.start
        while end >= _BINS * self.width:
            self._widen()
        bins, width = self.bins.setdefault(user, defaultdict(float)), self.width
        for index in range(int(start / width), int(end / width) + 1):
            bins[index] += (min(end, (index + 1) * width) - max(start, index * width)) * cores

    def _widen(self) -> None:
        self.width *= 2
        for user, narrow in self.bins.items():
            wide = self.bins[user] = defaultdict(float)
            for index, work in narrow.items():
                wide[index // 2] += work


@dataclass(frozen=True, slots=True)
class Replay:
    """One policy's run of a trace. The lists are in the order of `Trace.jobs`."""

    policy: Policy
    finishes: list[float]
    tasks: list[int]
    timeline: Timeline | None = None
    wasted: list[float] = field(default_factory=list)
    """The slot seconds that each killed task had used."""
