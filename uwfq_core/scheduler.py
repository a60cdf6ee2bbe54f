"""What every policy shares: the calls, the accounting of use, and the lazy order."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from uwfq_core.clock import VirtualClock
from uwfq_core.estimation.batch import Batch
from uwfq_core.estimation.estimator import EstimateSource
from uwfq_core.estimation.live import is_like_papers, live_size, size_after_overrun
from uwfq_core.heads import Heads
from uwfq_core.heads import Skip as Skip
from uwfq_core.job import Job, Rank
from uwfq_core.policy import Policy
from uwfq_core.saved import number
from uwfq_core.switches import ALL_CORRECTIONS, Correction
from uwfq_core.units import LEAST_WORK, TICKS, UNIT_WEIGHT, ticks, weight_units

_DECLARED = EstimateSource.DECLARED


class Scheduler(ABC):
    """Orders unfinished jobs. Build one with `make_scheduler`.

    `now` is in seconds on any clock; one that lies in the past counts as the latest seen.
    `observe` and `finish` ignore a job that is not there; `key`, `deadline`, `size`,
    `revise`, `set_priority` and `set_input` raise KeyError.

    Virtual time is driven by the work that the cluster does. The paper takes that to be
    cores x elapsed time, and so does a scheduler that is not `metered`. A `metered` one counts
    the use reported to `observe` and `finish`. The two agree while the cores are busy. When they
    are not (tiny jobs that wait for the driver, jobs that sleep, limits on running jobs), the
    paper's clock runs ahead of the queue, and a newcomer lands behind a whole backlog.
    """

    def __init__(
        self, policy: Policy, cores: int, grace_seconds: float, now: float, metered: bool
    ) -> None:
        self.policy = policy
        self.grace_seconds = grace_seconds
        self.metered = metered
        self.corrections = ALL_CORRECTIONS
        """Change them only before the first job."""
        self._cores = max(0, cores)
        self._now = now
        self._overcounted = 0
        self._clock = VirtualClock()
        self._jobs: dict[str, Job] = {}
        self._arrivals = 0
        self._batches: dict[str, Batch] = {}
        self._weights: dict[str, int] = {}
        self._overruns: dict[str, int] = {}
        self._yielding: set[str] = set()
        self._heads = Heads(self._queue, self._rank)

    def __len__(self) -> int:
        return len(self._jobs)

    def __contains__(self, job: object) -> bool:
        return job in self._jobs

    @property
    def cores(self) -> int:
        return self._cores

    @property
    def virtual_time(self) -> float:
        return self._clock.time / TICKS

    def advance(self, now: float) -> None:
        if now > self._now:
            # With no job left to report use, debts are paid off by idle time.
            if not (self.metered and self._jobs):
                self._serve((ticks(now) - ticks(self._now)) * self._cores)
            self._now = now

    def set_cores(self, cores: int, now: float) -> None:
        self.advance(now)
        self._cores = max(0, cores)

    def set_weight(self, user: str, weight: float, now: float) -> None:
        """Sets a user's share from now on. It is remembered until it is set back to 1."""
        units = weight_units(weight)
        self.advance(now)
        if units != self._weights.get(user, UNIT_WEIGHT):
            self._weights[user] = units
            if units == UNIT_WEIGHT:
                del self._weights[user]
            self._reconsider(user)

    def set_groups(
        self, weights: Mapping[str, float], group_of: Callable[[str], str | None], now: float
    ) -> None:
        """Under UWFQ, shares the cores among groups first. Call it again when membership changes.

        A user whose group is None is a group of one. A group that `weights` lacks has weight 1.
        """
        self.advance(now)

    def set_yielding(self, user: str, yielding: bool, now: float) -> None:
        """A user who yields goes behind all who do not, and gets neither debt nor credit by it."""
        self.advance(now)
        if yielding != (user in self._yielding):
            self._yielding ^= {user}
            self._reconsider(user)

    def set_priority(self, job: str, priority: int, now: float) -> None:
        """Under UWFQ, a higher one goes first among its own user's jobs. The default is 0."""
        self.advance(now)

    def set_demand(self, user: str, tasks: float, now: float, *, capped: bool = False) -> None:
        """Says how many cores all the user's jobs could use now; infinity if that is not known.

        Call it again as use is reported, for as long as the user has a job running. UWFQ serves
        first, and saves nothing up for, a user who wants no more than their share. With
        `capped`, a limit keeps the user to so many cores, however wide their jobs are.
        """
        self.advance(now)

    def submit(
        self, job: str, user: str, slot_seconds: float, now: float, *, source: str = _DECLARED
    ) -> None:
        """Queues a job. Raises ValueError if it is already there.

        `source` is an `EstimateSource`. Only a declared size has grace, and a default one is
        corrected by its user's earlier jobs as they run.
        """
        self.advance(now)
        self._enter(self._register(job, user, slot_seconds, source))

    def revise(self, job: str, slot_seconds: float, now: float) -> None:
        """Replaces a job's estimate, as if it had arrived with this one.

        A default one stays at least what its user's other jobs have taught.
        """
        self.advance(now)
        record = self._jobs[job]
        batch = self._batches.get(record.user)
        record.first_size = max(
            LEAST_WORK, ticks(slot_seconds), batch.guess(record) if batch else 0
        )
        self._resize(record, max(record.first_size, record.used + LEAST_WORK))

    def set_input(self, job: str, input_bytes: float) -> None:
        """Says what a job will read. What guessed jobs learn from each other is scaled by that."""
        self._jobs[job].input_bytes = input_bytes

    def observe(
        self,
        job: str,
        used_slot_seconds: float,
        now: float,
        in_flight: float = 0,
        left: float | None = None,
    ) -> None:
        """Takes note of all that a running job has used so far.

        Past its estimate and its user's grace, the job is charged what it used and queued again,
        expected to be off by as much again. `in_flight` is the slot time that its running tasks
        have yet to use. No order can change that, so UWFQSlack plans without it.

        `left` is the slot time that its present stages still need, once their first tasks have
        ended. If that is more than its estimate and any grace allow, it gets a new size at once.
        """
        self.advance(now)
        if (record := self._jobs.get(job)) is None:
            return
        work = self._use(record, max(record.used, ticks(used_slot_seconds)), left)
        record.in_flight = ticks(in_flight)
        live = Correction.LIVE_SIZES in self.corrections
        if live and (size := live_size(record, ticks(left or 0))):
            record.ideal = False
            self._resize(record, size)
            self._teach(record, size)
        elif record.overrun > LEAST_WORK and self._out_of_grace(record):
            self._settle(record)
            record.size = size_after_overrun(record)
            self._enter(record)
        self._meter(work)

    def finish(self, job: str, used_slot_seconds: float, now: float) -> None:
        """Removes a job, however it ended, and charges its user what it really used."""
        self.advance(now)
        if (record := self._jobs.pop(job, None)) is None:
            return
        work = self._use(record, max(0, ticks(used_slot_seconds)))
        self._settle(record)
        self._teach(record, record.used)
        self._meter(work)

    def order(self, skip: Skip | None = None) -> Iterator[str]:
        """The unfinished jobs, most urgent first, each in logarithmic time.

        `skip(user)` is asked before each job. Once true, the rest of that user's jobs are left
        out. The scheduler must not be changed during the iteration.
        """
        return (job.id for job in self._heads.merged(skip))

    def jobs_of(self, user: str) -> Iterator[str]:
        """One user's unfinished jobs, by deadline. The scheduler must not be changed meanwhile."""
        return (job.id for job in (self._queue(user) if user in self._heads else ()))

    def key(self, job: str) -> Rank:
        """Sorts jobs as `order` does. Keys are comparable until the scheduler is next changed."""
        return self._rank(self._jobs[job])

    def narrow(self, user: str) -> bool:
        """Whether the user is served first for wanting no more than their share."""
        return False

    def deadline(self, job: str) -> float | None:
        """The job's virtual deadline, under a policy that has them."""
        return self._rank(self._jobs[job])[-2] / TICKS

    def size(self, job: str) -> float:
        """The current estimate of the job's slot seconds."""
        return self._jobs[job].size / TICKS

    def snapshot(self, now: float) -> dict[str, Any]:
        """What `restore` needs besides the jobs, as JSON of at most about 250 KB."""
        self.advance(now)
        return {"policy": self.policy.value, "virtualTime": self.virtual_time, **self._save()}

    def restore(
        self,
        snapshot: Mapping[str, Any],
        jobs: Iterable[tuple[str, str, float, float]],
        now: float,
        sources: Mapping[str, str] | None = None,
    ) -> None:
        """Fills a fresh scheduler with (job, user, slot seconds, used slot seconds), oldest first.

        Weights may be set before or after. The snapshot may be of any policy, empty or damaged:
        what cannot be read is left out. No virtual time passes between snapshot and restore.
        """
        if self._jobs or self._clock.weight:
            raise ValueError("only a fresh scheduler can be restored")
        self._now = now
        self._clock.time = ticks(number(snapshot.get("virtualTime")))
        records = []
        for job, user, slot_seconds, used_slot_seconds in jobs:
            record = self._register(job, user, slot_seconds, (sources or {}).get(job, _DECLARED))
            record.used = max(0, ticks(used_slot_seconds))
            if record.used >= record.size:
                record.size = size_after_overrun(record)
            records.append(record)
        self._load(snapshot, records)

    def _register(self, job: str, user: str, slot_seconds: float, source: str) -> Job:
        if job in self._jobs:
            raise ValueError(f"job {job!r} is already queued")
        size = max(LEAST_WORK, ticks(slot_seconds))
        record = self._jobs[job] = Job(job, user, self._arrivals, size, size)
        record.guessed = source == EstimateSource.DEFAULT
        record.ideal = None if source == _DECLARED else False
        self._arrivals += 1
        return record

    def _use(self, job: Job, used: int, left: float | None = None) -> int:
        """Records all that a job has used, and returns the change."""
        work, overrun = used - job.used, job.overrun
        job.used = used
        self._add_overrun(job.user, job.overrun - overrun)
        if used and job.started is None:
            job.started = self._arrivals
        if left is not None:
            job.ideal = is_like_papers(job, ticks(left), self._grace)
        return work

    def _teach(self, job: Job, size: int) -> None:
        """Lets the user's waiting jobs learn from this one's size."""
        if job.user not in self._heads:
            self._batches.pop(job.user, None)
        elif job.guessed and Correction.BATCHES in self.corrections:
            batch = self._batches.setdefault(job.user, Batch())
            batch.note(job, size)
            for waiting, guess in batch.corrections(self._queue(job.user)):
                waiting.first_size = guess
                self._resize(waiting, guess)

    def _meter(self, work: int) -> None:
        """A final figure can be below an earlier one. The clock cannot go back, so it waits."""
        if self.metered:
            work -= self._overcounted
            self._overcounted = max(0, -work)
            self._serve(max(0, work))

    def _add_overrun(self, user: str, work: int) -> None:
        if total := self._overruns.pop(user, 0) + work:
            self._overruns[user] = total

    @property
    def _grace(self) -> int:
        return ticks(self.grace_seconds * self._cores)

    def _out_of_grace(self, job: Job) -> bool:
        # The paper's test alone is not enough: the clock stops when the last user leaves the
        # fluid schedule, and that is just what a user who understates does.
        grace = self._grace
        return self._overruns[job.user] > grace or self._clock.time >= self._end(job) + grace

    def _settle(self, job: Job) -> None:
        self._add_overrun(job.user, -job.overrun)
        self._leave(job)

    def _serve(self, work: int) -> None:
        self._clock.serve(work)

    def _resize(self, job: Job, size: int) -> None:
        """Gives a queued job another size, which is above its use."""
        self._settle(job)
        job.size = size
        self._enter(job)

    def _reconsider(self, user: str) -> None:
        """Applies a change of a user's standing, such as their weight, to their queued jobs."""
        if user in self._heads:
            self._heads.update(user)

    def _end(self, job: Job) -> int:
        """The virtual time from which the job's grace is counted."""
        return self._clock.time

    def _save(self) -> dict[str, Any]:
        return {}

    def _load(self, snapshot: Mapping[str, Any], jobs: list[Job]) -> None:
        for job in jobs:
            self._enter(job)

    @abstractmethod
    def _enter(self, job: Job) -> None:
        """Queues what remains of a job."""

    @abstractmethod
    def _leave(self, job: Job) -> None:
        """Takes a job out of the queue, and charges the difference between use and size."""

    @abstractmethod
    def _queue(self, user: str) -> Iterator[Job]:
        """A user's jobs, by rank."""

    @abstractmethod
    def _rank(self, job: Job) -> Rank:
        """Unique to the job. Ends with its virtual deadline, if it has one, and its serial."""
