"""The life of a job, as one table. Every change of phase goes through `move`.

The rules:

- A job leaves Running only when its attempt has ended. To cancel, suspend, time out or replace
  it, the attempt is stopped first; if it succeeds meanwhile, the job has succeeded.
- A finished job stays finished until its code changes, which begins a new run. The one exception
  is a run that began before the rest of its own change had arrived: see `together`.
- An attempt may have written output, so it is repeated only where the spec asks for that, or
  where a drain has stopped one that only reads.
- A stream never succeeds, and no attempt's end fails it. It starts again after a back-off.
"""

from enum import StrEnum

from uwfq.api import limits
from uwfq.api.base import format_duration, format_time, parse_time
from uwfq.api.reasons import Reason
from uwfq.api.userjob import FINISHED, Phase, UserJobStatus
from uwfq.dispatch.job import Job
from uwfq.dispatch.streams import doubled, forgive, is_stream


class Event(StrEnum):
    """What can happen to a job. The values are the words of the reference page."""

    NEW_RUN = "it is created, its code changes, or an earlier step changes with it"
    WAIT = "it lacks a dependency, a ready SharedSpark or access to one"
    ENQUEUE = "nothing but other jobs holds it back"
    START = "its turn comes"
    STEADY = "it is a stream, and its attempt has lasted a while"
    STOP = "its attempt is told to stop"
    SUCCEED = "its attempt succeeds"
    RETRY = "its attempt fails within `backoffLimit`, is drained or never began, or a stream ends"
    FAIL = "its last attempt fails, its deadline passes, or it is refused"
    SUSPEND = "`suspend` is set"
    RESUME = "`suspend` is unset"
    CANCEL = "`cancel` is set"


_WAITING = (Phase.PENDING, Phase.QUEUED)
_UNFINISHED = (*_WAITING, Phase.RUNNING, Phase.SUSPENDED)

TRANSITIONS: dict[Event, tuple[tuple[Phase | None, ...], Phase]] = {
    Event.NEW_RUN: ((None, *Phase), Phase.PENDING),
    Event.WAIT: (_WAITING, Phase.PENDING),
    Event.ENQUEUE: (_WAITING, Phase.QUEUED),
    Event.START: ((Phase.QUEUED,), Phase.RUNNING),
    Event.STEADY: ((Phase.RUNNING,), Phase.RUNNING),
    Event.STOP: ((Phase.RUNNING,), Phase.RUNNING),
    Event.SUCCEED: ((Phase.RUNNING,), Phase.SUCCEEDED),
    Event.RETRY: ((Phase.RUNNING,), Phase.PENDING),
    Event.FAIL: (_UNFINISHED, Phase.FAILED),
    Event.SUSPEND: (_UNFINISHED, Phase.SUSPENDED),
    Event.RESUME: ((Phase.SUSPENDED,), Phase.PENDING),
    Event.CANCEL: (_UNFINISHED, Phase.CANCELLED),
}

Step = tuple[Event, Reason, str]

_NOT_RETRIED = (Reason.INVALID_SPARK_CONF, Reason.LIMIT_EXCEEDED)

FIRST_BACK_OFF = 2.0
LONGEST_BACK_OFF = 300.0
_BAD_SPEC = (Reason.INVALID_SPARK_CONF, Reason.INVALID_SPEC)


def move(job: Job, step: Step, now: float) -> None:
    """Applies one row of the table, with the timestamps that go with it."""
    event, reason, message = step
    sources, target = TRANSITIONS[event]
    if job.status.phase not in sources:
        raise ValueError(f"{job.key}: {event.name} is not possible in phase {job.status.phase}")
    if event is Event.NEW_RUN:
        # A job made while the operator was away has waited since then. Creation times are
        # rounded down to a second.
        untouched = job.status.phase is None and job.generation == 1
        submitted = min(now, job.created + 1) if untouched else now
        cut_short = job.status.phase in _UNFINISHED and not job.overtaken_by
        job.status = UserJobStatus(
            run_hash=job.run_hash,
            attempts=0,
            submit_time=format_time(submitted),
            conditions=job.status.conditions,
            replaces_unfinished_run=True if cut_short and job.spec.depends_on else None,
            discarded_attempt_id=job.status.attempt_id if job.overtaken_by else None,
        )
        job.overtaken_by, job.inherited = None, False
        job.first_submitted = job.first_submitted or job.submitted
    status = job.status
    status.phase, status.reason = target, reason.value
    status.message = message[: limits.MESSAGE_CHARACTERS]
    if event is Event.RESUME:
        status.submit_time = format_time(now)
    if event in (Event.RETRY, Event.SUSPEND):
        status.queued_time = None
    if target in FINISHED:
        status.completion_time, status.retry_time = format_time(now), None


def interruption(job: Job, now: float) -> Step | None:
    """What the spec or the clock asks of an unfinished job, if not to go on."""
    if job.overtaken_by:
        return Event.NEW_RUN, Reason.QUEUED, f"{job.overtaken_by} changed too, and must run first"
    if job.outdated:
        return Event.NEW_RUN, Reason.QUEUED, "the job's code changed"
    if job.spec.cancel:
        return Event.CANCEL, Reason.CANCELLED, "spec.cancel was set"
    if job.invalid:
        return Event.FAIL, Reason.INVALID_SPEC, job.invalid
    if job.spec.suspend:
        return Event.SUSPEND, Reason.SUSPENDED, "spec.suspend is set"
    if (deadline := active_deadline(job)) is not None and now >= deadline:
        seconds = job.spec.active_deadline_seconds
        message = f"the job did not finish within activeDeadlineSeconds ({seconds} s)"
        return Event.FAIL, Reason.DEADLINE_EXCEEDED, message
    return None


def after_failure(job: Job, reason: Reason, message: str, now: float) -> Step:
    """Counts a failed attempt, and decides between another one and the end."""
    status = job.status
    forgive(job, now)
    failures = status.failures = (status.failures or 0) + 1
    spent = failures > job.spec.backoff_limit or reason in _NOT_RETRIED
    if reason in _BAD_SPEC if is_stream(job) else spent:
        return Event.FAIL, reason, message
    delay = doubled(FIRST_BACK_OFF, failures - 1, LONGEST_BACK_OFF)
    status.retry_time = format_time(now + delay)
    wait = format_duration(delay)
    return Event.RETRY, Reason.BACK_OFF, f"trying again after {wait}; {reason}: {message}"


def active_deadline(job: Job) -> float | None:
    """When an unfinished job runs out of time. The clock stands still while it is suspended."""
    if job.finished or job.status.phase == Phase.SUSPENDED:
        return None
    return _after(job.status.submit_time, job.spec.active_deadline_seconds)


def back_off_end(job: Job) -> float | None:
    return _after(job.status.retry_time, 0)


def expiry(job: Job) -> float | None:
    """When a finished job is to be deleted."""
    own = job.spec.ttl_seconds_after_finished
    return _after(job.status.completion_time, job.default_ttl if own is None else own)


def _after(time: str | None, seconds: float | None) -> float | None:
    return None if time is None or seconds is None else parse_time(time) + seconds
