"""What a draining driver waits for, and what it still takes. Pure logic.

1. While work from before the drain runs, the driver takes *backfill*: work that should soon end.
2. Once that has ended, it waits for the backfill. If some is long, very short work goes on
   starting beside it. What starts then keeps nothing open, so no flow of work prolongs the drain.
3. Backfill that can be repeated is waited for only as long as it was expected to take, and streams
   not at all. Both are stopped when the driver ends, and run again on the next.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

from uwfq.api.protocol import Backfill

LONGEST_SECONDS = 60
"""The longest backfill."""
SHORT_SECONDS = 5
"""The longest that may start last. The queue stands still while the driver waits for it."""


@dataclass(frozen=True)
class Ongoing:
    """An attempt under way, other than a stream."""

    started: float
    backfill: Backfill | None
    """None for work from before the drain."""
    taskless: bool = False
    """A session's call that has had no tasks. It may only be waiting for a stream."""

    def is_awaited(self, now: float) -> bool:
        if self.backfill and self.backfill.repeatable:
            return now < self.started + max(SHORT_SECONDS, 2 * self.backfill.seconds)
        return True

    def is_long(self, now: float) -> bool:
        expected = self.backfill.seconds if self.backfill else 0
        return max(expected, now - self.started) > SHORT_SECONDS


class Intake:
    """Follows one drain."""

    def __init__(self) -> None:
        self._cleared = math.inf
        """When the last work from before the drain ended."""
        self._last_open = -math.inf

    def longest_seconds(self, ongoing: Collection[Ongoing], until: float, now: float) -> float:
        """As in `DrainState`."""
        if (longest := self._longest(ongoing, until, now)) or self._last_open == -math.inf:
            self._last_open = now
        return longest

    def waits_for(self, ongoing: Collection[Ongoing], now: float) -> bool:
        lately = now < self._last_open + SHORT_SECONDS
        return any(lately if each.taskless else each.is_awaited(now) for each in ongoing)

    def _longest(self, ongoing: Collection[Ongoing], until: float, now: float) -> float:
        awaited = [each for each in ongoing if not each.taskless and each.is_awaited(now)]
        if now + SHORT_SECONDS >= until:
            return 0
        if any(each.backfill is None for each in awaited):
            return LONGEST_SECONDS
        self._cleared = min(self._cleared, now)
        lingers = any(each.started < self._cleared and each.is_long(now) for each in awaited)
        return SHORT_SECONDS if lingers else 0
