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
    used: int = 0
    in_flight: int = 0
    """What its running tasks will still use, whatever the order."""
    entered: int = 0
    """Virtual time when it got its place in the queue."""
    place: tuple[int, int] = (0, 0)
    """Where it sorts among its user's jobs. Under UWFQ, the paper's D_user and a tie-breaker."""
    due: int | None = None
    """Under UWFQ, its deadline as a position in its user's account, once that is fixed."""

    @property
    def remaining(self) -> int:
        return max(0, self.size - self.used)

    @property
    def overrun(self) -> int:
        return max(0, self.used - self.size)

    def re_estimate(self) -> None:
        """Expects the job to be off by as much again.

        Doubling the whole size would send a large job that is 1% over, and nearly done, to the
        back of the queue.
        """
        self.size = self.used + max(LEAST_WORK, self.used - self.first_size)
