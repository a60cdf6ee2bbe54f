"""One user's virtual time and deadlines: the paper's Algorithms 1 and 3, without their loops.

A *position* counts the slot time given to the user, and maps to global virtual time as
`origin + position / weight`. The user's jobs share that slot time equally in a fluid schedule,
and leave it in the order of their user deadlines (D_user). A job's global deadline is the
position at which it would end if they ran one by one in that order: a prefix sum. Therefore:

- an arrival moves all later deadlines by one insertion into a tree;
- a charge, a refund or a new weight moves all deadlines by changing `origin`;
- passing time moves none, so the fluid schedule is brought up to date only when it is changed.

A job that really ends stays in the fluid schedule until it ends there too: that is the user's
debt. A job that ends there first keeps the deadline it had.

At all times, `_done + sum of sizes == _served + sum of (D_user - _time)` over the fluid jobs.
"""

from operator import attrgetter

from sortedcontainers import SortedKeyList

from uwfq_core.job import Job
from uwfq_core.sumtree import Key, SumTree
from uwfq_core.units import UNIT_WEIGHT


class Account:
    """`now` is global virtual time throughout."""

    def __init__(self, weight: int, now: int) -> None:
        self.weight = weight
        self.queue: SortedKeyList[Job, Key] = SortedKeyList(key=attrgetter("place"))
        """The jobs that have not really ended, by deadline."""
        self._origin = now
        self._time = 0  # the paper's V_user
        self._done = 0  # the position of the paper's V_arrival
        self._served = 0  # the position up to which `_time` is current
        self._fluid = SumTree()
        self._unfinished: dict[Key, Job] = {}
        self._entries = 0

    @property
    def end(self) -> int:
        """The virtual time at which the user leaves the fluid schedule."""
        return self._virtual(self._done + self._fluid.total)

    def deadline(self, job: Job) -> int:
        if job.due is not None:
            return self._virtual(job.due)
        return self._virtual(self._done + self._fluid.through(job.place))

    def debt(self, now: int) -> int:
        """Slot time that the user has had beyond their share; negative if they are owed some."""
        ahead = self._done + self._fluid.total - self._position(now)
        return ahead - sum(job.size - job.used for job in self.queue)

    def fluid_remaining(self, job: Job) -> int:
        """What the job still needs in the fluid schedule, as of the last `catch_up`."""
        return max(0, job.place[0] - self._time)

    def enter(self, job: Job, now: int) -> None:
        self.catch_up(now)
        if not self._fluid.count:
            # Idle time earns no credit, and a debt is not forgiven.
            self._done = self._served = max(self._done, self._position(now))
        self.resume(job, now, job.remaining)

    def resume(self, job: Job, now: int, fluid_remaining: int) -> None:
        """Queues a job that the fluid schedule may have served in part."""
        self._entries += 1
        job.place, job.due, job.entered = (self._time + fluid_remaining, self._entries), None, now
        self._served += job.remaining - fluid_remaining
        self._insert(job.place, job.remaining)
        self._unfinished[job.place] = job
        self.queue.add(job)

    def leave(self, job: Job, now: int) -> None:
        """Takes a job out of the queue, and corrects its cost to what it used."""
        self.catch_up(now)
        self.queue.remove(job)
        self._unfinished.pop(job.place, None)
        unused = job.size - job.used
        if unused <= 0:
            # Charged ahead of all the user's jobs. As part of this job's size it would sort
            # behind them, and a queue of understated jobs would never feel it.
            self.charge(-unused)
        elif job.due is not None:
            self._refund(unused, self._virtual(job.due), now)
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
                job.due = self._done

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
