"""What a user's jobs of unknown size learn from the ones that were queued before them.

Each is guessed to be small, so each would pass those that have turned out larger, and a batch
would run side by side. A job that arrives after those have started is not judged by them.
"""

from collections.abc import Iterable
from statistics import median_low

from uwfq_core.job import Job

_REMEMBERED = 9
_FEWEST = 2
_LOOKED_AT = 16


class Batch:
    """The latest guessed jobs of one user that have outgrown their guess, or ended."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[int, int]] = {}
        """`Job.started` and the size, by serial."""

    def note(self, job: Job, size: int) -> None:
        if job.started is not None:
            self._seen[job.serial] = (job.started, size)
            if len(self._seen) > _REMEMBERED:
                del self._seen[next(iter(self._seen))]

    def corrections(self, queue: Iterable[Job]) -> list[tuple[Job, int]]:
        """The jobs whose guesses are too low, which come first in the queue, with better ones.

        These are half as much again, so a job is corrected a logarithmic number of times.
        """
        found, passed = [], 0
        for job in queue:
            seen = self._seen.items() if job.guessed else ()
            sizes = [size for serial, (started, size) in seen if serial < job.serial < started]
            if len(sizes) >= _FEWEST and (size := median_low(sizes)) > max(job.size, job.used):
                found.append((job, size + size // 2))
            elif (passed := passed + 1) == _LOOKED_AT:
                break
        return found
