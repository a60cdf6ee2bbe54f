"""The next steps of one job, running or not."""

from collections.abc import Callable

from uwfq.api.reasons import Reason
from uwfq.api.userjob import Phase
from uwfq.dispatch import lifecycle
from uwfq.dispatch.attempts import describe
from uwfq.dispatch.dispatcher import Dispatcher
from uwfq.dispatch.job import Job
from uwfq.dispatch.lifecycle import Event, Step
from uwfq.dispatch.obstacles import NO_STATUS, Obstacles
from uwfq.dispatch.repeatable import is_repeatable
from uwfq.dispatch.streams import is_stream, steady_time

_BACKED_UP = "the backup that it was restored from was taken"


class Steps:
    """`move` takes a step. `on_message` hears of a job whose message alone has changed."""

    def __init__(
        self,
        obstacles: Obstacles,
        move: Callable[[Job, Step], None],
        on_message: Callable[[Job], None],
    ) -> None:
        self._obstacles, self._move, self._on_message = obstacles, move, on_message

    def supervise(self, job: Job, now: float) -> None:
        if job.dispatcher is None:
            gone = f"SharedSpark {job.status.shared_spark} was deleted, or ceased to be watched,"
            message = f"{_BACKED_UP if job.inherited else gone} while the job ran"
            self._move(job, lifecycle.after_failure(job, Reason.DRIVER_LOST, message, now))
            return
        run = job.dispatcher.runs[job.uid]
        if job.inherited and run.adopted and not run.sent and not job.dispatcher.unreachable:
            # Sent again, it would be passed over for ever by a driver that has run it.
            job.dispatcher.give_up(run, _BACKED_UP)
        elif why := lifecycle.interruption(job, now):
            job.dispatcher.stop(job, why)
            self._move(job, (Event.STOP, Reason.STOPPING, f"stopping: {why[2]}"))
        elif job.status.reason in (Reason.RUNNING, Reason.STREAMING):
            message = describe(job, job.dispatcher, started=True)
            steady = (time := steady_time(job)) is not None and now >= time
            if (reason := Reason.STREAMING if steady else Reason.RUNNING) != job.status.reason:
                self._move(job, (Event.STEADY, reason, message))
            elif message != job.status.message:
                job.status.message = message
                self._on_message(job)

    def advance(self, job: Job, now: float) -> None:
        """Takes a job that is not running as far as it can go."""
        unknown = job.restored and job.awaits_status and not job.spec.cancel
        if job.outdated or (job.status.reason == Reason.AWAITING_RESTORE and not unknown):
            self._withdraw(job)
            self._move(job, (Event.NEW_RUN, Reason.QUEUED, ""))
        if unknown:
            self._move(job, NO_STATUS)
        if job.finished or unknown:
            return
        if job.status.phase == Phase.SUSPENDED and not job.spec.suspend:
            self._move(job, (Event.RESUME, Reason.QUEUED, ""))
        if (job.status.user, job.status.shared_spark) != (job.user, job.spark):
            self._withdraw(job)
            job.status.user, job.status.shared_spark = job.user, job.spark
        if step := lifecycle.interruption(job, now) or self._obstacles.first(job, now):
            # Behind a SharedSpark that is only out of sight, the job keeps its place.
            if step[1] is not Reason.SHARED_SPARK_NOT_READY:
                self._withdraw(job)
            self._move(job, step)
            return
        dispatcher = self._obstacles.dispatchers[job.spark]
        entry = dispatcher.queue.entries.get(job.uid)
        if entry and entry.declared != job.spec.estimated_slot_seconds:
            dispatcher.withdraw(job)
        if job.dispatcher is None:
            job.status.retry_time = None
            dispatcher.enqueue(job)
        if dispatcher.problem and not _is_backfill(job, dispatcher, now):
            message = f"SharedSpark {job.spark} is not ready: {dispatcher.problem}"
            self._move(job, (Event.WAIT, Reason.SHARED_SPARK_NOT_READY, message))
        else:
            self._move(
                job, (Event.ENQUEUE, Reason.QUEUED, describe(job, dispatcher, started=False))
            )

    def _withdraw(self, job: Job) -> None:
        if job.dispatcher:
            job.dispatcher.withdraw(job)
        job.status.queued_time = None


def _is_backfill(job: Job, dispatcher: Dispatcher, now: float) -> bool:
    return dispatcher.drain.serving and dispatcher.drain.consider(
        dispatcher.queue.entries[job.uid],
        now,
        stream=is_stream(job),
        repeatable=is_repeatable(job),
    )
