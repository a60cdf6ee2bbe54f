"""What each correction buys: the simulator's figures with one at a time turned off."""

from dataclasses import replace
from functools import cache
from statistics import fmean

from benchmarks.figures import Figures
from benchmarks.traces import trace_path
from benchmarks.workloads import (
    LIGHT,
    against,
    beside_a_backlog,
    mix,
    own_large_job,
    responses,
    tiny_and_huge,
)
from uwfq.bench.model import Setup
from uwfq.bench.simulator import simulate
from uwfq.bench.trace import read_trace
from uwfq.cli.terminal import columns
from uwfq_core import ALL_CORRECTIONS, Correction, Policy

CORES = 32
SETUP = Setup(CORES, task_seconds=1)
SEEDS = range(3)
LEAST_GAIN = 1.05
"""A correction stays if some figure is worse by this factor without it."""


@cache
def workloads(name):
    """Traces, each with its replay under UJF."""
    if name == "staged":
        traces = [read_trace(trace_path("staged-mixed"))]
        traces += [mix(seed, CORES, 1.1) for seed in SEEDS]
    elif name == "own":
        traces = [read_trace(trace_path("own-large-job"))]
        traces += [own_large_job(seed, CORES) for seed in SEEDS]
    elif name == "huge":
        traces = [tiny_and_huge(seed, CORES, 0.95) for seed in SEEDS]
    elif name == "backlog":
        traces = [beside_a_backlog(seed, CORES) for seed in SEEDS]
    else:
        traces = [read_trace(trace_path(name))]
    if name not in ("understated", "backlog"):
        traces = [trace.undeclared() for trace in traces]
    return [(trace, simulate(trace, Policy.UJF, SETUP)) for trace in traces]


def figures_with(corrections):
    """Each is a time under UWFQ over that under UJF, and a mean over the workload's traces."""

    def runs(name):
        setup = replace(SETUP, corrections=corrections)
        return [(trace, simulate(trace, Policy.UWFQ, setup), ujf) for trace, ujf in workloads(name)]

    def mean(name, chosen=lambda job: True):
        return fmean(
            fmean(responses(trace, ours, chosen)) / fmean(responses(trace, ujf, chosen))
            for trace, ours, ujf in runs(name)
        )

    staged = [against(*run) for run in runs("staged")]
    return {
        "staged, light": fmean(ratios.light for ratios in staged),
        "staged, p95": fmean(ratios.p95 for ratios in staged),
        "own large, tiny": mean("own", lambda job: job.size < 2),
        "tiny and huge": mean("huge"),
        "late wide": mean("staged-late-wide"),
        "backlog, light": mean("backlog", lambda job: job.user.startswith(LIGHT)),
        "understated": mean("understated", lambda job: job.user == "honest"),
    }


def main():
    figures, whole = Figures(), figures_with(ALL_CORRECTIONS)
    rows = {"nothing": whole} | {c.name: figures_with(ALL_CORRECTIONS & ~c) for c in Correction}
    cells = [[name, *(f"{value:.2f}" for value in row.values())] for name, row in rows.items()]
    print(*columns(["without", *whole], cells), sep="\n")
    for correction in Correction:
        gain = max(rows[correction.name][figure] / whole[figure] for figure in whole)
        figures.at_least(f"the most that {correction.name} buys", gain, LEAST_GAIN)
    figures.exit()


if __name__ == "__main__":
    main()
