"""The series of one SharedSpark's users, under a cap.

A counter belongs to a label, not to a user: it grows by what its users did since the last tally.
So none falls when a user expires or moves from the shared label to one of their own, and nothing
is counted twice. A label is kept until its user has been idle for an hour. Taking it away sooner
for a newcomer would bound one scrape, but not the series that Prometheus has to store.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from uwfq.dispatch.accounts import IDLE_SECONDS, Account
from uwfq.dispatch.queue import Queue
from uwfq.metrics import catalog
from uwfq.metrics.samples import Sample

OVERFLOW = "(other)"
OUTCOMES = ("succeeded", "failed", "cancelled")
# UWFQ runs whole jobs one after another, so shares even out only over several jobs.
FAIRNESS_SECONDS = 300.0


def label_of(user: str) -> str:
    """The name itself, unless it could pass for OVERFLOW or cannot be shown. No two are equal."""
    return user if user.isprintable() and not user.startswith("(") else f"({user!a})"


@dataclass(eq=False, slots=True)
class _Series:
    label: str
    used: float = 0
    entitled: float = 0
    preempted_tasks: int = 0
    lost: float = 0
    finished: Counter[str] = field(default_factory=Counter)


@dataclass(slots=True)
class _User:
    series: _Series
    last_active: float
    account: Account | None = None
    used: float = 0
    entitled: float = 0
    preempted_tasks: int = 0
    lost: float = 0
    """These four are what the account read at the last tally."""
    recently_used: float = 0
    recently_entitled: float = 0


class Users:
    """Follows a queue's accounts. Work is in proportion to users, never to jobs."""

    def __init__(self, queue: Queue, cap: int, now: float) -> None:
        self._queue, self._free_labels, self._tallied = queue, cap, now
        self._users: dict[str, _User] = {}
        self._overflow = _Series(OVERFLOW)
        self._overflowed = False
        self._used = 0.0

    def finished(self, name: str, outcome: str, now: float) -> None:
        user = self._user(name, now)
        user.last_active = now
        user.series.finished[outcome] += 1

    def tally(self, now: float) -> None:
        """Books what is new in the accounts, and hands the labels of idle users on."""
        accounts = self._queue.accounts.current(now)
        for name, user in list(self._users.items()):
            if name not in accounts and now - user.last_active >= IDLE_SECONDS:
                self._free_labels += user.series is not self._overflow
                del self._users[name]
        self._promote(accounts)
        decay = math.exp(min(self._tallied - now, 0) / FAIRNESS_SECONDS)
        self._tallied = now
        for name, account in accounts.items():
            self._book(self._user(name, account.last_active), account, decay)

    def samples(self, spark: str) -> Iterator[Sample]:
        """As of the last tally, which must come just before."""
        groups: dict[_Series, list[Account]] = {self._overflow: []} if self._overflowed else {}
        for name, user in self._users.items():
            account = user.account or Account(1)
            weight = self._queue.settings(name).weight
            groups.setdefault(user.series, []).append(
                account if account.active else Account(weight)
            )
        limited = self._queue.held_back(self._tallied)
        held_back = {self._users[name].series for name in limited} - {self._overflow}
        for series, group in groups.items():
            labels = (spark, series.label)
            yield catalog.USED, labels, series.used
            yield catalog.PREEMPTED, labels, series.preempted_tasks
            yield catalog.LOST, labels, series.lost
            yield catalog.ENTITLED, labels, series.entitled
            yield catalog.LAG, labels, sum(a.lag for a in group)
            yield catalog.WEIGHT, labels, sum(a.weight for a in group)
            yield catalog.HELD_BACK, labels, series in held_back
            yield catalog.RUNNING_TASKS, labels, sum(a.running_tasks for a in group)
            yield catalog.PENDING_TASKS, labels, sum(a.pending_tasks for a in group)
            yield catalog.RUNNING_JOBS, labels, sum(a.running_jobs for a in group)
            yield catalog.QUEUED_JOBS, labels, sum(a.queued_jobs for a in group)
            work = sum(a.queued_slot_seconds for a in group if a.queued_jobs)
            yield catalog.QUEUED_WORK, labels, work
            for outcome in OUTCOMES:
                yield catalog.FINISHED, (*labels, outcome), series.finished[outcome]
        active = sum(a.active for group in groups.values() for a in group)
        yield catalog.ACTIVE_USERS, (spark,), active
        yield catalog.SPARK_USED, (spark,), self._used
        yield catalog.FAIRNESS, (spark,), self._fairness(limited)

    def _user(self, name: str, last_active: float) -> _User:
        if name not in self._users:
            self._users[name] = _User(self._series_for(name), last_active)
        return self._users[name]

    def _series_for(self, name: str) -> _Series:
        if self._free_labels:
            self._free_labels -= 1
            return _Series(label_of(name))
        self._overflowed = True
        return self._overflow

    def _promote(self, accounts: dict[str, Account]) -> None:
        waiting = (
            name
            for name, user in self._users.items()
            if user.series is self._overflow and name in accounts and accounts[name].active
        )
        for name in heapq.nlargest(self._free_labels, waiting, key=lambda n: accounts[n].recent):
            self._users[name].series = self._series_for(name)

    def _book(self, user: _User, account: Account, decay: float) -> None:
        if user.account is not account:  # an idle account is dropped, and starts again from zero
            user.account, user.used, user.entitled = account, 0, 0
            user.preempted_tasks, user.lost = 0, 0
        user.series.preempted_tasks += account.preempted_tasks - user.preempted_tasks
        user.series.lost += account.lost - user.lost
        user.preempted_tasks, user.lost = account.preempted_tasks, account.lost
        used, entitled = account.used - user.used, account.entitled - user.entitled
        user.used, user.entitled = account.used, account.entitled
        user.series.used += used
        user.series.entitled += entitled
        user.recently_used = user.recently_used * decay + used
        user.recently_entitled = user.recently_entitled * decay + entitled
        self._used += used

    def _fairness(self, held_back: set[str]) -> float:
        """Use is divided by entitlement, not by weight, so that arriving late is no injustice."""
        shares = [
            user.recently_used / user.recently_entitled
            for name, user in self._users.items()
            if user.account and user.account.wants_cores and user.recently_entitled > 0
            if name not in held_back
        ]
        squares = sum(share * share for share in shares)
        return sum(shares) ** 2 / (len(shares) * squares) if squares else 1.0
