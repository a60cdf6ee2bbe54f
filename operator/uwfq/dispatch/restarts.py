"""Attempts that are followed by another whatever `backoffLimit` says."""

from uwfq.api.protocol import AttemptState, Outcome
from uwfq.api.reasons import Reason
from uwfq.dispatch.job import Job
from uwfq.dispatch.lifecycle import Event, Step, after_failure
from uwfq.dispatch.streams import forgive, is_stream

_RETURNED = "it ended without an error; a script must wait for its query, with awaitTermination()"


def restart(job: Job, state: AttemptState, now: float) -> Step | None:
    """The next step after a drain has stopped an attempt, or a stream has ended without a fault."""
    if state.reason == Reason.DRAINED:
        forgive(job, now)
        return Event.RETRY, Reason.DRAINED, "a drain stopped it; it runs again on the next driver"
    if not is_stream(job) or state.outcome is Outcome.FAILED:
        return None
    if state.outcome is Outcome.SUCCEEDED:
        return after_failure(job, Reason.COMPLETED, _RETURNED, now)
    return after_failure(job, Reason.CANCELLED, "the attempt was stopped on request", now)
