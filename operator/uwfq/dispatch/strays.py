"""Attempts that a driver reports and no known job claims."""

from collections.abc import Callable

from uwfq.api.protocol import AttemptState
from uwfq.dispatch.outbox import Outbox

# How long an outcome whose job is out of sight keeps its driver from being restarted.
OUTCOME_SECONDS = 60


class Strays:
    """A stray's job was deleted while no operator ran, or is where this one cannot see it.

    Only while every job is in sight is the first certain, and the stray stopped and forgotten.
    """

    def __init__(self, outbox: Outbox, clock: Callable[[], float]) -> None:
        self._outbox, self._clock = outbox, clock
        self._kept: dict[str, tuple[AttemptState, float]] = {}
        self._keeping = False

    @property
    def busy(self) -> bool:
        """Whether restarting the driver now might lose somebody's work."""
        recent = self._clock() - OUTCOME_SECONDS
        return any(not state.outcome or heard > recent for state, heard in self._kept.values())

    def keep(self, keeping: bool) -> None:
        """Says whether some jobs are out of sight."""
        self._keeping = keeping
        if self._kept and not keeping:
            kept, self._kept = self._kept, {}
            for state, _ in kept.values():
                self.add(state)

    def add(self, state: AttemptState) -> None:
        if self._keeping:
            known = self._kept.get(state.id)
            if known is None or not known[0].outcome:
                self._kept[state.id] = state, self._clock()
        elif state.outcome:
            self._outbox.forget(state.id)
        else:
            self._outbox.cancel(state.id)

    def claim(self, attempt_id: str) -> AttemptState | None:
        """What the driver last said of this attempt, which is a stray no longer."""
        kept = self._kept.pop(attempt_id, None)
        return kept[0] if kept else None

    def clear(self) -> None:
        """The driver is gone, and its attempts with it."""
        self._kept.clear()
