"""Keeps Python jobs together within the driver's memory, though each may take most of it.

Nobody knows what a script will need, and most need little. So where memory is short:

- A job starts only while the largest one could still grow to most of its limit.
- A job grows in steps, for each of which its keeper pauses it and asks. The largest goes first,
  so that one gets what it needs and ends, rather than all getting half.
- If the jobs that hold the memory all wait for more, the newest fails.
"""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from uwfq.driver.python.room import Room

MIB = 1024**2
STEP = 96 * MIB
MARGIN = 128 * MIB
"""Left free, since a job grows on between two looks of its keeper."""
GROWING_SECONDS = 1.5
"""A job counts as growing for this long after it has reached a new height."""
STARTING_SECONDS = 10
"""A job's first step is kept for it until it has run this long. Scripts import before they grow."""
STUCK_SECONDS = 5
STUCK_BESIDE_SMALL_JOBS_SECONDS = 60

_ALWAYS_PREPARED = 4


@dataclass(eq=False)
class Place:
    """One job's standing."""

    user: str = ""
    grown: int = 0
    peak: int = 0
    began_at: float = math.inf
    grew_at: float = -math.inf
    paused_at: float | None = None
    evicted: bool = False


class Warden:
    """Never blocks: a job that is refused asks again. Safe to call from any thread."""

    def __init__(self, room: Room, limit: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.room = room
        self._limit = limit
        self._clock = clock
        self._lock = threading.Lock()
        self._prepared: set[Place] = set()
        self._waiting: list[Place] = []
        self._running: list[Place] = []
        self._turn: Place | None = None
        self._served: dict[str, float] = {}
        """When each user last had a job started, while others waited."""

    def may_prepare(self, place: Place) -> bool:
        """Whether it may have a process before it may start. Those add up too."""
        with self._lock:
            ahead = len(self._prepared)
            if ahead >= _ALWAYS_PREPARED and self._spare() < self._limit + ahead * STEP:
                return False
            self._prepared.add(place)
            return True

    def may_start(self, place: Place) -> bool:
        """Whether it may begin, and grow by a step."""
        with self._lock:
            if place not in self._waiting:
                self._waiting.append(place)
            spare = self._spare()
            if spare < self._limit + len(self._waiting) * STEP and not self._fits(place, spare):
                return False
            self._waiting.remove(place)
            self._prepared.discard(place)
            self._running.append(place)
            self._served[place.user] = self._clock()
            if not self._waiting:
                self._served.clear()
            return True

    def begin(self, place: Place) -> None:
        """Its script runs from now on. A process may take seconds to get ready."""
        place.began_at = self._clock()

    def may_grow(self, place: Place) -> bool:
        """Whether a paused job may grow by another step. It may be `evicted` instead."""
        with self._lock:
            now = self._clock()
            if place.paused_at is None:
                place.paused_at = now
            spare = self._spare()
            others = [other for other in self._running if other is not place]
            if spare < self._limit:
                ahead = [other for other in others if self._rank(other) > self._rank(place)]
                if any(other.paused_at is not None or self._growing(other) for other in ahead):
                    return False
                if all(other.grown <= place.grown for other in others):
                    # The largest may also have what is kept for the JVM: it would if it were alone.
                    spare = self.room.free() - MARGIN - self._promised()
                # What is promised to this job is the step that it has just used.
                if spare + STEP * self._growing(place) < STEP:
                    self._break_deadlock(place, others, now - place.paused_at)
                    return False
            if place.grown > place.peak:
                place.peak, place.grew_at, self._turn = place.grown, now, place
            place.paused_at = None
            return True

    def leave(self, place: Place) -> None:
        with self._lock:
            self._prepared.discard(place)
            for places in (self._waiting, self._running):
                if place in places:
                    places.remove(place)

    def _fits(self, place: Place, spare: int) -> bool:
        running = Counter(other.user for other in self._running)
        first = min(self._waiting, key=lambda p: (running[p.user], self._served.get(p.user, -1)))
        if place is not first:
            return False
        if not self._running:
            return True
        if any(other.paused_at is not None for other in self._running):
            return False
        sizes = [other.grown for other in self._running]
        most = min(self._limit, spare + self._promised() + sum(sizes)) * 3 // 4
        return spare >= max(most - max(sizes), STEP)

    def _spare(self) -> int:
        """What is free, and neither kept for the JVM nor promised to a job."""
        free = self.room.free() - MARGIN
        return free - min(self.room.heap_to_come(), max(free, 0) // 2) - self._promised()

    def _promised(self) -> int:
        starting = self._clock() - STARTING_SECONDS
        # A job overshoots its first step before its keeper sees it.
        first_steps = sum(p.began_at > starting and p.grown < STEP for p in self._running)
        return first_steps * STEP * 3 // 2 + STEP * sum(map(self._growing, self._running))

    def _rank(self, place: Place) -> int:
        """Its size. The last to grow has a lead, or jobs alike would overtake each other."""
        return place.grown + (3 * STEP if place is self._turn and self._growing(place) else 0)

    def _growing(self, place: Place) -> bool:
        return self._clock() - place.grew_at < GROWING_SECONDS

    def _break_deadlock(self, place: Place, others: list[Place], waited: float) -> None:
        active = [other for other in others if other.paused_at is None]
        if any(other.evicted for other in others) or any(other.grown > STEP for other in active):
            # Memory is on its way back, or in use by a job that will end.
            place.paused_at = self._clock()
        elif waited > (STUCK_BESIDE_SMALL_JOBS_SECONDS if active else STUCK_SECONDS):
            paused = [other for other in others if other.paused_at is not None]
            (paused[-1] if paused else place).evicted = True
