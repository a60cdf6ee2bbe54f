"""Letting running attempts end before the process does, while short work goes on starting.

The operator asks for a drain before it replaces the driver. SIGTERM begins one too, as when the pod
is evicted, and only that one ends the process. `backfill.py` has the rules of both.
"""

import asyncio
import logging
import math
import os
import threading
import time
from collections.abc import Callable

from uwfq.api.errors import InputError
from uwfq.api.protocol import Attempt, AttemptState, Backfill, DrainState, Outcome
from uwfq.driver.backfill import Intake, Ongoing
from uwfq.driver.ledger import Ledger
from uwfq.driver.run import Run

# A variable, not an option: the operator also starts images that were built before it existed.
DRAIN_VARIABLE = "UWFQ_DRAIN_SECONDS"
DESERTED_SECONDS = 120
"""Longer than a change of leader. After an uninstall nobody comes, and the pod must not linger."""
TICK_SECONDS = 0.2

_QUERY = Backfill(seconds=0, repeatable=False)

log = logging.getLogger(__name__)


def drain_seconds() -> int:
    """How long attempts may go on after SIGTERM."""
    text = os.environ.get(DRAIN_VARIABLE) or "0"
    if not text.isdecimal():
        raise InputError(f"{DRAIN_VARIABLE}: {text!r} is not a whole number of seconds")
    return int(text)


class Drain:
    """Keeps the ledger's `drain` current, given a `look` every tick. Safe from any thread."""

    def __init__(self, ledger: Ledger, runs: dict[str, Run]) -> None:
        self._ledger, self._runs = ledger, runs
        self._lock = threading.Lock()
        self._asked = self._own = math.inf
        """The operator's time limit, and the one from SIGTERM."""
        self._intake = Intake()

    def ask(self, until: float) -> None:
        """See `Commands.drain_until`."""
        self._asked = until or math.inf
        self.look()

    def close(self) -> None:
        """The process ends."""
        self._own = 0
        self.look()

    def look(self) -> None:
        with self._lock:
            if (until := min(self._asked, self._own)) == math.inf:
                self._intake = Intake()
                self._ledger.announce_drain(None)
            else:
                longest = self._intake.longest_seconds(self._ongoing(), until, time.time())
                self._ledger.announce_drain(DrainState(until=until, longest_seconds=longest))

    def admits(self, attempt: Attempt) -> bool:
        """Of a job. The dispatcher may have sent it before it knew of the drain, or of its end."""
        return not self._ledger.closed and bool(attempt.backfill or not self._ledger.drain)

    def mark(self, query: Attempt) -> None:
        """A session's query that begins during a drain is backfill."""
        query.backfill = _QUERY if self._ledger.drain else None

    async def finish(self, seconds: float, last_heard: Callable[[], float]) -> None:
        """Returns once no work and no outcome would be lost, or the time is up.

        `last_heard` is the monotonic time of the dispatcher's latest request.
        """
        log.info("draining: running jobs get %d s to end", seconds)
        self._own = time.time() + seconds
        self.look()
        self._ledger.announce_stop()
        deadline, quiet = time.monotonic() + seconds, 0
        # Twice, since a call that was let in just before the end may not be among the runs yet.
        while (quiet := 0 if self._is_waiting() else quiet + 1) < 2:
            if time.monotonic() > min(deadline, last_heard() + DESERTED_SECONDS):
                log.warning("giving up the drain: its time is up, or the operator is gone")
                return
            await asyncio.sleep(TICK_SECONDS)

    def _is_waiting(self) -> bool:
        if not self._ledger.closed or self._intake.waits_for(self._ongoing(), time.time()):
            return True
        return any(map(_is_unstored, self._ledger.changes(0).attempts))

    def _ongoing(self) -> list[Ongoing]:
        runs = self._runs.copy()
        reported = {state.id for state in self._ledger.changes(0).attempts}
        return [
            Ongoing(run.started, run.attempt.backfill, taskless=attempt_id not in reported)
            for attempt_id, run in runs.items()
            if not run.attempt.stream
        ]


def runs_again(attempt: Attempt) -> bool:
    """Whether the driver's end costs its job no failure."""
    return attempt.stream or bool(attempt.backfill and attempt.backfill.repeatable)


def _is_unstored(state: AttemptState) -> bool:
    # An outcome stays in the ledger until it is stored. Whoever cancels knows the outcome already.
    return state.outcome not in (None, Outcome.CANCELLED) and not state.is_leftovers
