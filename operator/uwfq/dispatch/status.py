"""A job's status as others see it."""

from uwfq.api.base import conditions, format_time
from uwfq.api.reasons import Reason
from uwfq.api.userjob import FINISHED, Phase, UserJobStatus
from uwfq.dispatch.job import Job
from uwfq.dispatch.streams import is_crash_loop

# Waiting will not end these: somebody has to act.
STALLED = (
    Reason.DEPENDENCY_FAILED,
    Reason.DEPENDENCY_CYCLE,
    Reason.NAMESPACE_NOT_ALLOWED,
    Reason.AWAITING_RESTORE,
    Reason.CREATOR_UNKNOWN,
)


def job_conditions(phase: Phase, reason: str, crash_loop: bool = False) -> dict[str, bool]:
    """The conditions of a phase, for kstatus and for `kubectl wait`."""
    ready = phase in (Phase.SUCCEEDED, Phase.SUSPENDED) or reason == Reason.STREAMING
    stalled = phase in (Phase.FAILED, Phase.CANCELLED) or reason in STALLED
    stalled |= crash_loop and not ready
    wanted = {"Ready": ready, "Reconciling": not ready and not stalled, "Stalled": stalled}
    if phase in FINISHED:
        wanted["Complete" if ready else "Failed"] = True
    return wanted


def render(job: Job, now: float) -> UserJobStatus:
    """Brings the derived fields of the job's status up to date, and returns it."""
    status = job.status
    if status.phase is None:
        return status
    dispatcher = job.dispatcher
    if dispatcher and (deadline := dispatcher.queue.scheduler.deadline(job.uid)) is not None:
        status.virtual_deadline = round(deadline, 3)
    status.queue_position = job.position if dispatcher and not job.running else None
    estimate = job.finish_estimate if dispatcher else None
    status.estimated_finish_time = format_time(estimate) if estimate else None
    status.conditions = conditions(
        job_conditions(status.phase, status.reason or "", is_crash_loop(job)),
        reason=status.reason or status.phase,
        message=status.message or "",
        generation=status.observed_generation,
        previous=status.conditions,
        now=now,
    )
    return status
