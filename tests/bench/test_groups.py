"""Groups in a replay: simulated, and on real Spark."""

import json
import random
from statistics import fmean

import pytest
from click.testing import CliRunner

from uwfq.bench.model import Setup, Stage, Trace, TraceJob
from uwfq.bench.replay import SparkCluster
from uwfq.bench.simulator import simulate
from uwfq.cli.main import cli
from uwfq_core import Policy

MEMBERS = [f"member-{n}" for n in range(12)]
POLICIES = [Policy.UWFQ, Policy.UWFQ_SLACK, Policy.UJF]
WEIGHTS = [({}, 1 / 2), ({"small": 2}, 2 / 3), ({"large": 2}, 1 / 3)]


def backlog(jobs, size, rng=None):
    """Each of the groups of 1 and of 12 users has so many jobs."""
    owners = [("solo", "small")] * jobs + [(MEMBERS[n % 12], "large") for n in range(jobs)]
    sizes = [size * (rng.uniform(0.3, 1.7) if rng else 1) for _ in owners]
    return [
        TraceJob(str(n), user, 0, size, size, f"job {n}", group=group)
        for n, ((user, group), size) in enumerate(zip(owners, sizes, strict=True))
    ]


def small_groups_share(trace, replay):
    """Of the core time while both groups have a backlog."""
    ends = {job.group: 0 for job in trace.jobs}
    for job, finish in zip(trace.jobs, replay.finishes, strict=True):
        if job.user != "light":
            ends[job.group] = max(ends[job.group], finish)
    last = min(ends.values()) / replay.timeline.width
    used = {
        user: sum(work for index, work in bins.items() if index < last)
        for user, bins in replay.timeline.bins.items()
    }
    return used["solo"] / sum(used.values())


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("weights", "share"), WEIGHTS)
@pytest.mark.parametrize("learned", [False, True])
def test_busy_groups_of_1_and_12_get_their_weights_share(policy, weights, share, learned):
    trace = Trace("backlog", backlog(120, 18, random.Random(1)))
    trace = trace.undeclared() if learned else trace
    replay = simulate(trace, policy, Setup(12, 1, group_weights=weights), timeline=True)
    assert small_groups_share(trace, replay) == pytest.approx(share, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("staged", [False, True])
def test_a_light_member_of_a_busy_group_does_no_worse_than_under_nested_pools(seed, staged):
    rng = random.Random(seed)
    stages = (Stage(0.1, 8, 0.4), Stage(0.1, 1, 0.3)) if staged else ()
    light = [
        TraceJob(
            f"light-{n}", "light", 5 + 20 * n + rng.uniform(0, 5), 3.5, 3.5, "", stages, "large"
        )
        for n in range(9)
    ]
    trace = Trace("light", backlog(60, 60, rng) + light)
    means = {}
    for policy in POLICIES:
        finishes = simulate(trace, policy, Setup(32, 1, task_spread=0.3)).finishes[-len(light) :]
        means[policy] = fmean(end - job.arrival for job, end in zip(light, finishes, strict=True))
    assert max(means.values()) == means[Policy.UJF]


@pytest.mark.soak
@pytest.mark.timeout(1800)
def test_on_real_spark_groups_get_their_share_and_a_light_member_no_less_than_under_pools():
    light = [TraceJob(f"l{n}", "light", 4 + 6 * n, 1, 1, "light", group="large") for n in range(7)]
    trace, means = Trace("backlog", backlog(48, 4) + light), {}
    with SparkCluster(8, speed=1) as cluster:
        cluster.warm_up(100)
        runs = [(Policy.UWFQ, *case) for case in WEIGHTS] + [(Policy.UJF, *WEIGHTS[0])]
        for policy, weights, share in runs:
            replay = cluster.replay(trace, policy, Setup(8, 0.25, group_weights=weights))
            ends = zip(light, replay.finishes[-len(light) :], strict=True)
            means.setdefault(policy, fmean(end - job.arrival for job, end in ends))
            print(policy, weights, small_groups_share(trace, replay), means)
            assert small_groups_share(trace, replay) == pytest.approx(share, rel=0.05)
    assert means[Policy.UWFQ] <= means[Policy.UJF]


TABLE = "job,user,Group,arrival_seconds,slot_seconds\n1,ana,fin,0,8\n2,bo,fin,0,8\n3,cy,,0,8\n"


@pytest.mark.parametrize("flag", ["--group-weight", "--weight"])
def test_a_trace_names_groups_and_a_flag_weighs_them(flag):
    options = ["simulate", "-", "--cores=8", f"{flag}=fin=4", "-o", "json"]
    (policy,) = json.loads(CliRunner().invoke(cli, options, input=TABLE).stdout)["policies"]
    assert (policy["groups"]["fin"]["worst"], policy["users"]["cy"]["worst"]) == (2, 3)


@pytest.mark.parametrize(
    ("table", "flag", "message"),
    [
        (TABLE, "--group-weight=fni=2", "has no group 'fni'; did you mean 'fin'?"),
        (TABLE, "--group-weight=2", "--group-weight: '2' is not GROUP=WEIGHT"),
        (TABLE + "4,ana,ops,0,1\n", "--cores=1", "line 5: group: 'ana' is in 'fin' on line 2"),
    ],
)
def test_a_wrong_group_is_named(table, flag, message):
    result = CliRunner().invoke(cli, ["simulate", "-", flag], input=table)
    assert result.exit_code == 2 and message in result.stderr
