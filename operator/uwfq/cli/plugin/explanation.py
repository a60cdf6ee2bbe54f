"""The facts behind `kubectl uwfq why`."""

import time
from collections.abc import Iterator

from uwfq.api.base import format_time
from uwfq.api.reasons import Reason
from uwfq.api.userjob import Phase, UserJob
from uwfq.cli import jobs as words
from uwfq.cli.plugin import lineage, sparks
from uwfq.cli.plugin.cluster import Cluster, is_current
from uwfq.kube.client import KubeError, Object

Fact = tuple[str, str]

_MOST_DEPENDENCIES = 30
_RERUN = "once the cause is gone, kubectl uwfq rerun {name}"
_OUT_OF_DATE = (
    "this run is out of date; to build on the latest runs, kubectl uwfq rerun {name}"
    " together with any steps in between"
)
_ADMIN = "ask whoever runs uwfq; the job starts by itself once this is mended"
_ADVICE: dict[str | None, str] = {
    None: "if this lasts, ask whoever runs uwfq whether the operator is up",
    Reason.SHARED_SPARK_NOT_FOUND: f"check spec.sharedSpark, or {_ADMIN}",
    Reason.SHARED_SPARK_NOT_READY: "the job starts by itself once the driver is ready",
    Reason.NAMESPACE_NOT_ALLOWED: _ADMIN,
    Reason.DEPENDENCY_NOT_FOUND: "create the missing job, or take it out of spec.dependsOn",
    Reason.DEPENDENCY_FAILED: "mend and rerun the job that failed; this one then goes on",
    Reason.DEPENDENCY_CYCLE: "take one job of the circle out of another's spec.dependsOn",
    Reason.AWAITING_RESTORE: "if it has not run before, kubectl uwfq rerun {name}",
    Reason.BACK_OFF: "kubectl uwfq logs {name} has what the last attempt printed",
    Reason.STREAMING: "it runs until you stop it, with kubectl uwfq cancel {name}",
    Reason.SUSPENDED: "set spec.suspend to false",
    Reason.COMPLETED: "kubectl uwfq result {name}, or kubectl uwfq logs {name}",
    Reason.CANCELLED: "to run it again, kubectl uwfq rerun {name}",
    Reason.SQL_ERROR: f"a change to spec.sql starts a new run; or, {_RERUN}",
    Reason.SHARE_EXCEEDED: "give the stream fewer partitions, or let it run in micro-batches",
    Reason.LIMIT_EXCEEDED: "make the job smaller, wait for the reset, or ask whoever runs uwfq",
    Reason.INVALID_SPEC: "mend the spec and apply it again",
    Reason.PYTHON_ERROR: "kubectl uwfq logs {name} has the traceback",
    Reason.JAR_ERROR: "kubectl uwfq logs {name} has what it printed",
}


async def explain(cluster: Cluster, job: UserJob) -> list[Fact]:
    """Labelled facts. What the user may not read is left out."""
    status, now = words.status_of(job), time.time()
    facts = [("Job", f"{job.metadata.namespace}/{job.metadata.name}"), ("User", job.user)]
    facts += [("Group", status.group or ""), *_state(job, now)]
    if job.spec.depends_on and status.phase in (None, Phase.PENDING):
        facts.append(("Depends on", "\n".join(await _dependencies(cluster, job, set(), ""))))
    stale = []
    if status.start_time and (status.phase == Phase.RUNNING or words.is_finished(job)):
        stale = await lineage.out_of_date(cluster, job)
        facts += [("Used", "\n".join(lineage.used(job))), ("Out of date", "\n".join(stale))]
    try:
        if status.shared_spark and not words.is_finished(job):
            spark = await sparks.named(cluster, status.shared_spark)
            facts += _share(job, spark) if spark else ()
    except KubeError as error:
        hidden = f"you may not read it; {sparks.ASK}" if error.status == 403 else str(error)
        facts.append(("SharedSpark", f"{status.shared_spark}: " + hidden))
    facts.append(("Events", await _events(cluster, job, now)))
    advice = _ADVICE.get(status.reason, _RERUN if status.phase == Phase.FAILED else "")
    if stale:
        advice = _OUT_OF_DATE
    facts.append(("Next", advice.format(name=job.metadata.name)))
    return [(label, text) for label, text in facts if text]


def _state(job: UserJob, now: float) -> Iterator[Fact]:
    status = words.status_of(job)
    if status.phase is None:
        yield "Phase", words.headline(status)
        return
    yield "Phase", status.phase + (f" ({status.reason})" if status.reason != status.phase else "")
    yield "Because", status.message or ""
    if not is_current(job):
        yield "Note", "the operator has not yet seen the latest change to the spec"
    if status.phase == Phase.QUEUED:
        yield "Position", str(status.queue_position or "not published yet")
        yield "Waited", words.between(status.queued_time, format_time(now))
    if wait := status.waiting_to_write:
        waited = words.between(wait.since, format_time(now))
        writes = "another job's write" if wait.writers == 1 else f"{wait.writers} other writes"
        yield "Waiting", f"to write {wait.target}, for {waited} so far, behind {writes}"
    elif (left := words.finish_in(status, now)) == "overdue":
        yield "Finish", "later than estimated"
    elif left:
        yield "Finish", f"in about {left}, if estimates hold and no more urgent job arrives"
    yield "Tasks", words.tasks(status)
    if count := status.preempted_tasks:
        tasks = f"{count} task{'s' * (count > 1)}"
        yield "Preempted", f"{tasks} killed for short queries, and run again at no charge"
    if status.estimated_slot_seconds is not None:
        size = f"{status.estimated_slot_seconds:.1f} estimated ({status.estimate_source})"
        yield "Slot seconds", f"{status.slot_seconds or 0:.1f} used, {size}"
    yield "Partitions", status.partition_note or ""
    yield "Ran for", status.duration or ""
    if (status.attempts or 0) > 1:
        yield "Attempts", str(status.attempts)
    if status.phase == Phase.PENDING and status.retry_time:
        yield "Retry in", words.between(format_time(now), status.retry_time)


async def _dependencies(cluster: Cluster, job: UserJob, seen: set[str], indent: str) -> list[str]:
    """The jobs waited for, and what those wait for in turn, down to the cause."""
    lines = []
    for name in job.spec.depends_on:
        if name in (words.status_of(job).dependencies_met or ()):
            lines.append(f"{indent}{name}: Succeeded")
        elif name in seen:
            lines.append(f"{indent}{name}: see above")
        elif len(seen) >= _MOST_DEPENDENCIES:
            return [*lines, f"{indent}and more"]
        else:
            seen.add(name)
            other = await cluster.find(name)
            state = words.headline(words.status_of(other)) if other else "does not exist"
            lines.append(f"{indent}{name}: {state}")
            if other and words.status_of(other).phase == Phase.PENDING:
                lines += await _dependencies(cluster, other, seen, indent + "  ")
    return lines


def _share(job: UserJob, spark: Object) -> Iterator[Fact]:
    status = sparks.status_of(spark)
    load = f"{status.running_jobs or 0} running and {status.queued_jobs or 0} queued"
    state = f"{status.cores} cores, {load}" if status.phase == "Ready" else status.message
    yield "SharedSpark", f"{sparks.key(spark)}: {state or 'no status yet'}"
    settings = spark.get("spec", {}).get("scheduling", {}).get("users", [])
    limit = next((s.get("maxRunningJobs") for s in settings if s["name"] == job.user), None)
    for user in status.users or ():
        if user.name == job.user:
            shares = f"uses {user.share:.0%} of the core time and is due {user.fair_share:.0%}"
            jobs = f"{user.running_jobs} running and {user.queued_jobs} queued"
            yield "Share", f"{user.name} {shares}, with {jobs}"
            if limit and user.running_jobs >= limit:
                yield "Limit", f"{user.name} may run {limit} at once (maxRunningJobs), and does"


async def _events(cluster: Cluster, job: UserJob, now: float) -> str:
    path = f"/api/v1/namespaces/{job.metadata.namespace}/events"
    found = (await cluster.kube()).items(path, fields=f"involvedObject.uid={job.metadata.uid}")
    try:
        events = sorted([event async for event in found], key=_event_time)
    except KubeError:
        return ""
    return "\n".join(
        f"{words.between(_event_time(event), format_time(now))} ago  {event.get('reason')}:"
        f" {words.first_line(event.get('message'))[:120]}"
        for event in events[-5:]
    )


def _event_time(event: Object) -> str:
    stamp = event.get("eventTime") or event.get("lastTimestamp")
    return str(stamp or event["metadata"]["creationTimestamp"])
