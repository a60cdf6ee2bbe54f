"""The paper's experiments on real Spark with 32 task slots, all in one warm JVM."""

import argparse
from statistics import fmean

from benchmarks.figures import Figures
from benchmarks.traces import GOOGLE, GOOGLE_ABSENT, trace_path
from uwfq.bench import tables
from uwfq.bench.measures import compare
from uwfq.bench.model import Setup
from uwfq.bench.replay import SparkCluster
from uwfq.bench.trace import read_trace
from uwfq.cli.terminal import columns
from uwfq_core import Policy

CORES = 32
SPEED = 4
WARM_UP_JOBS = 150


def run(cluster, name, task_seconds, *policies):
    trace, setup = read_trace(trace_path(name)), Setup(CORES, task_seconds)
    replays = [cluster.replay(trace, policy, setup) for policy in policies]
    comparison = compare(trace, setup, replays, f"on Spark at {SPEED}x speed")
    print(f"\n{name}: {tables.describe(comparison)}; DVR and DSR against {comparison.baseline}")
    print(*columns(["policy", *tables.COLUMNS], tables.policy_rows(comparison)), sep="\n")
    return comparison.results


def mean_of(result, users):
    mean = fmean(job.response for job in result.jobs if job.job.user.startswith(users))
    print(f"{result.policy}, {users} users: mean {mean:.2f} s", flush=True)
    return mean


def google(cluster, figures):
    if not trace_path(GOOGLE):
        print(f"skipped: {GOOGLE_ABSENT}")
        return
    uwfq, ujf = (r.overall for r in run(cluster, GOOGLE, 2, Policy.UWFQ, Policy.UJF))
    figures.at_most("mean, UWFQ-P / UJF-P", uwfq.mean / ujf.mean, 0.62)
    figures.at_most("makespan, UWFQ-P / UJF-P", uwfq.makespan / ujf.makespan, 1.02)


def scenario_1(cluster, figures):
    results = run(cluster, "scenario-1", 0, Policy.UWFQ, Policy.FAIR)
    uwfq, fair = (mean_of(result, "infrequent") for result in results)
    figures.at_most("infrequent users' mean, UWFQ / Fair", uwfq / fair, 0.11)


def long_job(cluster, figures):
    whole, split = (mean_of(*run(cluster, "long-job", t, Policy.UWFQ), "adhoc") for t in (0, 1))
    figures.at_least("small jobs' mean, UWFQ / UWFQ-P", whole / split, 10)


EXPERIMENTS = {GOOGLE: google, "scenario-1": scenario_1, "long-job": long_job}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=EXPERIMENTS)
    chosen, figures = parser.parse_args().only or EXPERIMENTS, Figures()
    with SparkCluster(CORES, SPEED) as cluster:
        cluster.warm_up(WARM_UP_JOBS)
        for name in chosen:
            EXPERIMENTS[name](cluster, figures)
    figures.exit()


if __name__ == "__main__":
    main()
