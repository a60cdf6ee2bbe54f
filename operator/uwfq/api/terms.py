"""Which group, limits and budgets hold for a piece of work. Operator and driver both ask here."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from uwfq.api.base import format_whole_time
from uwfq.api.governance import Budget, BudgetAction, Group, Limits, Period
from uwfq.api.sharedspark import Scheduling

DAY_SECONDS = 86400
_SEPARATOR = "\x1f"  # no name has it
_NONE = Limits()


class Payer(NamedTuple):
    """A user or a group, whose work is counted together."""

    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


class Bound(NamedTuple):
    """A limit on one attempt or query, and whose `limits` set it."""

    seconds: float
    source: str


@dataclass(frozen=True, slots=True)
class Allowance:
    """One payer's budget."""

    payer: Payer
    budget: Budget

    def reset(self, now: float) -> int:
        return _period_end(self.budget.period, int(now // DAY_SECONDS))

    def key(self, now: float) -> str:
        """Under which the present period's use is counted. See `read_key`."""
        return f"{self.reset(now)} {self.budget.period} {self.payer}"


def read_key(key: str) -> tuple[int, Payer]:
    """When a period ends, and who pays. A key that is none has ended long ago."""
    reset, _, kind, name, *_ = (*key.split(" ", 3), "", "", "")
    return int(reset) if reset.isdecimal() and len(reset) < 12 else 0, Payer(kind, name)


class Overrun(NamedTuple):
    """A budget that is spent."""

    key: str
    refuses: bool
    message: str


@dataclass(frozen=True, slots=True)
class Terms:
    """What holds for one user's work in one group."""

    user: str
    share: str
    """The user, to the scheduler. One who works for two groups has a share in each."""
    group: str | None = None
    group_weight: float = 1
    max_run: Bound | None = None
    max_slot: Bound | None = None
    max_cores: tuple[tuple[Payer, int], ...] = ()
    allowances: tuple[Allowance, ...] = ()

    def overrun(self, used: Callable[[str], float], now: float) -> Overrun | None:
        """Of the budgets that are spent, one that refuses work if there is one."""
        spent = [
            _overrun(each, used(key), now)
            for each in self.allowances
            if used(key := each.key(now)) >= each.budget.slot_seconds
        ]
        return max(spent, key=lambda overrun: overrun.refuses, default=None)


class Rulebook:
    """A SharedSpark's groups and limits, for looking up."""

    def __init__(self, scheduling: Scheduling) -> None:
        self.groups = {group.name: group for group in scheduling.groups}
        self._default = scheduling.limits or _NONE
        self._own = {user.name: user.limits for user in scheduling.users if user.limits}
        last_first = scheduling.groups[::-1]
        self._by_user = {user: group for group in last_first for user in group.users}
        self._by_namespace = {name: group for group in last_first for name in group.namespaces}
        self.terms = functools.lru_cache(maxsize=20_000)(self._terms)

    @property
    def has_limits(self) -> bool:
        of_groups = any(group.limits for group in self.groups.values())
        return of_groups or bool(self._own) or self._default != _NONE

    def group_of(self, share: str) -> str | None:
        user, _, name = share.partition(_SEPARATOR)
        group = self.groups.get(name) or self._by_user.get(user)
        return group.name if group else None

    def allowance(self, payer: Payer) -> Allowance | None:
        """The budget that a payer's use is counted against, wherever that is."""
        if payer.kind == "group":
            group = self.groups.get(payer.name)
            budget = group.limits.budget if group and group.limits else None
        else:
            budget = self._own.get(payer.name, _NONE).budget or self._default.budget
        return Allowance(payer, budget) if budget else None

    def _terms(self, user: str, namespace: str) -> Terms:
        group: Group | None = self._by_user.get(user) or self._by_namespace.get(namespace)
        own, shared = self._own.get(user, _NONE), (group and group.limits) or _NONE
        payer, team = Payer("user", user), Payer("group", group.name if group else "")
        levels = ((own, str(payer)), (shared, str(team)), (self._default, "every user"))
        cores = own.max_cores or (None if shared.max_cores else self._default.max_cores)
        budget = own.budget or (None if shared.budget else self._default.budget)
        by_namespace = group is not None and user not in self._by_user
        return Terms(
            user,
            f"{user}{_SEPARATOR}{team.name}" if by_namespace else user,
            group.name if group else None,
            group.weight if group else 1,
            next((Bound(s, who) for each, who in levels if (s := each.max_run_seconds)), None),
            next((Bound(s, who) for each, who in levels if (s := each.max_slot_seconds)), None),
            tuple((who, most) for who, most in ((payer, cores), (team, shared.max_cores)) if most),
            tuple(Allowance(who, b) for who, b in ((payer, budget), (team, shared.budget)) if b),
        )


def warnings(scheduling: Scheduling) -> list[str]:
    """What is allowed, but will not do what its author means."""
    found = []
    if any(user.name == "*" for user in scheduling.users):
        found.append(
            'scheduling.users: "*" is no wildcard, and matches nobody;'
            " scheduling.limits holds for every user"
        )
    if any("*" in group.users for group in scheduling.groups):
        found.append(
            'scheduling.groups: the user "*" is no wildcard, and matches nobody; list namespaces,'
            " or use scheduling.limits, which holds for every user"
        )
    if scheduling.groups and not scheduling.policy.weighted:
        found.append(f"the policy {scheduling.policy} gives groups no shares; their limits hold")
    return found


def _overrun(allowance: Allowance, used: float, now: float) -> Overrun:
    budget = allowance.budget
    refuses = budget.action is BudgetAction.REFUSE
    message = (
        f"{allowance.payer} has used {used:.1f} slot seconds of a budget of"
        f" {budget.slot_seconds:.15g} a {budget.period.lower()}, and"
        f" {'can start no work' if refuses else 'gets only cores that nobody else wants'}"
        f" until it resets at {format_whole_time(allowance.reset(now))}"
    )
    return Overrun(allowance.key(now), refuses, message)


@functools.lru_cache(maxsize=16)
def _period_end(period: Period, day: int) -> int:
    today = datetime.fromtimestamp(day * DAY_SECONDS, UTC)
    if period is Period.MONTH:
        return int((today.replace(day=28) + timedelta(4)).replace(day=1).timestamp())
    return (day + (7 - today.weekday() if period is Period.WEEK else 1)) * DAY_SECONDS
