"""The unfinished jobs of one SharedSpark: their order, their sizes, and who has used what."""

from dataclasses import dataclass
from typing import Any

from uwfq.api.base import format_time
from uwfq.api.sharedspark import Scheduling, UserSettings
from uwfq.dispatch.accounts import Accounts, certain
from uwfq.dispatch.job import Job
from uwfq_core import Estimate, EstimateSource, Estimator, Scheduler, make_scheduler

OBSERVED = "Observed"
"""The source of a size that the job's own tasks have shown."""

State = dict[str, Any]
_DEFAULTS = UserSettings(name="default")


@dataclass(slots=True)
class Entry:
    """A job as it joined the queue. Later edits of its spec do not move its bill."""

    job: Job
    user: str
    fingerprint: str
    declared: float | None
    size: float
    running: bool = False
    used: float = 0
    booked: float = 0
    """The part of `used` that is on the user's account."""
    guessed: bool = False
    input_bytes: int = 0
    """What its first query will read, once that is planned."""
    left: float = 0
    """What its present stages still need."""


class Queue:
    """Keeps scheduler, estimator and accounts in step. A job stays in it while it runs."""

    def __init__(self, scheduling: Scheduling, now: float) -> None:
        self.scheduling = scheduling
        self.cores = 0
        self.entries: dict[str, Entry] = {}
        self.accounts = Accounts()
        self.estimator = Estimator()
        self.scheduler = self._new_scheduler(now)
        self.revision = 0
        """Rises whenever `snapshot` has something new to keep."""
        self._users: dict[str, UserSettings] = {}
        self._last_arrival = 0.0
        self.configure(scheduling, now)

    def configure(self, scheduling: Scheduling, now: float) -> None:
        replace = scheduling.policy != self.scheduling.policy
        state = self.scheduler.snapshot(now) if replace else {}
        self.scheduling = scheduling
        if replace:
            self.scheduler = self._new_scheduler(now)
        self.scheduler.grace_seconds = scheduling.grace_seconds
        earlier, self._users = self._users, {user.name: user for user in scheduling.users}
        for user in earlier | self._users:
            self.scheduler.set_weight(user, self.settings(user).weight, now)
        self.accounts.set_weights({user.name: user.weight for user in scheduling.users}, now)
        if replace:
            self._restore_order(state, now)

    def settings(self, user: str) -> UserSettings:
        return self._users.get(user, _DEFAULTS)

    def set_cores(self, cores: int, now: float) -> None:
        if cores != self.cores:
            self.cores = cores
            self.scheduler.set_cores(cores, now)

    def estimate(self, entry: Entry) -> Estimate:
        """The job's size by today's history, which may know more than when it joined."""
        kind = entry.user, entry.fingerprint, entry.declared
        return self.estimator.estimate(*kind, entry.input_bytes)

    def live_size(self, entry: Entry, estimate: Estimate) -> float:
        """The estimate, until the job's own tasks show that it is larger."""
        if entry.used + entry.left <= estimate.slot_seconds:
            return estimate.slot_seconds
        if entry.left:
            return entry.used + entry.left
        return max(entry.used, self.scheduler.size(entry.job.uid))

    def add(self, job: Job, now: float) -> Entry:
        entry = self._enter(job, job.user, now)
        opening = self.estimate(entry).opening
        self.scheduler.submit(job.uid, entry.user, opening, now, guessed=entry.guessed)
        # Distinct times let a restarted operator rebuild the order of arrival.
        self._last_arrival = max(now, self._last_arrival + 2e-6)
        job.status.queued_time = format_time(self._last_arrival)
        self.revision += 1
        return entry

    def start(self, entry: Entry, now: float) -> None:
        entry.running = True
        self.accounts[entry.user].queued_slot_seconds -= entry.size
        self.accounts.count(entry.user, now, queued=-1, running=1)

    def planned(self, entry: Entry, input_bytes: int, now: float) -> None:
        """Sizes a job by what it will read, before its tasks can tell."""
        entry.input_bytes = input_bytes
        estimate = self.show_estimate(entry)
        # Little input does not undo what a guessed job has learned from its user's others.
        larger = estimate.opening > self.scheduler.size(entry.job.uid)
        if estimate.source is EstimateSource.HISTORY or (entry.declared is None and larger):
            self.scheduler.revise(entry.job.uid, estimate.opening, now)

    def observe(
        self, entry: Entry, used: float, running_tasks: int, now: float, left: float | None = None
    ) -> None:
        if (sure := certain(used, running_tasks)) > entry.booked:
            self.accounts.use(entry.user, sure - entry.booked, now)
            entry.booked = sure
        if used > entry.used or (left or 0) != entry.left:
            entry.used, entry.left = max(used, entry.used), left or 0
            in_flight = running_tasks * self.scheduling.advisory_task_seconds / 2
            self.scheduler.observe(entry.job.uid, used, now, in_flight, left)

    def remove(self, entry: Entry, used: float, now: float) -> None:
        """Takes a job out, and charges its user what it used."""
        del self.entries[entry.job.uid]
        self.scheduler.finish(entry.job.uid, used, now)
        if not entry.running:
            self.accounts[entry.user].queued_slot_seconds -= entry.size
        self.accounts.count(entry.user, now, queued=entry.running - 1, running=-entry.running)
        self.revision += 1

    def snapshot(self, now: float) -> State:
        """What a restarted operator cannot read from the jobs themselves."""
        return {"scheduler": self.scheduler.snapshot(now), "estimates": self.estimator.snapshot()}

    def restore(self, state: State, jobs: list[Job], now: float) -> None:
        """Fills an empty queue with the jobs that were in it, in order of arrival."""
        if "estimates" in state:
            self.estimator.restore(state["estimates"])
        for job in jobs:
            entry = self._enter(job, job.status.user or job.user, now, restored=True)
            if job.running:
                entry.used = entry.booked = job.status.slot_seconds or 0
                self.start(entry, now)
        self._restore_order(state.get("scheduler", {}), now)

    def recover(self, state: State, now: float) -> None:
        """Takes in saved state that turned up after jobs had joined."""
        if "estimates" in state:
            self.estimator.restore(state["estimates"])
        self.scheduler = self._new_scheduler(now)
        self.configure(self.scheduling, now)
        self._restore_order(state.get("scheduler", {}), now)

    def _enter(self, job: Job, user: str, now: float, restored: bool = False) -> Entry:
        status = job.status
        entry = Entry(job, user, job.fingerprint, job.spec.estimated_slot_seconds, 0)
        if restored and status.estimated_slot_seconds is not None:
            entry.size = status.estimated_slot_seconds
        else:
            entry.size = self.show_estimate(entry).slot_seconds
        entry.guessed = status.estimate_source == EstimateSource.DEFAULT
        self.entries[job.uid] = entry
        self.accounts.count(user, now, queued=1)
        self.accounts[user].queued_slot_seconds += entry.size
        return entry

    def show_estimate(self, entry: Entry) -> Estimate:
        """Puts today's estimate into the job's status, and returns it."""
        estimate = self.estimate(entry)
        entry.job.status.estimated_slot_seconds = round(estimate.slot_seconds, 3)
        entry.job.status.estimate_source = estimate.source.value
        return estimate

    def show_live_size(self, entry: Entry) -> None:
        """Puts into a running job's status what its tasks have shown, if that is more."""
        status = entry.job.status
        known = entry.used + entry.left
        if known > (status.estimated_slot_seconds or 0) or status.estimate_source == OBSERVED:
            estimate = self.show_estimate(entry)
            if (size := self.live_size(entry, estimate)) > estimate.slot_seconds:
                status.estimated_slot_seconds, status.estimate_source = round(size, 3), OBSERVED

    def _restore_order(self, state: State, now: float) -> None:
        jobs = [(uid, e.user, e.size, e.used) for uid, e in self.entries.items()]
        guessed = {uid for uid, entry in self.entries.items() if entry.guessed}
        self.scheduler.restore(state, jobs, now, guessed)

    def _new_scheduler(self, now: float) -> Scheduler:
        scheduling = self.scheduling
        return make_scheduler(
            scheduling.policy, self.cores, scheduling.grace_seconds, now, metered=True
        )
