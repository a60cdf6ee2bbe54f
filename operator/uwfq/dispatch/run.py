"""One attempt at a piece of work, from admission until the driver reports its end."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from uwfq.api.protocol import Attempt, AttemptState
from uwfq.dispatch.work import Entry
from uwfq_core import Estimator, Reads

# Work plans before it has tasks. For this long it is taken to need the cores that it will.
PLANNING_SECONDS = 0.5
# It plans between its stages too, and a busy driver takes longer to plan.
PAUSE_SECONDS = 0.5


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
    stop: Any = None
    """Why the driver was told to stop it, in the terms of whoever asked."""
    state: AttemptState = field(init=False)
    paused: float = field(init=False)
    """Since when it has had no tasks, if it has none, and is past its time to plan."""

    def __post_init__(self) -> None:
        self.state = AttemptState(id=self.attempt.id, slot_seconds=self.entry.used)
        self.paused = self.admitted + PLANNING_SECONDS

    @property
    def due(self) -> bool:
        """Whether it is to be sent."""
        return self.recorded and not self.sent and not self.stop and self.has_secrets

    @property
    def has_secrets(self) -> bool:
        """One that an earlier operator admitted lacks their values until they are read again."""
        return all(name in self.attempt.env for name in self.attempt.secret_names)

    @property
    def is_stream(self) -> bool:
        """A driver of an older image does not say, and of a session's query only the driver can."""
        return self.attempt.stream or self.state.stream

    def teach(self, estimator: Estimator) -> None:
        """Once it has succeeded."""
        entry, state = self.entry, self.state
        reads = Reads(state.input_bytes, state.file_bytes, state.shuffle_bytes)
        sizes = (entry.declared, state.slot_seconds, state.shuffle_seconds)
        took = state.finished - state.started if state.finished else 0
        estimator.record(entry.user, entry.fingerprint, *sizes, reads, took)

    def update(self, state: AttemptState, now: float) -> None:
        if self.state.running_tasks or self.state.pending_tasks:
            self.paused = now
        self.state = state

    def left(self) -> float | None:
        """The slot seconds that its present stages need, once its tasks have told anything.

        Between stages that is 0, which tells a job of several from the paper's. A declared size
        is believed until a task has ended.
        """
        state = self.state
        wave = state.wave_seconds if self.entry.declared is None else 0
        told = wave or state.completed_tasks or state.left_seconds is not None
        return (state.left_seconds or 0) + wave if told and not state.outcome else None

    def demand(self, now: float) -> float:
        """How many cores the attempt can use."""
        state = self.state
        if self.stop:
            return state.running_tasks
        tasks = state.running_tasks + state.pending_tasks
        planning = not tasks and not state.completed_tasks
        return self.expected_tasks if planning and now < self.admitted + PLANNING_SECONDS else tasks

    def claim(self, now: float) -> float:
        """Its demand, or a core while its next stage is due: a pause should admit nobody."""
        if self.state.is_leftovers:
            return 0  # the driver has made up for their cores
        due = not self.stop and now < self.paused + PAUSE_SECONDS
        return self.demand(now) or (min(self.expected_tasks, 1) if due else 0)


class Sponsor(Protocol):
    """Whoever answers for work in a dispatcher, and hears from it what happens."""

    def entered(self, entry: Entry, now: float, *, new: bool) -> None:
        """It is in the queue: `new`, or with a place from before."""

    def attempt(self, entry: Entry) -> tuple[Attempt, str]:
        """Its present attempt, and the boot of the driver that this is for."""

    def progressed(self, run: Run, now: float) -> None: ...

    def left(self, entry: Entry) -> None: ...

    def ended(self, run: Run, now: float) -> None:
        """Comes after `left`. The driver keeps the outcome until `Dispatcher.release`."""


class Submitter(Sponsor, Protocol):
    """The sponsor of work that waits for its turn."""

    def announce(self, entry: Entry, now: float) -> None:
        """It waits, and has news that can wait for the next forecast."""

    def assign(self, entry: Entry, hints: tuple[int | None, int | None], now: float) -> None:
        """Its turn has come, with these partition hints: it is to get a new attempt."""

    def began(self, run: Run) -> None: ...

    def cycled(self) -> None:
        """The order is up to date."""
