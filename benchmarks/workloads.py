"""Seeded workloads of jobs with several stages, and how a policy does on them against UJF."""

import math
import random
from dataclasses import replace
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


def responses(trace, replay, chosen=lambda job: True):
    ends = zip(trace.jobs, replay.finishes, strict=True)
    return [end - job.arrival for job, end in ends if chosen(job)]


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


def tiny_and_huge(seed, cores, load, *, jobs=400, users=5):
    """Busy users whose jobs are of one stage. Four in five are tiny, and the rest are huge."""
    rng = random.Random(seed)
    sizes = [
        cores * (rng.uniform(0.01, 0.06) if rng.random() < 0.8 else rng.uniform(1, 10))
        for _ in range(jobs)
    ]
    arrivals = sorted(rng.uniform(0, sum(sizes) / cores / load) for _ in sizes)
    drawn = [
        TraceJob(f"j{n}", f"busy-{rng.randrange(users)}", at, size, size, f"j{n}")
        for n, (at, size) in enumerate(zip(arrivals, sizes, strict=True))
    ]
    return Trace(f"tiny-and-huge-{seed}", drawn)


def writes_and_queries(seed, cores, *, task_seconds=30, queries=120):
    """Two users' writes fill four fifths of the cores with long tasks, beside five light users."""
    rng, span, jobs = random.Random(seed), 50 * task_seconds, []
    while sum(job.size for job in jobs) < 0.8 * cores * span:
        stages = [
            Stage(0.3, round(cores * rng.uniform(0.5, 6)), task_seconds * rng.uniform(0.6, 1.5))
            for _ in range(rng.randint(1, 3))
        ]
        user = f"etl-{rng.randrange(2)}"
        jobs.append(staged_job(f"w{len(jobs)}", user, rng.uniform(0, span), stages))
    for number in range(queries):
        widths = [
            rng.randint(1, 4)
            if rng.random() < 0.5
            else round(cores * rng.lognormvariate(-1.1, 0.7))
            for _ in range(rng.randint(3, 8))
        ]
        stages = [Stage(rng.uniform(0.05, 0.3), max(1, n), rng.uniform(0.2, 1)) for n in widths]
        user = f"{LIGHT}-{rng.randrange(5)}"
        jobs.append(staged_job(f"q{number}", user, rng.uniform(0, span), stages))
    return Trace(f"writes-{seed}", sorted(jobs, key=lambda job: job.arrival))


class BesideWrites(NamedTuple):
    light: float
    """The light users' mean, over their mean alone."""
    p95: float
    """Of their jobs' times over those alone."""
    writes: float
    """The other users' mean, over that under UJF."""
    wasted: float
    """The part of all work that was lost with killed tasks."""

    def __str__(self):
        return "light users {:.2f}, 95th percentile {:.2f}, writes {:.2f}, wasted {:.1%}".format(
            *self
        )


def beside_writes(trace, ours, ujf, alone):
    """From two replays of the trace, and a function that gives a job's time on an idle cluster."""
    ends = zip(trace.jobs, ours.finishes, ujf.finishes, strict=True)
    times = [(job, end - job.arrival, fair - job.arrival) for job, end, fair in ends]
    light = [(time, alone(job)) for job, time, _ in times if job.user.startswith(LIGHT)]
    writes = [pair for job, *pair in times if not job.user.startswith(LIGHT)]
    slowdowns = sorted(time / best for time, best in light)
    return BesideWrites(
        sum(time for time, _ in light) / sum(best for _, best in light),
        slowdowns[math.floor(0.95 * len(slowdowns))],
        sum(time for time, _ in writes) / sum(fair for _, fair in writes),
        sum(ours.wasted) / sum(job.size for job in trace.jobs),
    )


def own_large_job(seed, cores):
    """Four steady users. Two others thrice start a large job, and then ask 40 tiny queries."""
    rng, drawn = random.Random(seed), []
    for user in range(4):
        drawn += [(rng.uniform(0, 400), f"steady-{user}", rng.uniform(0.5, 1)) for _ in range(110)]
    for turn in range(6):
        start, user = 20 + 130 * (turn // 2) + 40 * (turn % 2), f"mixed-{turn % 2}"
        drawn.append((start, user, rng.uniform(8, 11)))
        drawn += [(start + rng.uniform(1, 41), user, rng.uniform(0.02, 0.05)) for _ in range(40)]
    jobs = [
        TraceJob(f"j{n}", user, at, seconds * cores, seconds * cores, f"j{n}")
        for n, (at, user, seconds) in enumerate(sorted(drawn))
    ]
    return Trace(f"own-large-job-{seed}", jobs)


def beside_a_backlog(seed, cores):
    """One user's declared backlog, and a job that is narrow for five minutes and then wide.

    Light users send queries of undeclared and very different sizes all the while.
    """
    rng = random.Random(seed)
    jobs = [staged_job(f"b{n}", "heavy", 0, [Stage(0, 4 * cores, 1)]) for n in range(120)]
    jobs.append(staged_job("etl", "etl", 0, [Stage(0, 1, 1)] * 300 + [Stage(0, 60 * cores, 1)]))
    for number in range(200):
        stages = [Stage(0.1, 1 + int(cores * rng.random() ** 3), rng.uniform(0.1, 1))] * 2
        query = staged_job(f"q{number}", f"{LIGHT}-{rng.randrange(5)}", rng.uniform(0, 500), stages)
        jobs.append(replace(query, declared=None))
    return Trace(f"backlog-{seed}", sorted(jobs, key=lambda job: job.arrival))
