"""The last resorts, for tasks that keep others waiting and cannot be killed. Pure logic."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence

from uwfq_core.loads import Load, fair_shares, whole_cores

ENDLESS_SECONDS = 10
"""How long a user waits below their share before work that never ends is stopped."""
STARVED_SECONDS = 15
"""How long a job waits with no core before the executors are given more tasks than cores."""
_EXTRA_PART = 1 / 8


def stuck(loads: Sequence[Load]) -> list[Load]:
    """All jobs of users whose tasks are long enough to starve others. They get no extra slot."""
    users = {load.user for load in loads if load.longest > STARVED_SECONDS}
    return [load for load in loads if load.user in users]


class Starvation:
    def __init__(self) -> None:
        self._below_share: dict[str, float] = {}
        self._without_core: dict[Hashable, float] = {}
        """Since when, by user and by job."""
        self._extra: list[Hashable] = []

    def endless_over_share(
        self, loads: Sequence[Load], endless: Mapping[Load, int], cores: int, now: float
    ) -> list[tuple[Load, int]]:
        """The jobs to stop, each with its user's share. `endless` counts tasks that never end."""
        if not endless:
            self._below_share = {}
            return []
        shares = fair_shares((load for load in loads if load.tasks), cores)
        running, held = Counter[str](), Counter[str]()
        for load in loads:
            running[load.user] += len(load.running)
            held[load.user] += endless.get(load, 0)
        self._below_share = {
            load.user: self._below_share.get(load.user, now)
            for load in loads
            if load.waiting and running[load.user] < whole_cores(shares[load.user])
        }
        starved = {user for user, at in self._below_share.items() if now > at + ENDLESS_SECONDS}
        found = []
        for load in reversed(loads):
            share = whole_cores(shares.get(load.user, 0))
            if load in endless and held[load.user] > share and starved - {load.user}:
                found.append((load, share))
                held[load.user] -= endless[load]
        return found

    def extra_beside(self, loads: Sequence[Load], cores: int, now: float) -> list[Hashable]:
        """The tasks that are to have an extra slot beside them, while all cores are held."""
        holders = stuck(loads)
        tasks = [task for load in holders for task in load.running]
        self._without_core = {
            load.job: self._without_core.get(load.job, now)
            for load in loads
            if load.waiting and not load.running and load not in holders
        }
        starved = any(now > at + STARVED_SECONDS for at in self._without_core.values())
        if len(tasks) >= cores and (starved or self._extra):
            oldest = sorted(tasks, key=lambda task: -task.age)
            self._extra = [task.id for task in oldest[: max(1, int(cores * _EXTRA_PART))]]
        else:
            self._extra = []
        return self._extra
