"""What sets a job with `restartPolicy: Always` apart."""

from uwfq.api.base import parse_time
from uwfq.api.reasons import Reason
from uwfq.dispatch.job import Job

STEADY_SECONDS = 15
"""A stream is ready after running this long, and twice as long for each failure in a row."""
FORGIVEN_SECONDS = 600
"""After an attempt this long, its failures are forgotten, as the kubelet forgets a container's."""
CRASH_LOOP_FAILURES = 3


def is_stream(job: Job) -> bool:
    return job.spec.is_stream


def is_crash_loop(job: Job) -> bool:
    return is_stream(job) and (job.status.failures or 0) >= CRASH_LOOP_FAILURES


def forgive(job: Job, now: float) -> None:
    """At the end of an attempt: a stream that has run for long begins its back-off afresh."""
    started = job.status.start_time
    if is_stream(job) and started and now >= parse_time(started) + FORGIVEN_SECONDS:
        job.status.failures = None


def steady_time(job: Job) -> float | None:
    """When a running stream counts as ready. One that keeps failing soon no longer gets there."""
    status = job.status
    if not (job.running and is_stream(job) and status.start_time):
        return None
    seconds = doubled(STEADY_SECONDS, status.failures or 0, FORGIVEN_SECONDS)
    return parse_time(status.start_time) + seconds


def resumes(job: Job) -> bool:
    """Whether a waiting job was let in before, and is owed a place however full the queue."""
    started = job.status.start_time
    if started is None or parse_time(started) < job.submitted:  # as after a suspension
        return False
    return is_stream(job) or job.status.reason in (Reason.DRAINED, Reason.QUEUED)


def doubled(first: float, times: int, most: float) -> float:
    """A stream may fail so often that the power would overflow."""
    return min(first * 2.0 ** min(times, 32), most)
