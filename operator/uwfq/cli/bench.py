"""`uwfq bench`: a trace on real Spark."""

from typing import Any

import click

from uwfq.cli.replays import Finite, Request, progress_bar, replay_options
from uwfq.cli.terminal import note


@click.command(short_help="Try policies on a trace, on real Spark.")
@replay_options
@click.option(
    "--speed",
    type=Finite(0.01, 1e6),
    default=4,
    show_default=True,
    help="Trace seconds per real second. Spark's own overhead is magnified as much.",
)
@click.option(
    "--warm-up-jobs",
    type=click.IntRange(0, 10_000),
    default=100,
    show_default=True,
    help="Short jobs to run first, so that the JVM is warm.",
)
def bench(speed: float, warm_up_jobs: int, **options: Any) -> None:
    """Run TRACE through the dispatcher and driver on a local Spark.

    Tasks sleep, so --cores may be more than this machine has. All times, given and printed, are
    in trace seconds. TRACE is as for `uwfq simulate`.
    """
    from uwfq.bench.measures import compare
    from uwfq.bench.replay import ReplayFailed, SparkCluster

    request = Request(**options)
    trace, setup = request.load()
    work = sum(job.size for job in trace.jobs) / setup.cores
    least = max(work, trace.jobs[-1].arrival - trace.jobs[0].arrival) / speed
    note(f"Starting Spark. Each policy then takes at least {least:,.0f} s.")
    try:
        with SparkCluster(setup.cores, speed) as cluster:
            cluster.warm_up(warm_up_jobs)
            with progress_bar("Running", len(request.policies) * len(trace.jobs)) as progress:
                replays = [cluster.replay(trace, p, setup, progress) for p in request.policies]
    except ReplayFailed as error:
        note(f"error: {error}")
        raise SystemExit(1) from error
    request.show(compare(trace, setup, replays, f"on Spark at {speed:g}x speed"))
