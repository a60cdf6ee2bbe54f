"""Users' queues merged into one order, lazily."""

import heapq
import itertools
from collections.abc import Callable, Iterator

from sortedcontainers import SortedList

from uwfq_core.job import Job, Rank

Skip = Callable[[str], bool]


class Heads:
    """Sorts each user's first job. `queue` gives a user's jobs in the order of `rank`."""

    def __init__(self, queue: Callable[[str], Iterator[Job]], rank: Callable[[Job], Rank]) -> None:
        self._queue, self._rank = queue, rank
        self._of: dict[str, tuple[Rank, Job]] = {}
        self._sorted: SortedList[tuple[Rank, Job]] = SortedList()

    def __contains__(self, user: str) -> bool:
        return user in self._of

    def update(self, user: str) -> None:
        """To be called whenever a user's first job, or its rank, may have changed."""
        first = next(self._queue(user), None)
        new = None if first is None else (self._rank(first), first)
        if new != self._of.get(user):
            self.drop(user)
            if new is not None:
                self._of[user] = new
                self._sorted.add(new)

    def drop(self, user: str) -> None:
        if user in self._of:
            self._sorted.remove(self._of.pop(user))

    def merged(self, skip: Skip | None = None) -> Iterator[Job]:
        """See `Scheduler.order`."""
        heads = iter(self._sorted)
        head = next(heads, None)
        opened: list[tuple[Rank, Job, Iterator[Job]]] = []
        while head is not None or opened:
            rest: Iterator[Job] | None = None
            if head is not None and (not opened or head[0] < opened[0][0]):
                job, head = head[1], next(heads, None)
            else:
                _, job, rest = heapq.heappop(opened)
            if skip is not None and skip(job.user):
                continue
            yield job
            if rest is None:
                rest = itertools.islice(self._queue(job.user), 1, None)
            if (following := next(rest, None)) is not None:
                heapq.heappush(opened, (self._rank(following), following, rest))
