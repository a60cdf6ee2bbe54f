import dataclasses
import operator
import random
from fractions import Fraction
from statistics import fmean

import pytest

from benchmarks.traces import GOOGLE, GOOGLE_ABSENT, trace_path
from benchmarks.workloads import against, mix
from tests.core.naive import fluid_ujf, papers_ends, random_jobs
from uwfq.bench.measures import compare
from uwfq.bench.model import Replay, Setup, Trace, TraceJob
from uwfq.bench.simulator import fluid_finishes, simulate
from uwfq.bench.trace import read_trace
from uwfq_core import Policy

RUNS = [("fifo", 0), ("fair", 0), ("ujf", 0), ("cfq", 0), ("uwfq", 0), ("uwfq", 0.5)]
RUNS += [("uwfq-slack", 0.5)]
# Mean response under fluid UJF and in each of RUNS, from an independent model of the paper.
REFERENCE = {
    GOOGLE: [78.06, 63.79, 54.69, 63.71, 29.04, 36.78, 35.34, 29.08],
    "scenario-1": [73.62, 37.59, 48.87, 47.89, 37.59, 37.59, 37.72, 37.72],
    "scenario-2": [47.62, 23.92, 26.89, 26.89, 23.92, 23.92, 23.92, 23.92],
    "long-job": [5.40, 36.93, 39.56, 39.50, 36.93, 36.93, 5.16, 5.16],
}

# The light users' mean and everyone's under UJF, from the same model.
STAGED = {"staged-mixed": [5.99, 15.48], "staged-late-wide": [7.82, 179.01]}
# Of `Ratios`, with declared sizes and with learned ones.
LIMITS = {False: (1.03, 0.73, 1.25), True: (1.02, 0.83, 1.6)}


def load(name):
    return read_trace(trace_path(name) or pytest.skip(GOOGLE_ABSENT))


def responses(trace, flag, task_seconds, user=""):
    ends = simulate(trace, Policy.from_flag(flag), Setup(32, task_seconds)).finishes
    pairs = zip(trace.jobs, ends, strict=True)
    return [end - job.arrival for job, end in pairs if job.user.startswith(user)]


def as_trace(jobs):
    rows = [(job, user, float(at), float(size), float(size)) for job, user, at, size in jobs]
    return Trace("random", [TraceJob(*row) for row in rows])


@pytest.mark.parametrize("name", REFERENCE)
def test_means_are_the_reference_models(name):
    trace = load(name)
    fluid = fmean(fluid_finishes(trace, Setup())) - fmean(job.arrival for job in trace.jobs)
    means = [fmean(responses(trace, *run)) for run in RUNS]
    assert [fluid, *means] == pytest.approx(REFERENCE[name], rel=0.01)


def test_infrequent_users_means_are_the_reference_models():
    means = [fmean(responses(load("scenario-1"), *run, "infrequent")) for run in RUNS[:-1]]
    assert means == pytest.approx([33.84, 45.99, 4.57, 33.84, 2.31, 2.44], rel=0.01)


@pytest.mark.parametrize("seed", range(40))
def test_no_job_ends_later_than_the_papers_bound(seed):
    rng = random.Random(seed)
    jobs, setup = random_jobs(rng, 30, load=rng.choice([0.7, 2])), Setup(8, [0, 0.25][seed % 2])
    trace, fair = as_trace(jobs), fluid_ujf(jobs, 8)
    replay = simulate(trace, Policy.UWFQ, setup)
    longest_task = max(job.size / n for job, n in zip(trace.jobs, replay.tasks, strict=True))
    bound = max(job.size for job in trace.jobs) / 8 + 2 * longest_task
    fair = [fair[job.name] for job in trace.jobs]
    assert max(end - due for end, due in zip(replay.finishes, fair, strict=True)) <= bound
    assert fluid_finishes(trace, setup) == pytest.approx(fair)


def test_the_papers_job_is_not_moved_by_a_smaller_one_of_its_user():
    rows = [("a", 1.566, 155.627), ("b", 2.001, 7.341), ("c", 2.431, 8.447), ("a", 3.253, 18.027)]
    trace = as_trace([(f"j{n}", *row) for n, row in enumerate(rows)])
    ends = simulate(trace, Policy.UWFQ, Setup(32), thorough=True).finishes
    assert ends == pytest.approx([6.43, 7.22, 7.49, 6.99], abs=0.005)


@pytest.mark.parametrize("thorough", [False, True])
@pytest.mark.parametrize("task_seconds", [0, Fraction(1, 2)])
@pytest.mark.parametrize(("seed", "load"), [(0, 0.7), (1, 1), (2, 1.5)])
def test_the_papers_jobs_end_when_the_papers_do(seed, load, task_seconds, thorough):
    rng, now, jobs = random.Random(seed), 0, []
    for number in range(150):
        now += Fraction(rng.expovariate(load * 32 / 45))
        user, size = int(5 * rng.random() ** 2), Fraction(rng.lognormvariate(3, 1.3))
        jobs.append((f"j{number}", f"u{user}", now, size))
    ours = simulate(as_trace(jobs), Policy.UWFQ, Setup(32, float(task_seconds)), thorough=thorough)
    papers = papers_ends(jobs, 32, task_seconds)
    assert ours.finishes == pytest.approx([papers[job[0]] for job in jobs], abs=1e-4)


def test_slack_beats_uwfq_and_stays_fair():
    trace, setup = load(GOOGLE), Setup(32, 0.5)
    replays = [simulate(trace, policy, setup) for policy in (Policy.UWFQ, Policy.UWFQ_SLACK)]
    uwfq, slack = (result.overall for result in compare(trace, setup, replays).results)
    assert slack.mean <= 0.85 * uwfq.mean
    assert slack.latest <= 2


def test_overhead_that_no_estimate_includes_makes_no_job_late():
    jobs = [dataclasses.replace(job, size=job.size * 1.03 + 2) for job in load(GOOGLE).jobs]
    trace, setup = Trace("overhead", jobs), Setup(32, 2)
    (result,) = compare(trace, setup, [simulate(trace, Policy.UWFQ, setup)]).results
    assert result.overall.latest <= 2 * setup.task_seconds


@pytest.mark.parametrize("flag", ["uwfq", "uwfq-slack"])
@pytest.mark.parametrize("task_seconds", [0, 0.5])
def test_understating_does_not_starve_the_honest(flag, task_seconds):
    honest = responses(load("understated"), flag, task_seconds, "honest")
    assert fmean(honest) <= 5
    assert max(honest) <= 10


@pytest.mark.parametrize("seed", range(5))
def test_noisy_estimates_still_beat_ujf(seed):
    rng, true = random.Random(seed), load(GOOGLE).jobs
    jobs = [dataclasses.replace(j, declared=j.size * rng.lognormvariate(0, 1)) for j in true]
    uwfq, ujf = (fmean(responses(Trace("noisy", jobs), flag, 0.5)) for flag in ("uwfq", "ujf"))
    assert uwfq < 0.75 * ujf


@pytest.mark.parametrize("policy", [Policy.UWFQ, Policy.UJF])
def test_a_weight_is_a_share(policy):
    trace = as_trace([(f"{user}{n}", user, 0, 8) for n in range(30) for user in "ab"])
    ends = simulate(trace, policy, Setup(8, 0.1, weights={"a": 3})).finishes
    assert (max(ends[::2]), max(ends[1::2])) == pytest.approx((40, 60), abs=1)


def test_undeclared_sizes_are_learned():
    jobs = [TraceJob(f"run{n}", "ann", n * 100, 200, None, "query") for n in range(2)]
    assert simulate(Trace("t", jobs), Policy.UWFQ, Setup(4, 1)).tasks == [10, 200]


def against_ujf(trace, setup, policy, learned):
    ours = simulate(trace.undeclared() if learned else trace, policy, setup)
    return against(trace, ours, simulate(trace, Policy.UJF, setup))


@pytest.mark.parametrize(("name", "means"), STAGED.items())
def test_ujf_on_stages_is_the_reference_models(name, means):
    ours = [fmean(responses(load(name), "ujf", 1, user)) for user in ("light", "")]
    assert ours == pytest.approx(means, rel=0.01)


@pytest.mark.parametrize("policy", [Policy.UWFQ, Policy.UWFQ_SLACK])
@pytest.mark.parametrize("name", STAGED)
@pytest.mark.parametrize("learned", [False, True])
def test_jobs_of_several_stages_beat_ujf(name, policy, learned):
    ratios = against_ujf(load(name), Setup(32, 1), policy, learned)
    assert all(map(operator.le, ratios, LIMITS[learned])), ratios


@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize(
    ("cores", "shape", "weights"),
    [
        (32, {"load": 1.1}, {}),
        (16, {"load": 1.2, "busy_users": 5, "spread": 0.7}, {"busy-0": 2, "light-0": 2}),
        (64, {"load": 1.2, "narrow": 0.7}, {"busy-0": 3, "busy-1": 0.5}),
        (32, {"load": 0.9, "busy_users": 2, "narrow": 0.3}, {}),
    ],
)
def test_so_do_other_shapes(cores, shape, weights, learned):
    trace = mix(11, cores, **shape)
    ratios = against_ujf(trace, Setup(cores, weights=weights), Policy.UWFQ, learned)
    assert all(map(operator.le, ratios, LIMITS[learned])), ratios


@pytest.mark.parametrize(("name", "most"), [(GOOGLE, 44), ("scenario-1", 40)])
def test_the_papers_traces_need_no_declared_sizes(name, most):
    assert fmean(responses(load(name).undeclared(), "uwfq", 0.5)) <= most


def test_the_timeline_holds_all_the_work():
    timeline = simulate(load("long-job"), Policy.UWFQ, Setup(32, 0.5), timeline=True).timeline
    work = {user: sum(bins.values()) for user, bins in timeline.bins.items()}
    assert work == pytest.approx({"batch": 1920, "adhoc-1": 80, "adhoc-2": 80, "adhoc-3": 64})


def test_the_metrics_on_figures_worked_out_by_hand():
    trace = as_trace([(f"j{n}", "ab"[n % 2], 0, 2) for n in range(20)])
    ujf = Replay(Policy.UJF, [10.0] * 20, [1] * 20)
    ours = Replay(Policy.UWFQ, [float(n) for n in range(1, 21)], [1] * 20)
    result = compare(trace, Setup(1), [ours, ujf]).results[0]
    assert dataclasses.asdict(result.overall) == pytest.approx(
        {"jobs": 20, "mean": 10.5, "worst_10": 19.5, "worst": 20, "makespan": 20, "latest": -20}
        | {"group_0_80": 8.5, "group_80_95": 18, "group_95_100": 20}
        | {"slowdown": 5.25, "worst_10_slowdown": 9.75}
        | {"dvr": 0.55, "violations": 10, "dsr": 0.45, "slacks": 10}
    )
    assert [result.users[user].mean for user in "ab"] == [10, 11]
