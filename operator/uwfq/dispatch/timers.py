"""At most one alarm for each job."""

from sortedcontainers import SortedList


class Timers:
    """Alarms by uid, in logarithmic time. A replaced or cleared alarm leaves nothing behind."""

    def __init__(self) -> None:
        self._times: dict[str, float] = {}
        self._order: SortedList[tuple[float, str]] = SortedList()

    def set(self, uid: str, when: float | None) -> None:
        if (earlier := self._times.pop(uid, None)) is not None:
            self._order.remove((earlier, uid))
        if when is not None:
            self._times[uid] = when
            self._order.add((when, uid))

    def next(self) -> float | None:
        return self._order[0][0] if self._order else None

    def pop_due(self, now: float) -> list[str]:
        due = []
        while self._order and self._order[0][0] <= now:
            due.append(self._order.pop(0)[1])
            del self._times[due[-1]]
        return due
