"""Which runs of its dependencies a job used, and whether those are still the latest."""

from uwfq.api.base import parse_time
from uwfq.api.userjob import UserJob
from uwfq.cli import jobs as words
from uwfq.cli.plugin.cluster import Cluster, is_current

_MOST_JOBS = 1000


def used(job: UserJob) -> list[str]:
    return [
        f"{run.name}: run {run.run_hash}, "
        + (f"which succeeded at {run.completion_time[:19]}Z" if run.completion_time else "a stream")
        for run in words.status_of(job).dependency_runs or ()
    ]


async def out_of_date(cluster: Cluster, job: UserJob) -> list[str]:
    """A line for each step, however far back, that has moved on since the next step used it."""
    found: dict[str, UserJob | None] = {job.metadata.name: job}
    lines: list[str] = []
    users = [job]
    for user in users:
        for name in user.spec.depends_on:
            if name not in found:
                if len(found) > _MOST_JOBS:
                    return lines
                found[name] = await cluster.find(name)
                if (first_seen := found[name]) and words.is_finished(first_seen):
                    users.append(first_seen)
            if (step := found[name]) and (change := _moved_on(step, user)):
                who = "this job" if user is job else user.metadata.name
                lines.append(f"{name} {change} since {who} started")
    return lines


def _moved_on(step: UserJob, user: UserJob) -> str | None:
    now, then = words.status_of(step), words.status_of(user)
    if not then.start_time:
        return None
    if run := next((r for r in then.dependency_runs or () if r.name == step.metadata.name), None):
        stream = step.spec.is_stream
        same = run.run_hash == now.run_hash if stream else run.attempt_id == now.attempt_id
    else:  # it ran under a release that kept no record, or before it had this dependency
        ended = now.completion_time
        same = ended is not None and parse_time(ended) <= parse_time(then.start_time)
    if not same:
        return f"has a new run ({now.phase or 'not begun'})"
    return "has changed" if not is_current(step) and step.spec.run_hash() != now.run_hash else None
