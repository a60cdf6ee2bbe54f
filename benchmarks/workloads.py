"""Seeded workloads of jobs with several stages, and how a policy does on them against UJF."""

import math
import random
from statistics import fmean
from typing import NamedTuple

from uwfq.bench.model import Stage, Trace, TraceJob

LIGHT = "light"


class Ratios(NamedTuple):
    """Response times over those under UJF."""

    light: float
    everyone: float
    p95: float
    """Of the jobs' own ratios."""

    def __str__(self):
        return "light users {:.2f}, everyone {:.2f}, 95th percentile job {:.2f}".format(*self)


def against(trace, ours, ujf):
    """From two replays of the trace."""
    ends = zip(trace.jobs, ours.finishes, ujf.finishes, strict=True)
    times = [(job.user, end - job.arrival, fair - job.arrival) for job, end, fair in ends]

    def means(users):
        pairs = [pair for user, *pair in times if user.startswith(users)]
        return fmean(time for time, _ in pairs) / fmean(fair for _, fair in pairs)

    ratios = sorted(time / fair for _, time, fair in times)
    return Ratios(means(LIGHT), means(""), ratios[math.floor(0.95 * len(ratios))])


def staged_job(name, user, arrival, stages):
    size = sum(stage.tasks * stage.task_seconds for stage in stages)
    return TraceJob(name, user, arrival, size, size, name, tuple(stages))


def mix(seed, cores, load, *, jobs=150, busy_users=3, narrow=0.5, spread=1.1):
    """Busy users and five light ones, whose jobs arrive at random and ask for `load` x the cores.

    A job has 3 to 8 stages. The part `narrow` of them have at most four tasks, and the others'
    widths follow the job's scale, which is lognormal with the sigma `spread`.
    """
    rng, drawn = random.Random(seed), []
    for _ in range(jobs):
        light = rng.random() < 0.25
        width = cores * rng.lognormvariate(0, spread) * (0.3 if light else 1.3)
        stages = [
            Stage(
                rng.uniform(0.05, 0.3),
                rng.randint(1, min(4, cores // 2))
                if rng.random() < narrow
                else max(1, round(width * rng.uniform(0.3, 1.7))),
                rng.uniform(0.2, 1),
            )
            for _ in range(rng.randint(3, 8))
        ]
        user = f"{LIGHT}-{rng.randrange(5)}" if light else f"busy-{rng.randrange(busy_users)}"
        drawn.append((user, stages))
    span = sum(s.tasks * s.task_seconds for _, stages in drawn for s in stages) / cores / load
    arrivals = sorted(rng.uniform(0, span) for _ in drawn)
    rows = enumerate(zip(arrivals, drawn, strict=True))
    return Trace(f"mix-{seed}", [staged_job(f"j{n}", u, at, s) for n, (at, (u, s)) in rows])
