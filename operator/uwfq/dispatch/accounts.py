"""What each user of a SharedSpark has used, and was entitled to.

These figures are for people and dashboards; the order of jobs does not depend on them. Each
core-second that anyone uses is owed to all users with unfinished jobs, in proportion to weight:
first to groups, then to their members. A user who works for two groups at once shows under the
group of their latest job.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from uwfq.api.shares import GroupShare, UserShare

RECENT_SECONDS = 60.0
IDLE_SECONDS = 3600.0
UNCERTAIN_SECONDS = 2.0


def certain(slot_seconds: float, running_tasks: int) -> float:
    """The part of a running job's reported use that will not be taken back.

    The driver counts a running task by its age, and replaces that by Spark's run time once it
    hears of the end. That is less, by the launch and the delay of the news, and counters must not
    fall: booking every reported peak would overstate short tasks, most on a busy machine.
    """
    return slot_seconds - running_tasks * UNCERTAIN_SECONDS


@dataclass(slots=True)
class Account:
    """One user's figures. Read `entitled`, `lag` and `recent` through `Accounts.current`."""

    weight: float
    queued_jobs: int = 0
    queued_slot_seconds: float = 0
    running_jobs: int = 0
    running_tasks: int = 0
    pending_tasks: int = 0
    used: float = 0
    preempted_tasks: int = 0
    lost: float = 0
    """The core time of preempted tasks, which is no part of `used`."""
    entitled: float = 0
    lag: float = 0
    """Entitled minus used, since the user was last idle."""
    recent: float = 0
    """Use, decaying with a time constant of RECENT_SECONDS."""
    last_active: float = 0
    settled_at: float = 0
    settled_level: float = 0
    group: "GroupAccount | None" = None

    @property
    def active(self) -> bool:
        return self.queued_jobs + self.running_jobs > 0

    @property
    def wants_cores(self) -> bool:
        """Whether more cores would help: not if the user's running jobs all do without tasks."""
        asleep = self.running_jobs > 0 and self.running_tasks == 0
        return self.pending_tasks > 0 or (self.queued_jobs > 0 and not asleep)


@dataclass(slots=True)
class GroupAccount(Account):
    """The sums of its members' figures. Read it through `Accounts.groups`."""

    name: str = ""
    active_users: int = 0
    active_weight: float = 0
    level: float = 0
    """Core-seconds owed so far to a member of weight 1 who was never idle."""


class Accounts:
    """All accounts. Every change takes constant time: entitlement is settled lazily."""

    def __init__(self) -> None:
        self._accounts: dict[str, Account] = {}
        self._weights: dict[str, float] = {}
        self._groups: dict[str, GroupAccount] = {}
        self._active_weight = 0.0
        self._level = 0.0  # core-seconds owed so far to a user of weight 1 who was never idle

    def __getitem__(self, user: str) -> Account:
        if user not in self._accounts:
            self._accounts[user] = Account(self._weights.get(user, 1))
        return self._accounts[user]

    def queued_jobs(self, user: str) -> int:
        return self._accounts[user].queued_jobs if user in self._accounts else 0

    def set_weights(self, weights: dict[str, float], now: float) -> None:
        self._weights = weights
        for user, account in self.current(now).items():
            with self._changing(account, now):
                account.weight = weights.get(user, 1)

    def set_groups(self, weights: dict[str, float], now: float) -> None:
        """Afterwards nobody is in a group, until `enrol`."""
        for user in self._accounts:
            self.enrol(user, None, now)
        known = self._groups
        self._groups = {name: known.get(name) or GroupAccount(1, name=name) for name in weights}
        for name, group in self._groups.items():
            group.weight = weights[name]

    def enrol(self, user: str, group: str | None, now: float) -> None:
        account, wanted = self[user], None if group is None else self._groups[group]
        if account.group is not wanted:
            with self._changing(account, now):
                account.group = wanted

    def count(self, user: str, now: float, *, queued: int = 0, running: int = 0) -> None:
        """Changes a user's numbers of jobs by so many."""
        with self._changing(account := self[user], now):
            account.queued_jobs += queued
            account.running_jobs += running
        account.last_active = now
        for each in (account, account.group):
            if each and not each.active:
                each.lag = each.queued_slot_seconds = 0

    def use(self, user: str, slot_seconds: float, now: float) -> None:
        """Books core time to a user who has a running job."""
        account = self._settle(self[user], now)
        for each in filter(None, (account, account.group)):
            each.used += slot_seconds
            each.recent += slot_seconds
            each.lag -= slot_seconds
        self._level += slot_seconds / self._active_weight

    def current(self, now: float) -> dict[str, Account]:
        """Up-to-date accounts. Those idle for IDLE_SECONDS are dropped."""
        self._accounts = {
            user: self._settle(account, now)
            for user, account in self._accounts.items()
            if account.active or now - account.last_active < IDLE_SECONDS
        }
        return self._accounts

    def groups(self, now: float) -> list[GroupAccount]:
        """Up-to-date accounts of all groups."""
        for group in self._groups.values():
            self._settle(group, now).running_tasks = group.pending_tasks = 0
        for account in self._accounts.values():
            if account.group:
                account.group.running_tasks += account.running_tasks
                account.group.pending_tasks += account.pending_tasks
        return list(self._groups.values())

    def shares(self, now: float, most: int = 50) -> list[UserShare]:
        """The busiest users with unfinished jobs."""
        active = [(user, a) for user, a in self.current(now).items() if a.active]
        return [
            UserShare(name=user, group=account.group.name if account.group else None, **figures)
            for user, account, figures in self._busiest(active, most)
        ]

    def group_shares(self, now: float, most: int = 50) -> list[GroupShare]:
        self.current(now)
        active = [(group.name, group) for group in self.groups(now) if group.active]
        return [
            GroupShare(name=name, active_users=self._groups[name].active_users, **figures)
            for name, _, figures in self._busiest(active, most)
        ]

    def _busiest(
        self, active: Sequence[tuple[str, Account]], most: int
    ) -> Iterator[tuple[str, Account, dict[str, Any]]]:
        parties = [*(a for a in self._accounts.values() if not a.group), *self._groups.values()]
        total = sum(party.recent for party in parties if party.active)
        order = sorted(active, key=lambda item: (-item[1].recent, -item[1].queued_jobs, item[0]))
        for name, a in order[:most]:
            part = a.group.weight * a.weight / a.group.active_weight if a.group else a.weight
            figures = {
                "weight": a.weight,
                "running_jobs": a.running_jobs,
                "queued_jobs": a.queued_jobs,
                "running_tasks": a.running_tasks,
                "share": round(a.recent / (total or 1), 3),
                "fair_share": round(part / self._active_weight, 3),
                "lag_slot_seconds": round(a.lag, 1),
            }
            yield name, a, figures

    @contextmanager
    def _changing(self, account: Account, now: float) -> Iterator[None]:
        """Takes a user out of the sums meanwhile."""
        self._add(self._settle(account, now), -1)
        yield
        account.settled_level = self._level_for(account, now)
        self._add(account, 1)

    def _add(self, account: Account, sign: int) -> None:
        if not account.active:
            return
        if (group := account.group) is None:
            self._active_weight += sign * account.weight
            return
        was_active = group.active
        group.queued_jobs += sign * account.queued_jobs
        group.running_jobs += sign * account.running_jobs
        group.active_users += sign
        group.active_weight = group.active_weight + sign * account.weight if group.active else 0
        self._active_weight += (group.active - was_active) * group.weight

    def _level_for(self, account: Account, now: float) -> float:
        if account.group is None:
            return self._level
        self._settle(account.group, now)
        return account.group.level

    def _settle(self, account: Account, now: float) -> Account:
        level = self._level_for(account, now)
        if account.active:
            owed = (level - account.settled_level) * account.weight
            account.entitled += owed
            account.lag += owed
            if isinstance(account, GroupAccount):
                account.level += owed / account.active_weight
        account.recent *= math.exp(min(account.settled_at - now, 0) / RECENT_SECONDS)
        account.settled_at, account.settled_level = now, level
        return account
