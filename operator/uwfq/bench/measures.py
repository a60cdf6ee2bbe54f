"""The paper's metrics, for all jobs of a replay and for each user's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from uwfq.bench.model import Replay, Setup, Timeline, Trace, TraceJob
from uwfq.bench.simulator import Progress, fluid_finishes, simulate
from uwfq_core import Policy, deadline_ratio

_NOISE = 1e-9


class JobResult(NamedTuple):
    job: TraceJob
    finish: float
    response: float
    slowdown: float
    """Response time over that of the same tasks on an idle model cluster."""
    ratio: float
    """The paper's r: how much later than under UJF it ended, over its response time there."""
    fluid_finish: float
    tasks: int


@dataclass(frozen=True, slots=True)
class Summary:
    """A mean over no jobs is None."""

    jobs: int
    mean: float
    worst_10: float
    group_0_80: float | None
    group_80_95: float | None
    group_95_100: float
    worst: float
    slowdown: float
    worst_10_slowdown: float
    dvr: float | None
    violations: int
    dsr: float | None
    slacks: int
    latest: float
    """The longest that a job ended after its time under fluid UJF."""
    makespan: float


@dataclass(frozen=True, slots=True)
class PolicyResult:
    policy: Policy
    jobs: list[JobResult]
    overall: Summary
    users: dict[str, Summary]
    timeline: Timeline | None
    preempted_tasks: int = 0
    wasted: float = 0
    """The slot seconds that those had used."""
    groups: dict[str, Summary] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Comparison:
    trace: Trace
    setup: Setup
    engine: str
    """What ran the jobs, in words."""
    baseline: str
    """What DVR and DSR compare with, in words."""
    results: list[PolicyResult]


def compare(
    trace: Trace,
    setup: Setup,
    replays: Sequence[Replay],
    engine: str = "simulated",
    progress: Progress | None = None,
) -> Comparison:
    """DVR and DSR are against the UJF replay, which is simulated here if it is not among these."""
    ujf = next((replay for replay in replays if replay.policy is Policy.UJF), None)
    baseline = "UJF" if ujf else "simulated UJF"
    fair = (ujf or simulate(trace, Policy.UJF, setup, progress=progress)).finishes
    fluid = fluid_finishes(trace, setup)
    results = []
    for replay in replays:
        columns = zip(trace.jobs, replay.finishes, replay.tasks, fair, fluid, strict=True)
        jobs = [_result(*column, setup.cores) for column in columns]
        users, groups = _summaries(jobs, str), _summaries(jobs, trace.groups.get)
        lost = len(replay.wasted), sum(replay.wasted)
        results.append(
            PolicyResult(
                replay.policy, jobs, summarise(jobs), users, replay.timeline, *lost, groups
            )
        )
    return Comparison(trace, setup, engine, baseline, results)


def summarise(jobs: Sequence[JobResult]) -> Summary:
    responses = sorted(job.response for job in jobs)
    slowdowns = sorted(job.slowdown for job in jobs)
    at_80, at_90, at_95 = (len(jobs) * percent // 100 for percent in (80, 90, 95))
    violations = [job.ratio for job in jobs if job.ratio > 0]
    slacks = [abs(job.ratio) for job in jobs if job.ratio <= 0]
    return Summary(
        jobs=len(jobs),
        mean=fmean(responses),
        worst_10=fmean(responses[at_90:]),
        group_0_80=_mean(responses[:at_80]),
        group_80_95=_mean(responses[at_80:at_95]),
        group_95_100=fmean(responses[at_95:]),
        worst=responses[-1],
        slowdown=fmean(slowdowns),
        worst_10_slowdown=fmean(slowdowns[at_90:]),
        dvr=_mean(violations),
        violations=len(violations),
        dsr=_mean(slacks),
        slacks=len(slacks),
        latest=max(job.finish - job.fluid_finish for job in jobs),
        makespan=max(job.finish for job in jobs) - min(job.job.arrival for job in jobs),
    )


def _summaries(jobs: Sequence[JobResult], owner: Callable[[str], str | None]) -> dict[str, Summary]:
    """By the owner of each job's user, if there is one."""
    owned: dict[str, list[JobResult]] = {}
    for result in jobs:
        if name := owner(result.job.user):
            owned.setdefault(name, []).append(result)
    return {name: summarise(owned[name]) for name in sorted(owned)}


def _mean(values: Sequence[float]) -> float | None:
    return fmean(values) if values else None


def _result(
    job: TraceJob, finish: float, tasks: int, fair: float, fluid: float, cores: int
) -> JobResult:
    response = finish - job.arrival
    slowdown = max(response, 0.001) / max(job.alone(tasks, cores), 0.001)
    ratio = deadline_ratio(response, fair - job.arrival)
    return JobResult(job, finish, response, slowdown, ratio * (abs(ratio) > _NOISE), fluid, tasks)
