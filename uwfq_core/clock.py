"""Global virtual time: the paper's Algorithm 2, with weights."""

from collections.abc import Callable, Iterator

from sortedcontainers import SortedList

from uwfq_core.units import UNIT_WEIGHT


class VirtualClock:
    """Shares work among flows (users, or under CFQ jobs) in proportion to their weights.

    A flow is active until the clock reaches its end. With no active flow the clock stands still.
    """

    def __init__(self) -> None:
        self.time = 0
        self.weight = 0
        self._flows: dict[str, tuple[int, str, int]] = {}
        self._by_end: SortedList[tuple[int, str, int]] = SortedList()

    def __contains__(self, flow: str) -> bool:
        return flow in self._flows

    def __iter__(self) -> Iterator[tuple[int, str, int]]:
        """(end, flow, weight) of the active flows, soonest end first."""
        return iter(self._by_end)

    def place(self, flow: str, end: int, weight: int) -> None:
        """Sets a flow's end and weight. An end that has passed makes it inactive."""
        entry = (end, flow, weight)
        old = self._flows.get(flow)
        if old == entry:
            return
        if old is not None:
            self._drop(old)
        if end > self.time:
            self._flows[flow] = entry
            self._by_end.add(entry)
            self.weight += weight

    def serve(self, work: int, on_end: Callable[[str], None] | None = None) -> list[str]:
        """Hands out `work` ticks of slot time, and returns the flows that ended.

        `on_end` hears of each at the time of its end, and may place others.
        """
        ended = []
        work *= UNIT_WEIGHT
        while self.weight:
            end, flow, _ = entry = self._by_end[0]
            needed = (end - self.time) * self.weight
            if needed > work:
                self.time += work // self.weight
                break
            work -= needed
            self.time = end
            self._drop(entry)
            ended.append(flow)
            if on_end:
                on_end(flow)
        return ended

    def _drop(self, entry: tuple[int, str, int]) -> None:
        del self._flows[entry[1]]
        self._by_end.remove(entry)
        self.weight -= entry[2]
