"""A comparison as rows of text, for a terminal, a page, CSV or JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from uwfq.bench.measures import Comparison, Summary

# Heading and field of Summary.
COLUMNS = {
    "mean": "mean",
    "worst 10%": "worst_10",
    "0-80%": "group_0_80",
    "80-95%": "group_80_95",
    "95-100%": "group_95_100",
    "slowdown": "slowdown",
    "DVR": "dvr",
    "violations": "violations",
    "DSR": "dsr",
    "slacks": "slacks",
    "latest": "latest",
    "makespan": "makespan",
}
USER_COLUMNS = {"jobs": "jobs"} | {k: v for k, v in COLUMNS.items() if k != "makespan"}
JOB_COLUMNS = (
    "job",
    "user",
    "arrival_seconds",
    "finish_seconds",
    "policy",
    "slot_seconds",
    "tasks",
    "response_seconds",
    "slowdown",
    "deadline_ratio",
    "fluid_ujf_finish_seconds",
)


def describe(comparison: Comparison) -> str:
    """What was run, in a line."""
    setup, jobs = comparison.setup, len(comparison.trace.jobs)
    tasks = f"tasks of {setup.task_seconds:g} s" if setup.task_seconds else "no partitioning"
    weights = "".join(f", {user} at weight {w:g}" for user, w in setup.weights.items())
    weights += "".join(f", group {g} at weight {w:g}" for g, w in setup.group_weights.items())
    users = len(comparison.results[0].users)
    learned = ", learned sizes" * all(job.declared is None for job in comparison.trace.jobs)
    return (
        f"{_count(jobs, 'job')} of {_count(users, 'user')} on {_count(setup.cores, 'core')},"
        f" {tasks}{learned}{weights}, {comparison.engine}"
    )


def legend(comparison: Comparison) -> list[str]:
    return [
        "Response times in seconds. Percent groups are by sorted response time.",
        f"DVR, DSR: mean share by which jobs end later, or no later, than under"
        f" {comparison.baseline}; violations and slacks count them.",
        "Latest: the most seconds that a job ends after its time under fluid UJF.",
        *(
            f"{result.policy}: {_count(result.preempted_tasks, 'task')} preempted, which wasted"
            f" {result.wasted / sum(job.size for job in comparison.trace.jobs):.1%} of the work."
            for result in comparison.results
            if result.preempted_tasks
        ),
    ]


def policy_rows(comparison: Comparison) -> list[list[str]]:
    return [[r.policy.value, *_cells(r.overall, COLUMNS)] for r in comparison.results]


def busiest(comparison: Comparison) -> list[str]:
    """The users, those with most slot time first."""
    work: dict[str, float] = {}
    for job in comparison.trace.jobs:
        work[job.user] = work.get(job.user, 0) + job.size
    return sorted(work, key=lambda user: (-work[user], user))


def user_rows(comparison: Comparison, users: list[str]) -> list[list[str]]:
    return [
        [user, result.policy.value, *_cells(result.users[user], USER_COLUMNS)]
        for user in users
        for result in comparison.results
    ]


def group_rows(comparison: Comparison) -> list[list[str]]:
    return [
        [group, result.policy.value, *_cells(result.groups[group], USER_COLUMNS)]
        for group in comparison.results[0].groups
        for result in comparison.results
    ]


def job_rows(comparison: Comparison) -> Iterator[tuple[str | float, ...]]:
    """Values for `JOB_COLUMNS`."""
    for result in comparison.results:
        for job, finish, response, slowdown, ratio, fluid, tasks in result.jobs:
            times = (round(value, 6) for value in (response, slowdown, ratio, fluid))
            policy = result.policy.flag
            yield job.name, job.user, job.arrival, round(finish, 6), policy, job.size, tasks, *times


def document(comparison: Comparison) -> dict[str, Any]:
    """The summaries, for JSON."""
    setup = asdict(comparison.setup) | {"baseline": comparison.baseline}
    del setup["corrections"]
    return {
        "setup": setup,
        "policies": [
            {
                "policy": result.policy.flag,
                **asdict(result.overall),
                "preempted_tasks": result.preempted_tasks,
                "wasted_slot_seconds": result.wasted,
                "users": {user: asdict(summary) for user, summary in result.users.items()},
                "groups": {name: asdict(summary) for name, summary in result.groups.items()},
            }
            for result in comparison.results
        ],
    }


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def _cells(summary: Summary, columns: dict[str, str]) -> list[str]:
    values = (getattr(summary, field) for field in columns.values())
    return ["-" if v is None else str(v) if isinstance(v, int) else f"{v:z.2f}" for v in values]
