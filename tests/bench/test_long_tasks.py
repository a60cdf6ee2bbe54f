"""Short queries beside long tasks and beside their user's large jobs, in the simulator."""

import dataclasses
import operator
from statistics import fmean

import pytest

from benchmarks.traces import trace_path
from benchmarks.workloads import beside_writes, responses, tiny_and_huge, writes_and_queries
from uwfq.bench.model import Setup, Stage, Trace, TraceJob
from uwfq.bench.simulator import simulate
from uwfq.bench.trace import read_trace
from uwfq_core import Policy

SETUP = Setup(32, 1)


def figures(trace, setup, learned=False):
    ours = simulate(trace.undeclared() if learned else trace, Policy.UWFQ, setup)
    ujf = simulate(trace, Policy.UJF, setup)
    return beside_writes(trace, ours, ujf, lambda job: job.alone(0, setup.cores))


def over_ujf(trace, *groups):
    ours, ujf = (simulate(trace, policy, SETUP) for policy in (Policy.UWFQ, Policy.UJF))
    return [fmean(responses(trace, ours, g)) / fmean(responses(trace, ujf, g)) for g in groups]


@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize(
    ("kills", "limits"), [(True, (1.6, 3, 1.1, 0.05)), (False, (2, 4, 1.1, 0))]
)
def test_queries_beside_long_tasks(kills, limits, learned):
    setup = dataclasses.replace(SETUP, kills=kills)
    found = figures(read_trace(trace_path("long-tasks")), setup, learned)
    assert all(map(operator.le, found, limits)), found


@pytest.mark.soak
@pytest.mark.parametrize(("cores", "spread"), [(8, 0), (32, 0), (32, 0.3), (256, 0)])
def test_so_on_other_seeds_and_clusters(cores, spread):
    setup = Setup(cores, 1, task_spread=spread)
    runs = [figures(writes_and_queries(seed, cores), setup, seed % 2) for seed in range(4)]
    found = [fmean(column) for column in zip(*runs, strict=True)]
    assert all(map(operator.le, found, (1.6, 3, 1.25, 0.08))), found


def test_a_user_who_is_alone_loses_nothing():
    write = TraceJob("write", "etl", 0, 1920, 1920, stages=(Stage(0, 96, 20),))
    jobs = [write, dataclasses.replace(write, name="next", arrival=70)]
    assert simulate(Trace("alone", jobs), Policy.UWFQ, SETUP).finishes == [60, 130]


def test_tiny_jobs_do_not_wait_out_their_users_large_one():
    trace = read_trace(trace_path("own-large-job")).undeclared()
    tiny, everyone = over_ujf(trace, lambda job: job.size < 2, lambda job: True)
    assert tiny <= 1.2
    assert everyone <= 0.85


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(1, 9))]
)
def test_no_busy_user_of_tiny_and_huge_jobs_does_much_worse_than_under_ujf(seed):
    trace = tiny_and_huge(seed, 32, [0.8, 0.95, 1.1][seed % 3]).undeclared()
    users = [lambda job, user=user: job.user == user for user in {job.user for job in trace.jobs}]
    assert max(over_ujf(trace, *users)) <= 1.25


@pytest.mark.parametrize(("pieces", "declared"), [(40, 1), (40, None), (1280, 3), (1280, None)])
def test_neither_lying_nor_splitting_buys_more_than_a_share(pieces, declared):
    def backlog(user, jobs, size):
        return [
            TraceJob(f"{user}{n}", user, 0, 3840 / jobs, size, f"{user}{n}") for n in range(jobs)
        ]

    trace = Trace("rivals", backlog("cheat", pieces, declared) + backlog("honest", 40, 96))
    ends = simulate(trace, Policy.UWFQ, SETUP).finishes
    # Equal shares end both after 240 s. One job takes 3 s.
    assert max(ends[:pieces]) >= 240 - 3 * 3
