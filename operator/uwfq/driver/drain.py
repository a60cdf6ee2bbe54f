"""Letting running attempts end before the process does, as when its pod is evicted."""

import asyncio
import logging
import os
import time
from collections.abc import Callable

from uwfq.api.errors import InputError
from uwfq.api.protocol import AttemptState, Outcome
from uwfq.driver.ledger import Ledger

# A variable, not an option: the operator also starts images that were built before it existed.
DRAIN_VARIABLE = "UWFQ_DRAIN_SECONDS"
DESERTED_SECONDS = 120
"""Longer than a change of leader. After an uninstall nobody comes, and the pod must not linger."""

log = logging.getLogger(__name__)


def drain_seconds() -> int:
    """How long attempts may go on after SIGTERM."""
    text = os.environ.get(DRAIN_VARIABLE) or "0"
    if not text.isdecimal():
        raise InputError(f"{DRAIN_VARIABLE}: {text!r} is not a whole number of seconds")
    return int(text)


async def drain(ledger: Ledger, seconds: float, last_heard: Callable[[], float]) -> None:
    """Takes no more attempts, and returns once no work and no outcome would be lost.

    `last_heard` is the monotonic time of the dispatcher's latest request.
    """
    log.info("draining: running jobs get %d s to end", seconds)
    ledger.announce_stop()
    deadline = time.monotonic() + seconds
    while any(map(_is_at_stake, ledger.changes(0).attempts)):
        if time.monotonic() > min(deadline, last_heard() + DESERTED_SECONDS):
            log.warning("giving up the drain: its time is up, or the operator is gone")
            return
        await asyncio.sleep(0.2)


def _is_at_stake(state: AttemptState) -> bool:
    # An outcome stays in the ledger until it is stored. Whoever cancels knows the outcome already.
    return state.outcome is not Outcome.CANCELLED and not state.is_leftovers
