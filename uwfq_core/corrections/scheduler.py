"""UWFQ as uwfq runs it: the paper's algorithm, charging by real use, and each `Correction`."""

import heapq
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from uwfq_core.corrections import snapshot as accounts
from uwfq_core.corrections.account import Account
from uwfq_core.corrections.demand import Demands
from uwfq_core.job import Job, Rank
from uwfq_core.paper import DeadlineScheduler
from uwfq_core.saved import label, mapping
from uwfq_core.switches import Correction

YIELDING = 2
"""A rank begins with 0 for a narrow user, with this for one who yields, and else with 1."""

_SAVED_USERS = 1500
_SAVED_PLACES = 2000
_SAVED_PLACES_OF_USER = 32


class UWFQScheduler(DeadlineScheduler[Account]):
    _account_type = Account

    @cached_property
    def _demands(self) -> Demands:
        return Demands()

    def set_yielding(self, user: str, yielding: bool, now: float) -> None:
        self.advance(now)
        if yielding != (user in self._yielding) and (account := self._accounts.get(user)):
            account.set_narrow(None, self._clock.time)
            account.charge(-account.debt(self._clock.time))
        super().set_yielding(user, yielding, now)

    def set_demand(self, user: str, tasks: float, now: float, *, capped: bool = False) -> None:
        self.advance(now)
        if (account := self._accounts.get(user)) is None or not account.queue:
            return
        narrow = Correction.NARROW_USERS in self.corrections and user not in self._yielding
        narrow = narrow and self._demands.fits(user, tasks, account.weight, self._cores)
        narrow = narrow and (capped or not all(job.ideal for job in account.queue))
        if not narrow and not account.narrow:
            return
        if narrow and not (first := account.queue[0]).ideal:
            first.ideal = False
        unused = account.forfeit(self._clock.time)
        account.set_narrow(tasks if narrow else None, self._clock.time)
        self._changed(user)
        self._meter(unused)

    def narrow(self, user: str) -> bool:
        return user in self._accounts and self._accounts[user].narrow

    def _account(self, user: str) -> Account:
        if user not in self._accounts:
            account = super()._account(user)
            # A restored debtor without jobs is known only by the label in the snapshot.
            alias = label(user)
            if alias != user and (debtor := self._accounts.get(alias)) and not debtor.queue:
                account.charge(max(0, debtor.debt(self._clock.time)))
                account.restore_lead(debtor.lead.work, self._clock.time)
                self._clock.place(alias, self._clock.time, debtor.weight)
                self._close(alias)
        return self._accounts[user]

    def _resize(self, job: Job, size: int) -> None:
        self._add_overrun(job.user, -job.overrun)
        self._accounts[job.user].resize(job, size, self._clock.time)
        self._placed(job)
        self._changed(job.user)

    def _use(self, job: Job, used: int, left: float | None = None) -> int:
        work = super()._use(job, used, left)
        account = self._accounts[job.user]
        account.use(work)
        if not self.metered:
            return work
        moved = False
        if Correction.WORK_COUNTS_AT_ONCE in self.corrections:
            moved |= account.count_at_once(job, work)
        if Correction.SMALL_JOBS_PASS in self.corrections:
            moved |= account.run_ahead(job, work, self._clock.time)
        if moved:
            self._changed(job.user)
        return 0 if job.user in self._yielding else work

    def _changed(self, user: str) -> None:
        account = self._accounts[user]
        if account.narrow:
            self._demands.set(user, tasks=account.tasks)
        else:
            competes = account.queue and user not in self._yielding
            self._demands.set(user, weight=account.weight if competes else 0)
        super()._changed(user)

    def _rank(self, job: Job) -> Rank:
        account = self._accounts[job.user]
        tier = YIELDING if job.user in self._yielding else not account.narrow
        return (tier, account.deadline(job) - account.passed(job), job.serial)

    def _save(self) -> dict[str, Any]:
        """The accounts with the largest debts and credits."""
        now = self._clock.time
        known = {user: each for user, each in self._accounts.items() if user not in self._yielding}
        users = heapq.nlargest(_SAVED_USERS, known, key=lambda user: abs(known[user].debt(now)))
        places = _SAVED_PLACES // max(1, sum(bool(known[user].queue) for user in users))
        places = min(places, _SAVED_PLACES_OF_USER)
        return {"users": {label(user): accounts.save(known[user], now, places) for user in users}}

    def _load(self, snapshot: Mapping[str, Any], jobs: list[Job]) -> None:
        saved = dict(mapping(snapshot.get("users")))
        queues: dict[str, list[Job]] = {}
        for job in jobs:
            queues.setdefault(job.user, []).append(job)
        for user, queue in queues.items():
            self._load_user(user, saved.pop(label(user), None), queue)
        for name, entry in saved.items():
            if name not in queues:
                self._load_user(name, entry, [])

    def _load_user(self, user: str, saved: object, jobs: list[Job]) -> None:
        accounts.load(self._account(user), mapping(saved), jobs, self._clock.time)
        self._changed(user)
