"""Whether the JVM is beyond saving, and why it went. Pure logic, on `Heartbeat.java`'s file."""

import signal
import struct
from collections import deque
from dataclasses import dataclass
from typing import Self

HUNG_SECONDS = 45
THRASH_SECONDS = 30
_THRASH_SHARE = 0.8
_FULL = 0.85
_HEAD = struct.Struct(">6q")
_OUT_OF_MEMORY = "java.lang.OutOfMemoryError"
_CRASHES = (signal.SIGABRT, signal.SIGSEGV, signal.SIGBUS, signal.SIGILL)


@dataclass(frozen=True)
class Beat:
    """The JVM's signs at one moment of its own clock."""

    millis: int
    collecting_millis: int
    used: int
    heap: int
    stuck_seconds: int = 0
    """For how long Spark's scheduler has had work, and done none."""
    exiting: bool = False
    death: tuple[str, ...] = ()
    """A thread that Spark cannot do without, the class of the error that ended it, its message."""

    @classmethod
    def parse(cls, record: bytes) -> Self:
        millis, collecting, used, heap, stuck, exiting = _HEAD.unpack_from(record)
        death = record[_HEAD.size :].rstrip(b"\0").decode("ascii", "replace").splitlines()
        return cls(millis, collecting, used, heap, stuck, bool(exiting), tuple(death))

    @property
    def full(self) -> bool:
        return self.used >= _FULL * self.heap


class Vitals:
    """Takes the newest beat once a second. A cause reads on from "The driver was lost: "."""

    def __init__(self, first: Beat) -> None:
        self._beats = deque([first])
        self._silent = 0

    def judge(self, beat: Beat) -> str | None:
        """Why the JVM must be killed, if it must."""
        # Looks are counted, not seconds, so that a machine's sleep is not taken for a hang.
        self._silent = self._silent + 1 if beat.millis == self._beats[-1].millis else 0
        if not self._silent:
            self._beats.append(beat)
            while beat.millis - self._beats[1].millis >= THRASH_SECONDS * 1000:
                self._beats.popleft()
        if beat.death:
            return _death(beat)
        if self._thrashing():
            return _heap(beat, f"and did little but collect garbage for {THRASH_SECONDS} s")
        if self._silent >= HUNG_SECONDS:
            return self.unresponsive(f"for {HUNG_SECONDS} s")
        if beat.stuck_seconds >= HUNG_SECONDS:
            return f"Spark's scheduler hung for {HUNG_SECONDS} s."
        return None

    def unresponsive(self, when: str) -> str:
        beat = self._beats[-1]
        if beat.full:
            return _heap(beat, f"most likely: it did not respond {when}")
        return f"its JVM hung, and did not respond {when}."

    def _thrashing(self) -> bool:
        first, last = self._beats[0], self._beats[-1]
        span = last.millis - first.millis
        collecting = last.collecting_millis - first.collecting_millis
        return span >= THRASH_SECONDS * 1000 and collecting >= _THRASH_SHARE * span and last.full


def why_it_ended(last: Beat, status: int | None) -> str:
    """For a JVM that ended by itself with this status, or that runs on without its context."""
    if last.death:
        return _death(last)
    if status == -signal.SIGKILL:
        return (
            "its JVM was killed (signal 9), most likely by the kernel because the driver's machine "
            "or pod ran out of memory."
        )
    if status is not None and -status in _CRASHES:
        return f"its JVM crashed ({signal.Signals(-status).name}); see the driver's log."
    if last.exiting or status is not None:
        return "its JVM was told to exit, by a signal or by a job's call of System.exit."
    if last.full:
        return _heap(last, "most likely: Spark stopped itself")
    return "the SparkContext was stopped, by a job or by the cluster manager; see the driver's log."


def _death(beat: Beat) -> str:
    thread, error, message = (*beat.death, "", "")[:3]
    if error == _OUT_OF_MEMORY and message.startswith(("Java heap", "GC overhead")):
        return _heap(beat, f"in the thread {thread}")
    return f"the thread {thread} of its JVM died of {': '.join(filter(None, [error, message]))}."


def _heap(beat: Beat, how: str) -> str:
    return (
        f"its JVM ran out of heap ({beat.heap // 1024**2} MiB), {how}. A job may have brought too "
        "much data to the driver; if none did, give the driver more memory."
    )
