"""A user's account where jobs do not use just what their sizes say.

- A charge or a refund moves all deadlines by changing the account's `origin`.
- Work that is to count at once moves from its job's entry in the tree to `_done`, ahead of all.
"""

from operator import attrgetter

from uwfq_core.corrections.lead import Lead
from uwfq_core.job import Job
from uwfq_core.paper import PaperAccount
from uwfq_core.units import LEAST_WORK, UNIT_WEIGHT


class Account(PaperAccount):
    def __init__(self, weight: int, now: int) -> None:
        super().__init__(weight, now)
        self.credit: int | None = None
        """While the user is narrow, the most that they may be owed."""
        self.tasks = 0.0
        """While the user is narrow, how many cores they want."""
        self.lead = Lead()
        self._needed = 0  # the sum of size - used over the queue

    @property
    def narrow(self) -> bool:
        return self.credit is not None

    @property
    def served(self) -> int:
        """The virtual time by which the user's share has paid for all that they have used."""
        return self._virtual(self._done + self._fluid.total - self._needed)

    def passed(self, job: Job) -> int:
        """How much sooner than its deadline the job's turn comes, for being small."""
        return self.lead.work and self.lead.passed_by(job) * UNIT_WEIGHT // self.weight

    def debt(self, now: int) -> int:
        """Slot time that the user has had beyond their share; negative if they are owed some."""
        return self._done + self._fluid.total - self._position(now) - self._needed

    def lag(self, now: int) -> int:
        """What the clock has given the user, less what they used. It gives nothing past `end`."""
        return min(self._needed, -self.debt(now))

    def enter(self, job: Job, now: int) -> None:
        if self.lead.work:
            self.catch_up(now)
            self._follow_debt(now)
        self.credit = None  # nobody knows yet what this job wants
        super().enter(job, now)

    def resume(self, job: Job, now: int, fluid_remaining: int) -> None:
        self._needed += job.size - job.used
        job.counted = job.used
        super().resume(job, now, fluid_remaining)

    def use(self, work: int) -> None:
        """Takes note that a job's `used` has grown by `work`."""
        self._needed -= work

    def count_at_once(self, job: Job, work: int) -> bool:
        """Sets a job's latest work against the deadlines before its own. False if there is none.

        The paper's job is spared that, unless it has cores that the user's first job left unused.
        """
        if job.ideal is False:
            return self.count(job, job.uncounted)
        first = self.queue[0]
        passed_over = first.started is None and first.serial < (job.started or 0)
        return (first.ideal is False or passed_over) and self.count(job, min(work, job.uncounted))

    def run_ahead(self, job: Job, work: int, now: int) -> bool:
        """Notes how far a job's work has run ahead. False if that cannot have moved any turn."""
        had_lead = self.lead.work
        if job.ideal is False:
            self.lead.run_up(job, work, self.debt(now))
        self._follow_debt(now)
        return bool(had_lead or self.lead.work)

    def restore_lead(self, work: int, now: int) -> None:
        """Call once the jobs are back. If its job is among them, that has used at least as much."""
        self.lead.work = work
        most = max(self.queue, key=attrgetter("used"), default=None)
        if most and 0 < work <= most.used:
            self.lead.job, most.lead = most, work
        self._follow_debt(now)

    def set_narrow(self, tasks: float | None, now: int) -> None:
        """A narrow user keeps what they earned by waiting, until they use it."""
        self.tasks = tasks or 0
        self.credit = None if tasks is None else max(0, self.lag(now))

    def forfeit(self, now: int) -> int:
        """Takes back what the clock has given a narrow user beyond their use, and returns it."""
        if self.credit is None or (excess := -self.debt(now) - self.credit) <= 0:
            return 0
        before = self.lag(now)
        self.charge(excess)
        return before - self.lag(now)

    def resize(self, job: Job, size: int, now: int) -> None:
        """Gives a job another size, which exceeds its use.

        Its work so far counts at once. It stands where it would had it arrived with this size, or
        had it arrived now with what it has left, if that is sooner.
        """
        self.catch_up(now)
        self.count(job, job.uncounted)
        self.charge(job.overrun)
        change = size - job.size - job.overrun
        self._needed += size - job.size
        job.size, job.counted = size, job.counted + job.overrun
        if job.due is None:
            del self._unfinished[job.place]
            cost, fluid_remaining = self._remove(job.place), self.fluid_remaining(job)
        elif change > 0:
            self._rejoin(now)
            cost = fluid_remaining = 0
            job.counted = size - change
        else:
            self._refund(-change, self.deadline(job), now)
            return
        if (excess := LEAST_WORK - cost - change) > 0:  # more was counted than it now needs
            self.charge(-excess)
            change, job.counted = change + excess, job.counted - excess
        self.queue.remove(job)
        needs = max(0, min(fluid_remaining + change, job.remaining))
        self._served += fluid_remaining + change - needs
        job.place, job.due = (self._time + needs, job.place[1]), None
        self._queue_up(job, cost + change)

    def leave(self, job: Job, now: int) -> None:
        """Takes a job out of the queue, and corrects its cost to what it used."""
        super().leave(job, now)
        unused = job.size - job.used
        self._needed -= unused
        self.credit = None
        if self.lead.job is job:
            self.lead.job = None
        if unused <= 0:
            # Charged ahead of all the user's jobs. As part of this job's size it would sort
            # behind them, and a queue of understated jobs would never feel it.
            self.charge(-unused)
        elif job.due is not None:
            self._refund(unused, self.deadline(job), now)
        else:
            cost = self._remove(job.place) - unused
            if cost < 0:  # it used less than was charged before it got this place
                self.charge(cost)
                cost, unused = 0, unused + cost
            user_deadline = job.place[0] - unused
            if user_deadline > self._time:
                self._insert((user_deadline, job.place[1]), cost)
            else:
                excess = self._time - user_deadline
                self._done += cost + excess
                self._refund(excess, now, now)

    def charge(self, work: int) -> None:
        self._origin += work * UNIT_WEIGHT // self.weight

    def _follow_debt(self, now: int) -> None:
        if self.lead.work:
            self.lead.follow(self.queue[0] if self.queue else None, self.debt(now), self._time)

    def count(self, job: Job, work: int) -> bool:
        """Moves work that a job has done ahead of all the user's jobs. Its own deadline stays."""
        if work <= 0:
            return False
        job.counted += work
        if job.due is None:
            self._fluid.add(job.place, -work)
            self._done += work
            self._shift += work
        else:
            # Those ahead of a job that runs are running too, and so are few.
            for earlier in self.queue.irange_key(max_key=job.place, inclusive=(True, False)):
                earlier.due = (earlier.due or 0) + work
        return True

    def _refund(self, work: int, until: int, now: int) -> None:
        """Passes fluid service that a job did not need on to the user's other jobs.

        They get no more than the user's share while they were waiting too. Otherwise a job that
        is queued early and cancelled later would save up idle time.
        """
        if self.queue:
            waited = max(0, min(until, now) - self.queue[0].entered)
            self.charge(-min(work, waited * self.weight // UNIT_WEIGHT))
