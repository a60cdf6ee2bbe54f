"""The unit that a queue holds, and its record there. UserJobs and sessions' queries are work."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from uwfq.api.terms import Terms


class Standing(NamedTuple):
    """Where a piece of work stood in an earlier operator's queue."""

    user: str
    size: float | None
    source: str | None
    running: bool
    used: float


class Work(Protocol):
    """All that the queue and the dispatcher know of it."""

    uid: str
    user: str
    namespace: str
    fingerprint: str

    @property
    def priority(self) -> int: ...

    @property
    def code(self) -> str:
        """Its SQL or Python, where it has some and may have to wait."""

    @property
    def declared_size(self) -> float | None: ...

    @property
    def task_seconds(self) -> float | None:
        """Its own advisory task runtime, if it has one."""


class Remembered(Work, Protocol):
    """Work whose place outlives the operator."""

    @property
    def standing(self) -> Standing: ...


@dataclass(slots=True)
class Entry:
    """Work as it joined the queue. Later edits of it do not move its bill."""

    work: Work
    user: str
    fingerprint: str
    declared: float | None
    size: float
    running: bool = False
    used: float = 0
    booked: float = 0
    """The part of `used` that is on the user's account."""
    input_bytes: int = 0
    """What its first query will read, once that is planned."""
    named_bytes: int = 0
    """Until then, what the tables that it names suggest."""
    left: float = 0
    """What its present stages still need."""
    expected: float = 0
    source: str = ""
    """The size to show for it, and where that came from."""
    from_driver: bool = False
    """The driver began it unasked. No limit on running jobs applies, and nothing is stored."""
    terms: Terms = field(init=False)
    """Its group and limits, which follow the SharedSpark's spec."""

    @property
    def job(self) -> Any:
        """`work`, by the name that observers have known it by."""
        return self.work
