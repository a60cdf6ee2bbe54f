"""Which users want no more than their share of the cores."""


class Demands:
    """Shares are max-min fair: what narrow users leave is divided among the others by weight."""

    def __init__(self) -> None:
        self._users: dict[str, tuple[float, int]] = {}
        """A narrow user's tasks, or another's weight; the other is 0."""
        self._tasks = 0.0
        self._weight = 0

    def set(self, user: str, tasks: float = 0, weight: int = 0) -> None:
        old_tasks, old_weight = self._users.pop(user, (0, 0))
        if tasks or weight:
            self._users[user] = tasks, weight
        self._tasks = self._tasks + tasks - old_tasks if self._users else 0
        self._weight += weight - old_weight

    def left_over(self, weight: int, tasks: float, in_force: int, cores: int) -> float:
        """The weight that gives a group's wide members its share, less its narrow members' tasks.

        `in_force` is the weight that they have now.
        """
        spare, rivals = max(0, cores - self._tasks), max(0, self._weight - in_force)
        return (weight * spare - tasks * rivals) / (spare + tasks) if spare + tasks > 0 else weight

    def fits(self, user: str, tasks: float, weight: int, cores: int) -> bool:
        own_tasks, own_weight = self._users.get(user, (0, 0))
        spare, rivals = cores - self._tasks + own_tasks, self._weight - own_weight
        return tasks < cores and tasks * (rivals + weight) <= max(0, spare) * weight
