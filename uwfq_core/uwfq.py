"""User weighted fair queuing: the earliest virtual deadline goes first.

The paper's job can use every core, and its size is known. Four rules keep other jobs fair:

- Work counts against all of its user's deadlines at once, unless the paper's job did it in turn.
- A *narrow* user, whose jobs want no more than their share, goes first and saves nothing up.
- A user's sole job gets its turn sooner, since it cannot make full use of it.
- The clock hands out just the work that was done: what one user is not given goes to the others.
"""

import heapq
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from uwfq_core.account import Account
from uwfq_core.demand import Demands
from uwfq_core.job import Job, Rank
from uwfq_core.saved import digest, label, mapping, number
from uwfq_core.scheduler import Scheduler
from uwfq_core.units import LEAST_WORK, TICKS, UNIT_WEIGHT, ticks

_HEAD_START_SECONDS = 2
_SAVED_USERS = 1500
_SAVED_PLACES = 2000


class UWFQScheduler(Scheduler):
    """A user has an account while they have an unfinished job or a debt."""

    _account_type = Account

    @cached_property
    def _accounts(self) -> dict[str, Account]:
        return {}

    @cached_property
    def _demands(self) -> Demands:
        return Demands()

    @cached_property
    def _unlike_paper(self) -> set[Job]:
        """The unfinished jobs that have turned out not to be the paper's."""
        return set()

    def set_demand(self, user: str, tasks: float, now: float) -> None:
        self.advance(now)
        if (account := self._accounts.get(user)) is None or not account.queue:
            return
        narrow = self._demands.fits(user, tasks, account.weight, self._cores)
        narrow = narrow and not all(job.ideal for job in account.queue)
        if not narrow and not account.narrow:
            return
        if narrow and not (first := account.queue[0]).ideal:
            first.ideal = False
            self._unlike_paper.add(first)
        unused = account.forfeit(self._clock.time)
        account.set_narrow(tasks if narrow else None, self._clock.time)
        self._changed(user)
        self._meter(unused)

    def narrow(self, user: str) -> bool:
        return user in self._accounts and self._accounts[user].narrow

    def _account(self, user: str) -> Account:
        if user not in self._accounts:
            weight = self._weights.get(user, UNIT_WEIGHT)
            account = self._accounts[user] = self._account_type(weight, self._clock.time)
            # A restored debtor without jobs is known only by the label in the snapshot.
            alias = label(user)
            if alias != user and (debtor := self._accounts.get(alias)) and not debtor.queue:
                account.charge(max(0, debtor.debt(self._clock.time)))
                self._clock.place(alias, self._clock.time, debtor.weight)
                del self._accounts[alias]
        return self._accounts[user]

    def _enter(self, job: Job) -> None:
        if job.ideal is False or self._unlike_paper:
            job.most_head_start = ticks(_HEAD_START_SECONDS * self._cores)
        self._account(job.user).enter(job, self._clock.time)
        self._changed(job.user)

    def _leave(self, job: Job) -> None:
        self._unlike_paper.discard(job)
        with self._correcting(job.user) as account:
            account.leave(job, self._clock.time)

    def _resize(self, job: Job, size: int) -> None:
        self._add_overrun(job.user, -job.overrun)
        with self._correcting(job.user) as account:
            account.resize(job, size, self._clock.time)

    @contextmanager
    def _correcting(self, user: str) -> Iterator[Account]:
        """Squares the clock with a corrected size.

        It gave the others all that a user ran past their end, and now waits for as long. What it
        gave a departing user in vain is theirs.
        """
        account = self._accounts[user]
        before = account.lag(self._clock.time)
        yield account
        change = account.lag(self._clock.time) - before
        if self.metered and abs(change) > LEAST_WORK and (change > 0 or not account.queue):
            self._overcounted += change
        self._changed(user)

    def _use(self, job: Job, used: int, left: float | None = None) -> int:
        work = super()._use(job, used, left)
        account = self._accounts[job.user]
        account.use(work)
        if job.ideal is False:
            self._unlike_paper.add(job)
        if self.metered and account.count_at_once(job, work):
            self._changed(job.user)
        return work

    def _reweigh(self, user: str, weight: int) -> None:
        if user in self._accounts:
            self._accounts[user].reweigh(weight, self._clock.time)
            self._changed(user)

    def _changed(self, user: str) -> None:
        account = self._accounts[user]
        self._clock.place(user, account.end, account.weight)
        if account.narrow:
            self._demands.set(user, tasks=account.tasks)
        else:
            self._demands.set(user, weight=account.weight if account.queue else 0)
        self._rehead(user)
        if not account.queue and user not in self._clock:
            del self._accounts[user]

    def _serve(self, work: int) -> None:
        for user in self._clock.serve(work):
            if not self._accounts[user].queue:
                del self._accounts[user]

    def _end(self, job: Job) -> int:
        return self._accounts[job.user].end

    def _queue(self, user: str) -> Iterator[Job]:
        return iter(self._accounts[user].queue)

    def _rank(self, job: Job) -> Rank:
        account = self._accounts[job.user]
        return (not account.narrow, account.deadline(job) - account.head_start(job), job.serial)

    def _save(self) -> dict[str, Any]:
        """The largest debts and credits, and the places of the first jobs in each queue."""
        now = self._clock.time
        debts = {user: account.debt(now) for user, account in self._accounts.items()}
        users = heapq.nlargest(_SAVED_USERS, debts, key=lambda user: abs(debts[user]))
        places = _SAVED_PLACES // max(1, sum(bool(self._accounts[user].queue) for user in users))
        saved = {}
        for user in users:
            account = self._accounts[user]
            account.catch_up(now)
            saved[label(user)] = {
                "debt": round(debts[user] / TICKS, 6),
                "jobs": len(account.queue),
                "head": {
                    digest(job.id, 6): [index, round(account.fluid_remaining(job) / TICKS, 6)]
                    for index, job in enumerate(account.queue.islice(0, min(places, 32)))
                },
            }
        return {"users": saved}

    def _load(self, snapshot: Mapping[str, Any], jobs: list[Job]) -> None:
        saved = dict(mapping(snapshot.get("users")))
        queues: dict[str, list[Job]] = {}
        for job in jobs:
            queues.setdefault(job.user, []).append(job)
        for user, queue in queues.items():
            self._load_user(user, mapping(saved.pop(label(user), None)), queue)
        for name, entry in saved.items():
            if name not in queues:
                self._load_user(name, mapping(entry), [])

    def _load_user(self, user: str, saved: dict[str, Any], jobs: list[Job]) -> None:
        head = {
            name: (number(place[0]), max(0, ticks(number(place[1]))))
            for name, place in mapping(saved.get("head")).items()
            if isinstance(place, list) and len(place) == 2
        }
        # Jobs whose places were not saved stood behind those that were.
        last = max(head.values(), default=(0, 0))
        floor = last[1] if number(saved.get("jobs")) > len(head) else 0
        places = {
            job: head.get(digest(job.id, 6), (last[0] + 1, max(floor, job.remaining)))
            for job in jobs
        }
        debt = ticks(number(saved.get("debt")))
        if debt < 0 and not any(index == 0 for index, _ in places.values()):
            debt = 0  # the job that had waited for this credit has run since
        account = self._account(user)
        account.charge(debt)
        for job in sorted(jobs, key=lambda job: places[job][0]):
            account.resume(job, self._clock.time, places[job][1])
        self._changed(user)
