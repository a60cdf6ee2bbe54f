"""One user's virtual time and deadlines: the paper's Algorithms 1 and 3, without their loops.

A *position* counts the slot time given to the user, and maps to global virtual time as
`origin + position / weight`. The user's jobs share that slot time equally in a fluid schedule,
and leave it in the order of their user deadlines (D_user). A job's global deadline is the
position at which it would end if they ran one by one in that order: a prefix sum. Therefore:

- an arrival moves all later deadlines by one insertion into a tree;
- a charge, a refund or a new weight moves all deadlines by changing `origin`;
- work that is to count at once moves from its job's entry in the tree to `_done`, ahead of all;
- passing time moves none, so the fluid schedule is brought up to date only when it is changed.

A job that really ends stays in the fluid schedule until it ends there too: that is the user's
debt. A job that ends there first keeps the deadline it had.

At all times, `_done + sum of the tree == _served + sum of (D_user - _time)` over the fluid jobs.
"""

from operator import attrgetter

from sortedcontainers import SortedKeyList

from uwfq_core.job import Job
from uwfq_core.sumtree import Key, SumTree
from uwfq_core.units import LEAST_WORK, UNIT_WEIGHT

_HEAD_START = 3
"""A job with stages gets its turn sooner by at most its size over this."""


class Account:
    """`now` is global virtual time throughout."""

    def __init__(self, weight: int, now: int) -> None:
        self.weight = weight
        self.queue: SortedKeyList[Job, Key] = SortedKeyList(key=attrgetter("place"))
        """The jobs that have not really ended, by deadline."""
        self.credit: int | None = None
        """While the user is narrow, the most that they may be owed."""
        self.tasks = 0.0
        """While the user is narrow, how many cores they want."""
        self._origin = now
        self._time = 0  # the paper's V_user
        self._done = 0  # the position of the paper's V_arrival
        self._served = 0  # the position up to which `_time` is current
        self._fluid = SumTree()
        self._unfinished: dict[Key, Job] = {}
        self._entries = 0
        self._shift = 0  # is added to every `Job.due`
        self._needed = 0  # the sum of size - used over the queue

    @property
    def end(self) -> int:
        """The virtual time at which the user leaves the fluid schedule."""
        return self._virtual(self._done + self._fluid.total)

    @property
    def narrow(self) -> bool:
        return self.credit is not None

    def deadline(self, job: Job) -> int:
        if job.due is not None:
            return self._virtual(job.due + self._shift)
        return self._virtual(self._done + self._fluid.through(job.place))

    def head_start(self, job: Job) -> int:
        """A job with stages cannot use all cores in its turn, so its turn comes sooner.

        Only a user's sole job needs that: a later one would use what the first leaves.
        """
        if len(self.queue) > 1:
            return 0
        return min(job.size // _HEAD_START, job.most_head_start) * UNIT_WEIGHT // self.weight

    def debt(self, now: int) -> int:
        """Slot time that the user has had beyond their share; negative if they are owed some."""
        return self._done + self._fluid.total - self._position(now) - self._needed

    def lag(self, now: int) -> int:
        """What the clock has given the user, less what they used. It gives nothing past `end`."""
        return min(self._needed, -self.debt(now))

    def fluid_remaining(self, job: Job) -> int:
        """What the job still needs in the fluid schedule, as of the last `catch_up`."""
        return max(0, job.place[0] - self._time)

    def enter(self, job: Job, now: int) -> None:
        self.catch_up(now)
        self._rejoin(now)
        self.credit = None  # nobody knows yet what this job wants
        self.resume(job, now, job.remaining)

    def resume(self, job: Job, now: int, fluid_remaining: int) -> None:
        """Queues a job that the fluid schedule may have served in part."""
        self._entries += 1
        job.place, job.due, job.entered = (self._time + fluid_remaining, self._entries), None, now
        self._served += job.remaining - fluid_remaining
        self._needed += job.size - job.used
        job.counted = job.used
        self._queue_up(job, job.remaining)

    def use(self, work: int) -> None:
        """Takes note that a job's `used` has grown by `work`."""
        self._needed -= work

    def count_at_once(self, job: Job, work: int) -> bool:
        """Sets a job's latest work against the deadlines before its own. False if there is none.

        The paper's job is spared that in its turn: a smaller one may still pass what it has done.
        """
        if job.ideal is False:
            return self._count(job, job.uncounted)
        return job is not self.queue[0] and self._count(job, min(work, job.uncounted))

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
        self._count(job, job.uncounted)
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
        self.catch_up(now)
        self.queue.remove(job)
        self._needed -= job.size - job.used
        self._unfinished.pop(job.place, None)
        self.credit = None
        unused = job.size - job.used
        if job.due is None and not self.queue:
            self._defer(job, min(job.counted, self.fluid_remaining(job) - max(0, unused)))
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

    def reweigh(self, weight: int, now: int) -> None:
        self._origin = now - (now - self._origin) * self.weight // weight
        self.weight = weight

    def catch_up(self, now: int) -> None:
        """Algorithm 3. Each job leaves the fluid schedule once, so the loop is amortised."""
        target = self._position(now)
        while (sharing := self._fluid.count) and self._served <= target:
            first = self._fluid.first()
            step = min(first[0] - self._time, (target - self._served) // sharing)
            self._time += step
            self._served += step * sharing
            if self._time < first[0]:
                return
            self._done += self._remove(first)
            if (job := self._unfinished.pop(first, None)) is not None:
                job.due = self._done - self._shift

    def _rejoin(self, now: int) -> None:
        """Idle time earns no credit, and a debt is not forgiven."""
        if not self._fluid.count:
            self._done = self._served = max(self._done, self._position(now))

    def _queue_up(self, job: Job, cost: int) -> None:
        self._insert(job.place, cost)
        self._unfinished[job.place] = job
        self.queue.add(job)

    def _count(self, job: Job, work: int) -> bool:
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

    def _defer(self, job: Job, work: int) -> None:
        """Moves back to a user's last job, as it ends, what it did ahead of their share.

        As in the paper, a smaller job that arrives later then passes this debt.
        """
        if work > 0:
            self._fluid.add(job.place, work)
            self._done -= work

    def _refund(self, work: int, until: int, now: int) -> None:
        """Passes fluid service that a job did not need on to the user's other jobs.

        They get no more than the user's share while they were waiting too. Otherwise a job that
        is queued early and cancelled later would save up idle time.
        """
        if self.queue:
            waited = max(0, min(until, now) - self.queue[0].entered)
            self.charge(-min(work, waited * self.weight // UNIT_WEIGHT))

    def _insert(self, key: Key, cost: int) -> None:
        self._fluid.insert(key, cost)

    def _remove(self, key: Key) -> int:
        return self._fluid.remove(key)

    def _virtual(self, position: int) -> int:
        # Rounds up, so that _position(_virtual(p)) >= p: a user who has left has no fluid job.
        return self._origin - (-position * UNIT_WEIGHT // self.weight)

    def _position(self, now: int) -> int:
        return (now - self._origin) * self.weight // UNIT_WEIGHT
