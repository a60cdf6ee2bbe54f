"""The unfinished work of one SharedSpark: its order, its sizes, and who has used what."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from uwfq.api.caps import CoreCaps
from uwfq.api.protocol import Sharing
from uwfq.api.sharedspark import Scheduling, UserSettings
from uwfq.dispatch.accounts import Accounts, certain
from uwfq.dispatch.governance import Governance
from uwfq.dispatch.shares import Shares
from uwfq.dispatch.work import Entry as Entry
from uwfq.dispatch.work import Remembered, Work
from uwfq_core import Estimate, EstimateSource, Estimator, Policy, Scheduler, make_scheduler
from uwfq_core.estimation.estimator import ALIKE
from uwfq_core.preemption import long_task_seconds
from uwfq_core.saved import mapping

OBSERVED = "Observed"
"""The source of a size that the job's own tasks have shown."""

State = dict[str, Any]
_SHARING = {Policy.FAIR: Sharing.JOB_FAIR, Policy.UJF: Sharing.USER_FAIR}
_DEFAULTS = UserSettings(name="default")
_RESIZED_JOBS = 64


class Queue:
    """Keeps scheduler, estimator and accounts in step. A job stays in it while it runs."""

    def __init__(self, scheduling: Scheduling, now: float) -> None:
        self.scheduling = scheduling
        self.cores = 0
        self.entries: dict[str, Entry] = {}
        self.accounts = Accounts()
        self.governance = Governance(scheduling, now)
        self.estimator = Estimator()
        self.scheduler = self._new_scheduler(now)
        self.revision = 0
        """Rises whenever `snapshot` has something new to keep."""
        self._users: dict[str, UserSettings] = {}
        self.configure(scheduling, now)

    def configure(self, scheduling: Scheduling, now: float) -> None:
        self.governance.configure(scheduling)
        rulebook, regrouped = self.governance.rulebook, False
        for entry in self.entries.values():
            share, entry.terms = entry.terms.share, rulebook.terms(entry.user, entry.work.namespace)
            regrouped |= share != entry.terms.share
        replace = regrouped or scheduling.policy != self.scheduling.policy
        state = self.scheduler.snapshot(now) if replace else {}
        self.scheduling = scheduling
        if replace:
            self.scheduler = self._new_scheduler(now)
        self.scheduler.grace_seconds = scheduling.grace_seconds
        earlier, self._users = self._users, {user.name: user for user in scheduling.users}
        for user in earlier | self._users:
            self.scheduler.set_weight(user, self.settings(user).weight, now)
        weights = {group.name: group.weight for group in scheduling.groups}
        self.scheduler.set_groups(weights, rulebook.group_of, now)
        self.accounts.set_weights({user.name: user.weight for user in scheduling.users}, now)
        self.accounts.set_groups(weights, now)
        self._shares = Shares(self.scheduler, self.governance, lambda u: self.settings(u).weight)
        for entry in self.entries.values():
            self._shares.enter(entry.terms, now)
            self.accounts.enrol(entry.user, entry.terms.group, now)
        if replace:
            self._restore_order(state, now)

    def govern(self, now: float) -> bool:
        """Follows the budgets. True if one was spent or has reset, which bears on waiting jobs."""
        governance = self.governance
        self.revision += governance.save_due(now, idle=not self.entries)
        new_day = governance.new_day(now)
        return (governance.check_due(now) and self._shares.judge(now)) or new_day

    def held_back(self, now: float) -> set[str]:
        """The users who yield, or have all the cores that `maxCores` leaves them."""
        caps, limited = CoreCaps(), self._shares.limited()
        for terms in limited:
            caps.add(terms, self.accounts[terms.user].running_tasks)
        overrun = self.governance.overrun
        return {terms.user for terms in limited if caps.fill(terms) >= 1 or overrun(terms, now)}

    def settings(self, user: str) -> UserSettings:
        return self._users.get(user, _DEFAULTS)

    def max_running_jobs(self, user: str) -> int:
        """The user's own limit, or else the SharedSpark's."""
        return self.settings(user).max_running_jobs or self.scheduling.max_running_jobs

    @property
    def sharing(self) -> Sharing:
        return _SHARING.get(self.scheduling.policy, Sharing.RANKED)

    @property
    def long_task_seconds(self) -> float:
        """As in an `Attempt`."""
        scheduling = self.scheduling
        preempts = scheduling.preemption and scheduling.policy.preempts
        return long_task_seconds(scheduling.advisory_task_seconds) if preempts else 0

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
        return max(entry.used, self.scheduler.size(entry.work.uid))

    def add(self, job: Work, now: float, *, from_driver: bool = False) -> Entry:
        entry = Entry(job, job.user, job.fingerprint, job.declared_size, 0, from_driver=from_driver)
        estimate = self.show_estimate(entry)
        self._enter(entry, now)
        self.scheduler.submit(
            job.uid, entry.terms.share, estimate.opening, now, source=entry.source
        )
        self.scheduler.set_priority(job.uid, job.priority, now)
        self._size_by_tables(entry, now)
        self.revision += not from_driver
        return entry

    def start(self, entry: Entry, now: float) -> None:
        entry.running = True
        self.accounts[entry.user].queued_slot_seconds -= entry.size
        self.accounts.count(entry.user, now, queued=-1, running=1)

    def planned(self, entry: Entry, input_bytes: int, now: float) -> None:
        """Sizes a job by what it will read, before its tasks can tell."""
        entry.input_bytes = input_bytes
        self.scheduler.set_input(entry.work.uid, input_bytes)
        estimate = self.show_estimate(entry)
        # A guess stays if its tasks have told more, or if it was made for this input: made anew,
        # it would not compare with those of its user's waiting jobs.
        foreseen = input_bytes / ALIKE <= entry.named_bytes <= input_bytes * ALIKE
        outgrown = entry.used and estimate.opening < self.scheduler.size(entry.work.uid)
        stays = estimate.source is EstimateSource.DEFAULT and (foreseen or outgrown)
        if entry.declared is None and not stays:
            self.scheduler.revise(entry.work.uid, estimate.opening, now)

    def scanned(self, entry: Entry, scans: Mapping[str, int], now: float) -> None:
        """Learns tables' sizes from a job's plans. Its user's next jobs may name the same ones."""
        if self.estimator.tables.learn(scans):
            for uid in list(islice(self.scheduler.jobs_of(entry.terms.share), _RESIZED_JOBS)):
                self._size_by_tables(self.entries[uid], now)

    def observe(
        self, entry: Entry, used: float, running_tasks: int, now: float, left: float | None = None
    ) -> None:
        if (sure := certain(used, running_tasks)) > entry.booked:
            self.accounts.use(entry.user, sure - entry.booked, now)
            entry.booked = sure
        if used > entry.used or (left or 0) != entry.left:
            entry.used, entry.left = max(used, entry.used), left or 0
            in_flight = running_tasks * self.scheduling.advisory_task_seconds / 2
            self.scheduler.observe(entry.work.uid, used, now, in_flight, left)

    def remove(self, entry: Entry, used: float, now: float) -> None:
        """Takes a job out, and charges its user what it used."""
        del self.entries[entry.work.uid]
        self.scheduler.finish(entry.work.uid, used, now)
        self._shares.leave(entry.terms, now)
        if not entry.running:
            self.accounts[entry.user].queued_slot_seconds -= entry.size
        self.accounts.count(entry.user, now, queued=entry.running - 1, running=-entry.running)
        self.revision += not entry.from_driver

    def snapshot(self, now: float) -> State:
        """What a restarted operator cannot read from the jobs themselves."""
        return {
            "scheduler": self.scheduler.snapshot(now),
            "estimates": self.estimator.snapshot(),
            "budgets": self.governance.budgets.snapshot(),
        }

    def restore(self, state: State, jobs: Sequence[Remembered], now: float) -> None:
        """Fills an empty queue with the work that was in it, in order of arrival."""
        self._restore_learned(state)
        for work in jobs:
            user, size, source, running, used = work.standing
            entry = Entry(work, user, work.fingerprint, work.declared_size, 0)
            if size is None:
                self.show_estimate(entry)
            else:
                entry.expected, entry.source = size, source or ""
            self._enter(entry, now)
            if running:
                entry.used = entry.booked = used
                self.start(entry, now)
        self._restore_order(state.get("scheduler", {}), now)

    def recover(self, state: State, now: float) -> None:
        """Takes in saved state that turned up after jobs had joined."""
        self._restore_learned(state)
        self.scheduler = self._new_scheduler(now)
        self.configure(self.scheduling, now)
        self._restore_order(state.get("scheduler", {}), now)

    def show_estimate(self, entry: Entry) -> Estimate:
        """Makes today's estimate the size to show, and returns it."""
        estimate = self.estimate(entry)
        entry.expected, entry.source = estimate.slot_seconds, estimate.source.value
        return estimate

    def show_live_size(self, entry: Entry) -> None:
        """Shows for running work what its tasks have told, if that is more."""
        if entry.used + entry.left > entry.expected or entry.source == OBSERVED:
            estimate = self.show_estimate(entry)
            if (size := self.live_size(entry, estimate)) > estimate.slot_seconds:
                entry.expected, entry.source = size, OBSERVED

    def _enter(self, entry: Entry, now: float) -> None:
        entry.size = entry.expected
        self.entries[entry.work.uid] = entry
        entry.terms = self.governance.rulebook.terms(entry.user, entry.work.namespace)
        self._shares.enter(entry.terms, now)
        self.accounts.enrol(entry.user, entry.terms.group, now)
        self.accounts.count(entry.user, now, queued=1)
        self.accounts[entry.user].queued_slot_seconds += entry.size

    def _size_by_tables(self, entry: Entry, now: float) -> None:
        """Places a job that is new and not yet planned by the tables that it names.

        Its status keeps the plain guess, since only its plan will tell how much of them it reads.
        """
        if entry.used or entry.input_bytes or entry.source != EstimateSource.DEFAULT:
            return
        if named := self.estimator.tables.named_in(entry.work.code):
            estimate = self.estimator.estimate(entry.user, entry.fingerprint, None, named)
            if estimate.source is EstimateSource.DEFAULT:
                entry.named_bytes = named
                self.scheduler.set_input(entry.work.uid, named)
                self.scheduler.revise(entry.work.uid, estimate.opening, now)

    def _restore_learned(self, state: State) -> None:
        if "estimates" in state:
            self.estimator.restore(state["estimates"])
        self.governance.budgets.restore(mapping(state.get("budgets")))

    def _restore_order(self, state: State, now: float) -> None:
        jobs = [(uid, e.terms.share, e.size, e.used) for uid, e in self.entries.items()]
        sources = {uid: entry.source for uid, entry in self.entries.items() if entry.source}
        self.scheduler.restore(state, jobs, now, sources)
        for uid, entry in self.entries.items():
            self.scheduler.set_priority(uid, entry.work.priority, now)

    def _new_scheduler(self, now: float) -> Scheduler:
        scheduling = self.scheduling
        return make_scheduler(
            scheduling.policy, self.cores, scheduling.grace_seconds, now, metered=True
        )
