"""Running jobs at one moment, and each user's share of the cores then."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple


class Task(NamedTuple):
    id: Hashable
    age: float
    kills: int = 0
    """How often earlier tries at it were killed."""


@dataclass(slots=True, eq=False)
class Load:
    """A running job's tasks at one moment."""

    job: Hashable
    user: str
    weight: float
    long_seconds: float
    """Tasks that take longer than this are long."""
    waiting: int
    running: list[Task]
    """Without those that were killed and are about to end."""
    task_seconds: float = 0
    """What its latest tasks took, or had taken when they were killed; 0 if none has told."""
    used: float = 0
    lost: float = 0
    """Slot seconds: of its ended and running tasks, and of its killed ones."""
    killable: bool = True
    """False once its tasks are known not to be."""
    group: str | None = None
    group_weight: float = 1
    yields: bool = False
    """Its user is to have only cores that nobody else wants, so none are kept spare for them."""

    @property
    def party(self) -> tuple[bool, str]:
        """Whoever shares the cluster with others: its group, or else its user."""
        return (False, self.user) if self.group is None else (True, self.group)

    @property
    def tasks(self) -> int:
        return len(self.running) + self.waiting

    @property
    def longest(self) -> float:
        return max([self.task_seconds, *(task.age for task in self.running)])

    @property
    def is_long(self) -> bool:
        return self.longest > self.long_seconds


def whole_cores(share: float) -> int:
    """What a user with this share can count on."""
    return max(1, int(share))


def fair_shares(loads: Iterable[Load], cores: int) -> dict[str, float]:
    """By user. Groups, and users in none, share the cores; a group's users share its part."""
    users = {load.user: load for load in loads}.values()
    parties = {
        load.party: load.weight if load.group is None else load.group_weight for load in users
    }
    members: dict[tuple[bool, str], float] = defaultdict(float)
    for load in users:
        members[load.party] += load.weight
    total = sum(parties.values())
    return {
        load.user: cores * parties[load.party] / total * (load.weight / members[load.party])
        for load in users
    }
