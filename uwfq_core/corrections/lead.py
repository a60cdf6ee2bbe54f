"""The part of a user's debt that their small jobs pass.

In the paper a small job passes a large one, also one that has already run. A job of unknown size
cannot have that, since its work must count at once: else each job that is guessed small would
take every core. So the work of *one* job is let off, the one that has run furthest ahead of its
user's share. Whatever else the user runs counts in full, which bounds what they can gain by it.
"""

from uwfq_core.job import Job
from uwfq_core.sumtree import Key

_SMALL = 4
"""A job passes a lead that is this many times what it has left."""


class Lead:
    def __init__(self) -> None:
        self.work = 0
        self.job: Job | None = None
        """The job that ran it up, until that ends. It does not pass its own debt."""
        self._small: Key = (0, 0)

    def passed_by(self, job: Job) -> int:
        """Those that pass come first among their user's jobs, so their order stays."""
        small = job.place < self._small and (self.job is None or job.place < self.job.place)
        return self.work if small else 0

    def follow(self, first: Job | None, debt: int, user_time: int) -> None:
        """Shrinks as the debt is paid, but not while a small job waits: that earns its turn."""
        if first is None or not self.passed_by(first):
            self.work = max(0, min(self.work, debt))
        self._small = (user_time + self.work // _SMALL, 0)

    def run_up(self, job: Job, work: int, debt: int) -> None:
        job.lead = max(0, min(job.lead + work, debt))
        if job.lead and job.lead >= self.work:
            self.work, self.job = job.lead, job
