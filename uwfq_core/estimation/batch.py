"""What a user's jobs of unknown size learn from the ones that were queued with them.

Each is guessed to be small, so each would pass those that have turned out larger, and a batch
would run side by side. A job that arrives after those have started is not judged by them.
"""

from collections.abc import Iterable
from statistics import median_low
from typing import NamedTuple

from uwfq_core.job import Job

_REMEMBERED = 9
_FEWEST = 2
_LOOKED_AT = 16
_MOST_SCALE = 4


class _Lesson(NamedTuple):
    started: int
    size: int
    input_bytes: float

    def size_of(self, job: Job) -> int:
        """Larger for more input, but within bounds: not all work is reading."""
        if not (job.input_bytes and self.input_bytes):
            return self.size
        ratio = job.input_bytes / self.input_bytes
        return round(self.size * _MOST_SCALE * ratio / (ratio + _MOST_SCALE - 1))


class Batch:
    """The latest guessed jobs of one user that have outgrown their guess, or ended."""

    def __init__(self) -> None:
        self._seen: dict[int, _Lesson] = {}
        """By serial."""

    def note(self, job: Job, size: int) -> None:
        if job.started is not None:
            self._seen[job.serial] = _Lesson(job.started, size, job.input_bytes)
            if len(self._seen) > _REMEMBERED:
                del self._seen[next(iter(self._seen))]

    def guess(self, job: Job) -> int:
        """Half as much again as the job's like have needed, or 0 if too few have shown that."""
        if not job.guessed or (job.input_bytes and job.started is not None):
            return 0  # its own tasks keep it in its place among those that run
        sizes = [
            lesson.size_of(job)
            for serial, lesson in self._seen.items()
            if job.serial < lesson.started and (serial < job.serial or job.input_bytes)
        ]
        return median_low(sizes) * 3 // 2 if len(sizes) >= _FEWEST else 0

    def corrections(self, queue: Iterable[Job]) -> list[tuple[Job, int]]:
        """The jobs whose guesses are too low, which come first in the queue, with better ones.

        A guess is too low once its margin is used up, so each is corrected a logarithmic number of
        times. Jobs that are sorted by their input are corrected together, to stay sorted.
        """
        found: list[tuple[Job, int]] = []
        together: list[tuple[Job, int]] = []
        passed = 0
        for job in queue:
            guess, size = self.guess(job), max(job.size, job.used)
            if guess * 2 > size * 3:
                found.append((job, guess))
            elif guess > size and job.input_bytes:
                together.append((job, guess))
                passed += not found
            else:
                passed += 1
            if passed == _LOOKED_AT:
                break
        return found + together if found else []
