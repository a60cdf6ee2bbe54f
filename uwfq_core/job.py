"""What a scheduler keeps of an unfinished job."""

from dataclasses import dataclass

from uwfq_core.units import LEAST_WORK

Rank = tuple[int, ...]
"""Sorts jobs, most urgent first."""


@dataclass(slots=True, eq=False)
class Job:
    """Amounts are in ticks."""

    id: str
    user: str
    serial: int
    """Counts arrivals. Ties go to the lowest."""
    size: int
    """The current estimate of all its slot time."""
    first_size: int
    """The estimate before its own use corrected it."""
    guessed: bool = False
    """Whether nothing was known of its size."""
    input_bytes: float = 0
    """What it is thought to read; 0 if that is not known."""
    used: int = 0
    counted: int = 0
    """Under UWFQ, the part of its size that stands ahead of all its user's jobs."""
    ideal: bool | None = None
    """Whether it is the paper's job, one stage of known size. None until its tasks have told."""
    lead: int = 0
    """Under UWFQ, how far its work has run ahead of its user's share."""
    started: int | None = None
    """How many jobs had arrived when it first used a core."""
    in_flight: int = 0
    """What its running tasks will still use, whatever the order."""
    entered: int = 0
    """Virtual time when it got its place in the queue."""
    place: tuple[int, int] = (0, 0)
    """Where it sorts among its user's jobs. Under UWFQ, the paper's D_user and a tie-breaker."""
    due: int | None = None
    """Under UWFQ, its deadline as a position in its user's account, once that is fixed."""
    priority: int = 0

    @property
    def remaining(self) -> int:
        return max(0, self.size - self.used)

    @property
    def overrun(self) -> int:
        return max(0, self.used - self.size)

    @property
    def uncounted(self) -> int:
        """Within its estimate. A little is left, to keep one user's deadlines distinct."""
        return min(self.used, self.size - LEAST_WORK) - self.counted
