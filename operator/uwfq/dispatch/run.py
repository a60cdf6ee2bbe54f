"""One attempt at a job, from admission until the driver reports its end."""

from dataclasses import dataclass, field

from uwfq.api.base import format_duration, parse_time
from uwfq.api.protocol import Attempt, AttemptState, Outcome
from uwfq.api.reasons import Reason
from uwfq.api.userjob import Progress
from uwfq.dispatch.lifecycle import Event, Step, after_failure, interruption
from uwfq.dispatch.queue import Entry

# A job plans before it has tasks. For this long it is taken to need the cores that it will.
PLANNING_SECONDS = 0.5
_NOTE_CHARACTERS = 200


@dataclass(eq=False, slots=True)
class Run:
    """The dispatcher's record of an attempt."""

    entry: Entry
    attempt: Attempt
    boot_id: str
    admitted: float
    expected_tasks: float = 0
    recorded: bool = False
    """The attempt is on the stored object. Only then may the driver get it."""
    sent: bool = False
    adopted: bool = False
    """An earlier operator admitted it, and may or may not have sent it."""
    stop: Step | None = None
    """Why the driver was told to stop it."""
    state: AttemptState = field(init=False)

    def __post_init__(self) -> None:
        self.state = AttemptState(id=self.attempt.id, slot_seconds=self.entry.used)

    def demand(self, now: float) -> float:
        """How many cores the attempt can use."""
        state = self.state
        if self.stop:
            return state.running_tasks
        tasks = state.running_tasks + state.pending_tasks
        planning = not tasks and not state.completed_tasks
        return self.expected_tasks if planning and now < self.admitted + PLANNING_SECONDS else tasks

    def show(self, now: float) -> None:
        """Copies what the driver last said into the job's status."""
        state, status = self.state, self.entry.job.status
        status.slot_seconds = round(state.slot_seconds, 3)
        status.result = state.result
        if state.unhinted:
            why = state.unhinted[:_NOTE_CHARACTERS]
            status.partition_note = (
                f"a query got no partition hints, so its tasks may be long: {why}"
            )
        status.log_tail, status.log_bytes = state.log_tail or None, state.log_bytes or None
        if state.outcome:
            status.progress = None
            status.duration = format_duration(self.end_time(now) - self._start_time())
        else:
            status.progress = Progress(
                running_tasks=state.running_tasks,
                pending_tasks=state.pending_tasks,
                completed_tasks=state.completed_tasks,
            )

    def end_time(self, now: float) -> float:
        """The driver's time of the end, kept between start and now in case its clock is off."""
        return max(self._start_time(), min(self.state.finished or now, now))

    def verdict(self, now: float) -> Step:
        """What the end of the attempt means for its job."""
        job, state = self.entry.job, self.state
        if state.outcome is Outcome.SUCCEEDED and not job.outdated:
            return Event.SUCCEED, Reason.COMPLETED, f"finished in {job.status.duration}"
        # An earlier operator may have stopped it: then only the spec tells why.
        stopped = self.stop or job.outdated or state.outcome is Outcome.CANCELLED
        if stopped and (why := interruption(job, now) or self.stop):
            return why
        if (not self.sent and not self.adopted) or state.reason == Reason.QUEUED:
            job.status.attempts = (job.status.attempts or 1) - 1
            return Event.RETRY, Reason.QUEUED, "the driver went away before the attempt reached it"
        if state.outcome is Outcome.CANCELLED:
            return Event.CANCEL, Reason.CANCELLED, "the attempt was stopped on request"
        reason = next((known for known in Reason if known == state.reason), Reason.DRIVER_ERROR)
        return after_failure(job, reason, state.message, now)

    def _start_time(self) -> float:
        text = self.entry.job.status.start_time
        return parse_time(text) if text else self.admitted
