"""The fluid UJF schedule: what every job would get if cores could be divided without limit."""

import math
from dataclasses import dataclass, field
from typing import Any

from sortedcontainers import SortedList


@dataclass(slots=True)
class _Pool:
    """The cluster, a group or a user. It divides what it gets among its children by weight."""

    key: tuple[bool, str]
    """Whether it is a group, and its name."""
    parent: "_Pool | None"
    weight: float = 1.0
    updated: float = 0.0
    """The parent's time up to which `time` is current."""
    time: float = 0.0
    """Slot time that a child of weight 1 would have had, were it present all along."""
    shared: float = 0.0
    """The sum of its children's weights. A user's children are jobs, of weight 1."""
    ends: "SortedList[tuple[float, Any]]" = field(default_factory=SortedList)
    """For each child, the `time` at which its next job ends, and its key."""
    next_end: float = 0.0
    children: "dict[tuple[bool, str], _Pool]" = field(default_factory=dict)

    def open(self) -> None:
        """Brings it up to date and takes it off its parent's clock, until `close`."""
        if (parent := self.parent) is None:
            return
        parent.open()
        if self.ends:
            parent.ends.remove((self.next_end, self.key))
            parent.shared -= self.weight
            self.time += (parent.time - self.updated) * self.weight / self.shared
        self.updated = parent.time

    def close(self) -> None:
        if not self.ends:
            self.time = self.shared = 0.0  # rounding errors end with the busy period
        if (parent := self.parent) is None:
            return
        if self.ends:
            self.next_end = parent.time + (self.ends[0][0] - self.time) * self.shared / self.weight
            parent.ends.add((self.next_end, self.key))
            parent.shared += self.weight
        else:
            del parent.children[self.key]
        parent.close()


class FluidUJF:
    """Groups and other users share the cores by weight, as do a group's users; jobs share equally.

    Unlike a scheduler's fluid model, this one is told of every job's end as it passes, so it can
    say when that was. Changes take effect at `now`: call `advance` first. Jobs are integers.
    """

    def __init__(self, cores: int, now: float = 0.0) -> None:
        self.cores = cores
        self.now = now
        self._root = _Pool((True, ""), None)
        self._weights: dict[tuple[bool, str], float] = {}
        self._jobs: dict[int, tuple[_Pool, float]] = {}

    def __len__(self) -> int:
        return len(self._jobs)

    def advance(self, now: float) -> list[tuple[int, float]]:
        """The jobs that end by `now`, which may be infinity, each with the time it ends."""
        ended, root = [], self._root
        while root.ends and self.cores > 0:
            end = root.ends[0][0]
            at = self.now + max(0.0, end - root.time) * root.shared / self.cores
            if at > now:
                root.time += max(0.0, now - self.now) * self.cores / root.shared
                break
            self.now, root.time, pool = at, max(end, root.time), root
            while pool.children:
                pool = pool.children[pool.ends[0][1]]
            job = pool.ends[0][1]
            self.remove(job)
            ended.append((job, at))
        if self.now < now < math.inf:
            self.now = now
        return ended

    def set_weight(self, user: str, weight: float) -> None:
        self._reweigh((False, user), weight)

    def set_group_weight(self, group: str, weight: float) -> None:
        self._reweigh((True, group), weight)

    def add(self, job: int, user: str, slot_seconds: float, group: str | None = None) -> None:
        parent = self._root if group is None else self._child(self._root, (True, group))
        pool = self._child(parent, (False, user))
        pool.open()
        self._jobs[job] = (pool, pool.time + slot_seconds)
        pool.ends.add((pool.time + slot_seconds, job))
        pool.shared += 1
        pool.close()

    def remove(self, job: int) -> float:
        """Takes a job out, and returns the slot time that it still needed."""
        pool, end = self._jobs.pop(job)
        pool.open()
        needed = max(0.0, end - pool.time)
        pool.ends.remove((end, job))
        pool.shared -= 1
        pool.close()
        return needed

    def _child(self, parent: _Pool, key: tuple[bool, str]) -> _Pool:
        if key not in parent.children:
            parent.children[key] = _Pool(key, parent, self._weights.get(key, 1.0))
        return parent.children[key]

    def _reweigh(self, key: tuple[bool, str], weight: float) -> None:
        if not 0 < weight < math.inf:
            raise ValueError(f"a weight must be a positive number, not {weight}")
        if weight == self._weights.get(key, 1):
            return
        self._weights[key] = weight
        if weight == 1:
            del self._weights[key]
        for parent in [self._root, *self._root.children.values()]:
            if pool := parent.children.get(key):
                pool.open()
                pool.weight = weight
                pool.close()
