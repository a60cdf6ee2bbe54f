"""Jobs of several stages on real Spark, with sleeping tasks, against UJF in the same JVM."""

from benchmarks.figures import Figures
from benchmarks.workloads import LIGHT, against, mix, staged_job
from uwfq.bench.model import Setup, Stage, Trace
from uwfq.bench.replay import SparkCluster
from uwfq_core import Policy

CORES = 8
SPEED = 1
SETUP = Setup(CORES, task_seconds=1)


def overload(cluster, figures):
    trace = mix(1, CORES, load=1.5, jobs=40)
    ujf = cluster.replay(trace, Policy.UJF, SETUP)
    for sizes, given in (("declared", trace), ("learned", trace.undeclared())):
        ratios = against(trace, cluster.replay(given, Policy.UWFQ, SETUP), ujf)
        print(f"{sizes} sizes, UWFQ / UJF: {ratios}")
        figures.at_most(f"light users' mean, {sizes}", ratios.light, 1.1)
        figures.at_most(f"everyone's mean, {sizes}", ratios.everyone, 0.8)


def newcomer(cluster, figures):
    """One job is narrow for 18 s beside a backlog, and then wide. Small queries come after that."""
    etl = staged_job("etl", "etl", 0, [Stage(0, 1, 18), Stage(0, 100, 1)])
    backlog = [staged_job(f"r{n}", "heavy", 0.5, [Stage(0, 16, 1)]) for n in range(10)]
    small = [
        staged_job(f"q{n}", f"{LIGHT}-{n}", 20 + 2.3 * n, [Stage(0, 4, 0.5)]) for n in range(4)
    ]
    trace = Trace("late-wide", [etl, *backlog, *small])
    ours, ujf = (cluster.replay(trace, policy, SETUP) for policy in (Policy.UWFQ, Policy.UJF))
    for replay in (ours, ujf):
        times = (end - job.arrival for job, end in zip(small, replay.finishes[-4:], strict=True))
        print(f"{replay.policy}, newcomers' seconds:", *(f"{time:.1f}" for time in times))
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
