"""The fluid UJF schedule: what every job would get if cores could be divided without limit."""

import math
from dataclasses import dataclass, field

from sortedcontainers import SortedList


@dataclass(slots=True)
class _User:
    weight: float
    updated: float
    """The global virtual time up to which `time` is current."""
    time: float = 0.0
    """Slot time that a job present all along would have had."""
    jobs: "SortedList[tuple[float, int]]" = field(default_factory=SortedList)
    next_end: float = 0.0


class FluidUJF:
    """Users share the cores by weight, and a user's jobs share equally.

    Unlike a scheduler's fluid model, this one is told of every job's end as it passes, so it can
    say when that was. Changes take effect at `now`: call `advance` first. Jobs are integers.
    """

    def __init__(self, cores: int, now: float = 0.0) -> None:
        self.cores = cores
        self.now = now
        self._time = 0.0
        self._weight = 0.0
        self._weights: dict[str, float] = {}
        self._users: dict[str, _User] = {}
        self._ends: SortedList[tuple[float, str]] = SortedList()
        self._jobs: dict[int, tuple[str, float]] = {}

    def __len__(self) -> int:
        return len(self._jobs)

    def advance(self, now: float) -> list[tuple[int, float]]:
        """The jobs that end by `now`, which may be infinity, each with the time it ends."""
        ended = []
        while self._ends and self.cores > 0:
            end, name = self._ends[0]
            at = self.now + max(0.0, end - self._time) * self._weight / self.cores
            if at > now:
                self._time += max(0.0, now - self.now) * self.cores / self._weight
                break
            self.now, self._time = at, max(end, self._time)
            job = self._users[name].jobs[0][1]
            self.remove(job)
            ended.append((job, at))
        if self.now < now < math.inf:
            self.now = now
        return ended

    def set_weight(self, user: str, weight: float) -> None:
        if not 0 < weight < math.inf:
            raise ValueError(f"a weight must be a positive number, not {weight}")
        self._weights[user] = weight
        if weight == 1:
            del self._weights[user]
        if user in self._users:
            self._open(user).weight = weight
            self._close(user)

    def add(self, job: int, user: str, slot_seconds: float) -> None:
        state = self._open(user)
        self._jobs[job] = (user, state.time + slot_seconds)
        state.jobs.add((state.time + slot_seconds, job))
        self._close(user)

    def remove(self, job: int) -> float:
        """Takes a job out, and returns the slot time that it still needed."""
        user, end = self._jobs.pop(job)
        state = self._open(user)
        state.jobs.remove((end, job))
        self._close(user)
        return max(0.0, end - state.time)

    def _open(self, user: str) -> _User:
        """Brings a user up to date and takes them off the clock, until `_close`."""
        if (state := self._users.get(user)) is None:
            state = self._users[user] = _User(self._weights.get(user, 1.0), self._time)
            return state
        self._ends.remove((state.next_end, user))
        self._weight -= state.weight
        state.time += (self._time - state.updated) * state.weight / len(state.jobs)
        state.updated = self._time
        return state

    def _close(self, user: str) -> None:
        state = self._users[user]
        if state.jobs:
            needed = (state.jobs[0][0] - state.time) * len(state.jobs)
            state.next_end = self._time + needed / state.weight
            self._ends.add((state.next_end, user))
            self._weight += state.weight
        else:
            del self._users[user]
            if not self._users:
                self._time = self._weight = 0.0  # rounding errors end with the busy period
