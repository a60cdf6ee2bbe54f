"""Groups: cores are shared among groups by weight, then among each group's users.

- A group's weight is split among its members who have a job or a debt, by their own weights. So
  each member is an ordinary user to the virtual clock, and more members gain a group nothing.
- What a narrow member leaves goes to the group's other members, not to all users.
- Members with like jobs have like deadlines, so the group would wait for long and then run all of
  them in a row. Its first jobs therefore get the deadlines that they would have as one user's.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from uwfq_core.heads import Heads
from uwfq_core.job import Job, Rank
from uwfq_core.priorities import PriorityScheduler
from uwfq_core.units import LEAST_WORK, UNIT_WEIGHT, weight_units

_DRIFT = 1 / 64
"""All members get new weights only once these are this far off, which amortises the cost."""
_FIRST_JOBS = 4


@dataclass(slots=True)
class _Sums:
    """What one member adds to their group, or all members together."""

    weight: int = 0
    wide_weight: int = 0
    """Own weights: of all, and of those who are not narrow."""
    narrow_tasks: float = 0
    in_force: int = 0
    queued: int = 0
    """The weights in force of those who are not narrow, and of those among them who have jobs."""
    served: int = 0
    """`Account.served` times `in_force`. It counts for debtors too, who were served ahead."""

    def add(self, other: "_Sums", sign: int) -> None:
        self.weight += sign * other.weight
        self.wide_weight += sign * other.wide_weight
        self.narrow_tasks += sign * other.narrow_tasks
        self.in_force += sign * other.in_force
        self.queued += sign * other.queued
        self.served += sign * other.served


@dataclass(slots=True, eq=False)
class _Group:
    key: tuple[str, bool]
    """Its name, and whether these are its members who yield."""
    heads: Heads
    members: dict[str, _Sums] = field(default_factory=dict)
    sums: _Sums = field(default_factory=_Sums)
    scales: tuple[float, float] = (1, 1)
    """From own weights to those in force: of wide members, and of narrow ones."""
    first: list[Job] = field(default_factory=list)

    def note(self, user: str, sums: _Sums | None) -> None:
        if (old := self.members.pop(user, None)) is not None:
            self.sums.add(old, -1)
        if sums is not None:
            self.members[user] = sums
            self.sums.add(sums, 1)


class GroupScheduler(PriorityScheduler):
    """UWFQ as `make_scheduler` builds it. Without groups it is just its base."""

    _group_weights: Mapping[str, int] = {}
    _group_of: Callable[[str], str | None] | None = None
    _balancing = False

    @cached_property
    def _groups(self) -> dict[tuple[str, bool], _Group]:
        return {}

    @cached_property
    def _memberships(self) -> dict[str, _Group]:
        return {}

    @cached_property
    def _sooner(self) -> dict[Job, int]:
        """The deadlines of the groups' first jobs."""
        return {}

    def set_groups(
        self, weights: Mapping[str, float], group_of: Callable[[str], str | None], now: float
    ) -> None:
        units = {name: weight_units(weight) for name, weight in weights.items()}
        self.advance(now)
        self._group_weights, self._group_of = units, group_of
        with self._in_one_go():
            for user in list(self._accounts):
                self._reconsider(user)

    def _load(self, snapshot: Mapping[str, Any], jobs: list[Job]) -> None:
        with self._in_one_go():
            super()._load(snapshot, jobs)

    @contextmanager
    def _in_one_go(self) -> Iterator[None]:
        """For many changes at one virtual time: weights follow once, at the end."""
        self._sooner.clear()
        self._balancing = True
        yield
        self._balancing = False
        for group in list(self._groups.values()):
            self._balance(group)

    def _reconsider(self, user: str) -> None:
        self._part(user)
        super()._reconsider(user)

    def _changed(self, user: str) -> None:
        if group := self._memberships.get(user) or self._join(user):
            self._weigh(user, group)
            self._balance(group)
        else:
            super()._changed(user)

    def _close(self, user: str) -> None:
        super()._close(user)
        self._part(user)

    def _use(self, job: Job, used: int, left: float | None = None) -> int:
        work = super()._use(job, used, left)
        if group := self._memberships.get(job.user):
            self._note(job.user, group)
        return work

    def _rank(self, job: Job) -> Rank:
        rank = super()._rank(job)
        sooner = self._sooner.get(job)
        return rank if sooner is None or sooner > rank[1] else (rank[0], sooner, rank[2])

    def _join(self, user: str) -> _Group | None:
        if self._group_of is None or (name := self._group_of(user)) is None:
            return None
        if (key := (name, user in self._yielding)) not in self._groups:
            self._groups[key] = _Group(key, Heads(self._queue, super()._rank))
        group = self._memberships[user] = self._groups[key]
        return group

    def _part(self, user: str) -> None:
        if group := self._memberships.pop(user, None):
            group.note(user, None)
            group.heads.drop(user)
            if not group.members:
                del self._groups[group.key]
            self._balance(group)

    def _weigh(self, user: str, group: _Group) -> None:
        account = self._accounts[user]
        weight = max(1, round(self._weights.get(user, UNIT_WEIGHT) * group.scales[account.narrow]))
        if weight != account.weight:
            account.reweigh(weight, self._clock.time)
        self._note(user, group)
        if account.narrow:
            group.heads.drop(user)
        else:
            group.heads.update(user)
        super()._changed(user)

    def _note(self, user: str, group: _Group) -> None:
        account, own = self._accounts[user], self._weights.get(user, UNIT_WEIGHT)
        wide = 0 if account.narrow else own
        tasks = account.tasks if account.narrow else 0
        in_force = account.weight if wide else 0
        queued = in_force if account.queue else 0
        group.note(user, _Sums(own, wide, tasks, in_force, queued, in_force * account.served))

    def _balance(self, group: _Group) -> None:
        if self._balancing:  # as when a member's account closes while all get new weights
            return
        self._balancing = True
        while group.members and (scales := self._new_scales(group)):
            group.scales = scales
            for user in list(group.members):
                self._weigh(user, group)
        self._balancing = False
        self._bring_forward(group)

    def _new_scales(self, group: _Group) -> tuple[float, float] | None:
        """None while those in force are near enough."""
        sums, weight = group.sums, self._group_weights.get(group.key[0], UNIT_WEIGHT)
        wide = narrow = weight / sums.weight
        if 0 < sums.wide_weight < sums.weight:
            left = self._demands.left_over(weight, sums.narrow_tasks, sums.queued, self._cores)
            wide = max(narrow, left / sums.wide_weight)
        near = (
            abs(old / new - 1) <= _DRIFT
            for old, new in zip(group.scales, (wide, narrow), strict=True)
        )
        return None if all(near) else (wide, narrow)

    def _bring_forward(self, group: _Group) -> None:
        sums, before = group.sums, group.first
        for job in before:
            self._sooner.pop(job, None)
        several = len(group.members) > 1
        group.first = list(itertools.islice(group.heads.merged(), _FIRST_JOBS)) if several else []
        work = sums.served
        for job in group.first:
            work += max(LEAST_WORK, job.remaining) * UNIT_WEIGHT
            self._sooner[job] = work // sums.in_force
        for user in {job.user for job in (*before, *group.first)}:
            if user in self._accounts:
                self._heads.update(user)
