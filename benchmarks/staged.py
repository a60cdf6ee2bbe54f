"""Jobs of several stages on real Spark, with sleeping tasks, against UJF in the same JVM."""

from dataclasses import replace

from benchmarks.figures import Figures
from benchmarks.traces import trace_path
from benchmarks.workloads import LIGHT, against, staged_job
from uwfq.bench.model import Setup, Stage, Trace
from uwfq.bench.replay import SparkCluster
from uwfq.bench.trace import read_trace
from uwfq_core import Policy

CORES = 32
SPEED = 2
SETUP = Setup(CORES, task_seconds=1)
JOBS = 60
LOAD = 1.5


def overloading_mix():
    """The start of staged-mixed, arriving fast enough to ask for LOAD x the cores."""
    jobs = read_trace(trace_path("staged-mixed")).jobs[:JOBS]
    squeeze = sum(job.size for job in jobs) / CORES / LOAD / jobs[-1].arrival
    return Trace("mix", [replace(job, arrival=job.arrival * squeeze) for job in jobs])


def overload(cluster, figures):
    trace = overloading_mix()
    ujf = cluster.replay(trace, Policy.UJF, SETUP)
    for sizes, given in (("declared", trace), ("learned", trace.undeclared())):
        ratios = against(trace, cluster.replay(given, Policy.UWFQ, SETUP), ujf)
        print(f"{sizes} sizes, UWFQ / UJF: {ratios}")
        figures.at_most(f"light users' mean, {sizes}", ratios.light, 1.1)
        figures.at_most(f"everyone's mean, {sizes}", ratios.everyone, 0.8)


def newcomer(cluster, figures):
    """One job is narrow for 18 s beside a backlog, and then wide. Small queries come after that.

    Times are in real seconds: a newcomer has 2 slot seconds, and the others' tasks take 1 s.
    """

    def job(name, user, arrival, *stages):
        stages = [Stage(0, tasks, seconds * SPEED) for tasks, seconds in stages]
        return staged_job(name, user, arrival * SPEED, stages)

    etl = job("etl", "etl", 0, (1, 18), (10 * CORES, 1))
    backlog = [job(f"r{n}", "heavy", 0.5, (2 * CORES, 1)) for n in range(12)]
    small = [job(f"q{n}", f"{LIGHT}-{n}", 20 + 2.3 * n, (4, 0.5)) for n in range(4)]
    trace = Trace("late-wide", [etl, *backlog, *small])
    ours, ujf = (cluster.replay(trace, policy, SETUP) for policy in (Policy.UWFQ, Policy.UJF))
    for replay in (ours, ujf):
        ends = zip(small, replay.finishes[-len(small) :], strict=True)
        times = (f"{(end - query.arrival) / SPEED:.1f}" for query, end in ends)
        print(f"{replay.policy}, newcomers' seconds:", *times)
    figures.at_most("newcomers' mean, UWFQ / UJF", against(trace, ours, ujf).light, 1.5)


def main():
    figures = Figures()
    with SparkCluster(CORES, SPEED) as cluster:
        cluster.warm_up(100)
        overload(cluster, figures)
        newcomer(cluster, figures)
    figures.exit()


if __name__ == "__main__":
    main()
