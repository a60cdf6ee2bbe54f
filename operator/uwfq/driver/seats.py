"""A seat is what an attempt holds in the JVM: a pool and a family of sessions.

Seats are reused, since Spark's status store never forgets a pool's name.
"""

import itertools
import threading
import time
from collections import deque
from dataclasses import dataclass, field

from uwfq.api.protocol import Attempt
from uwfq.driver.application import Application
from uwfq.driver.internals.planner import Planner
from uwfq.driver.internals.pools import Pool, Pools
from uwfq.driver.internals.sessions import (
    ACCOUNT_PROPERTY,
    POOL_PROPERTY,
    TAGS_PROPERTY,
    Family,
    Sessions,
)
from uwfq.driver.internals.threads import lift_thread_limits
from uwfq.driver.jvm import Java

QUARANTINE_SECONDS = 30
"""Spark's helper threads may submit a stage of a query just after that query has failed. The pool
stays closed this long, so that such a stage launches nothing before it is cancelled."""


@dataclass(eq=False)
class Seat:
    pool: Pool
    family: Family | None = None
    tag: str = ""
    """Marks the Spark jobs of the present holder. Never used twice."""
    cached_rdds: list[int] = field(default_factory=list)
    """Those that the holder's script has left. Not what a connector caches for all."""


def describe(attempt: Attempt) -> str:
    """The description of the attempt's jobs in Spark's UI."""
    return f"{attempt.name} (user {attempt.user})"


class Seats:
    """Hands out seats, and ties JVM threads to them."""

    def __init__(self, application: Application) -> None:
        self._context = application.context
        self.pools = Pools(application.jvm, application.context)
        self.sessions = Sessions(application.jvm, application.context)
        self.planner = Planner(application.jvm, application.context)
        lift_thread_limits(application.jvm)
        self._lock = threading.Lock()
        self._free: list[Seat] = []
        self._resting: deque[tuple[float, Seat]] = deque()
        self._names = itertools.count(1)
        self._tags = itertools.count(1)

    def take(self) -> Seat:
        with self._lock:
            while self._resting and self._resting[0][0] < time.monotonic():
                self._free.append(self._resting.popleft()[1])
            seat = self._free.pop() if self._free else None
        seat = seat or Seat(self.pools.create(f"uwfq-{next(self._names)}"))
        seat.tag = f"uwfq-attempt-{next(self._tags)}"
        return seat

    def clear(self, seat: Seat) -> None:
        """Drops what its holder has cached, and closes what its sessions have opened."""
        if seat.family:
            seat.family.clear()
        rdds, seat.cached_rdds = seat.cached_rdds, []
        for rdd in rdds:
            # Not those of cached queries, just dropped: two removals of one block get in a tangle.
            if self._context.persistentRdds().contains(rdd):
                self._context.unpersistRDD(rdd, False)

    def give_back(self, seat: Seat, *, clean: bool) -> None:
        with self._lock:
            if clean:
                self._free.append(seat)
            else:
                self._resting.append((time.monotonic() + QUARANTINE_SECONDS, seat))

    def enter(self, seat: Seat) -> Java:
        """A new session, active on this thread. Work from here, or from a JVM thread that starts
        from here, now runs in the seat's pool and on its account."""
        if seat.family is None:
            seat.family = self.sessions.new_family()
        self._context.setLocalProperty(POOL_PROPERTY, seat.pool.name)
        self._context.setLocalProperty(TAGS_PROPERTY, seat.tag)
        self._context.setLocalProperty(ACCOUNT_PROPERTY, seat.tag)
        session = seat.family.new_session()
        self.planner.watch(session)
        self.sessions.activate(session)
        return session
