"""The dispatcher's part in a drain: which waiting work may still start, as backfill.

The driver says for how long it still takes work: see `uwfq.driver.drain`. Work of unknown length
starts only if it can be repeated, since only then does a wrong guess cost it nothing.
"""

from collections.abc import Callable, Collection

from uwfq.api.protocol import AttemptState, Backfill, Changes, DrainState, Feature, Outcome
from uwfq.api.reasons import Reason
from uwfq.dispatch.outbox import Outbox
from uwfq.dispatch.queue import Queue
from uwfq.dispatch.run import Run
from uwfq.dispatch.work import Entry
from uwfq_core import EstimateSource

MARGIN = 2
"""Backfill must be able to end in time even if it takes this many times as long as expected."""


class Drain:
    """One dispatcher's view of its driver's drain."""

    def __init__(self, queue: Queue, outbox: Outbox) -> None:
        self._queue, self._outbox = queue, outbox
        self._state: DrainState | None = None
        self._replacing = self._supported = False
        self._chosen: dict[str, Backfill] = {}

    @property
    def serving(self) -> bool:
        """Whether the driver drains, and still takes short work."""
        return bool(self._state and self._state.longest_seconds)

    def refusal(self, spark: str, hold: str | None) -> str:
        """For `Access`. Around a drain the driver knows better, unless its image is older."""
        if not hold or (self._replacing and self._supported):
            return ""
        return f"SharedSpark {spark} takes no new queries: {hold}"

    def follow(self, until: float, *, replacing: bool) -> None:
        """`until` is as `Commands.drain_until`. `replacing` lasts until the new driver is ready."""
        self._replacing = replacing
        self._outbox.drain(until)

    def note(self, changes: Changes, runs: Collection[Run]) -> bool:
        """Takes in an answer. Returns whether to `consider` all waiting work anew."""
        before = self._state and self._state.longest_seconds
        self._state = None if changes.loss else changes.drain
        self._supported = Feature.DRAIN in changes.features
        if changes.stopping and not self._supported and not self.waits_for(runs):
            for run in runs:  # a driver of an older image would wait for them
                if run.is_stream:
                    self._outbox.cancel(run.attempt.id)
        return before != (self._state and self._state.longest_seconds)

    def lose_touch(self) -> None:
        self._state = None

    def consider(self, entry: Entry, now: float, *, stream: bool, repeatable: bool) -> bool:
        """Decides whether waiting work may start during the drain."""
        self._chosen.pop(entry.work.uid, None)
        seconds = 0 if stream else self._seconds(entry)
        if seconds is None and not repeatable:
            return False
        backfill = Backfill(seconds=seconds or 0, repeatable=stream or repeatable)
        if fits := self._fits(backfill, now):
            self._chosen[entry.work.uid] = backfill
        return fits

    def may_start(self, now: float) -> Callable[[Entry], bool] | None:
        """For `admit`. None if nothing may, which spares a walk through the whole queue."""
        entries = self._queue.entries
        self._chosen = {
            uid: backfill
            for uid, backfill in self._chosen.items()
            if uid in entries and self._fits(backfill, now)
        }
        # A draining node may have no room for a first executor.
        able = {uid for uid, each in self._chosen.items() if each.repeatable or self._queue.cores}
        return (lambda entry: entry.work.uid in able) if able else None

    def take(self, entry: Entry) -> Backfill | None:
        """For the attempt of work that starts."""
        backfill = self._chosen.pop(entry.work.uid, None)
        return backfill if self.serving else None

    def waits_for(self, runs: Collection[Run]) -> bool:
        """Whether the driver must stay. What can be repeated is left for its own end to stop."""
        return self.serving or any(_is_at_stake(run) for run in runs)

    def lost(self, run: Run, why: str) -> AttemptState:
        """The last state of an attempt that is given up."""
        drained = _is_repeatable(run) or (run.is_stream and self._outbox.draining)
        reason = Reason.DRAINED if drained else Reason.DRIVER_LOST
        message = f"{why} while the job ran; it may have written part or all of its output"
        ending = {"outcome": Outcome.FAILED, "reason": reason, "message": message}
        return run.state.model_copy(update=ending)

    def _seconds(self, entry: Entry) -> float | None:
        """How long it should take, if that is known. It may be one task, or none."""
        queue = self._queue
        estimate = queue.estimate(entry)
        if estimate.source is EstimateSource.DEFAULT:
            return None
        took = queue.estimator.duration(entry.user, entry.fingerprint)
        if took is None:
            return estimate.slot_seconds
        return max(took, estimate.slot_seconds / max(queue.cores, 1))

    def _fits(self, backfill: Backfill, now: float) -> bool:
        state = self._state
        if not (state and self.serving) or backfill.seconds > state.longest_seconds:
            return False
        return now + MARGIN * backfill.seconds < state.until


def _is_at_stake(run: Run) -> bool:
    return not (run.state.is_leftovers or run.is_stream or _is_repeatable(run))


def _is_repeatable(run: Run) -> bool:
    backfill = run.state.backfill or run.attempt.backfill
    return backfill is not None and backfill.repeatable
