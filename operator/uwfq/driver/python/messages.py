"""What the driver, a keeper and a job process send each other, pickled."""

from dataclasses import dataclass

# The names under which a job's gateway offers these objects.
CONTEXT_ID = "uwfq-context"
SESSION_ID = "uwfq-session"
THREADS_ID = "uwfq-threads"
ACCUMULATORS_ID = "uwfq-accumulators"


@dataclass(frozen=True)
class Attach:
    """Driver to job process, ahead of any job. The answer is None, once it is attached."""

    port: int
    secret: str
    tag: str
    directory: str
    pinned: tuple[str, ...]
    """Local properties that the script may not change."""


@dataclass(frozen=True)
class Script:
    """Driver to job process."""

    source: str
    args: list[str]
    parameters: dict[str, str | bool | int | float | None]
    files: dict[str, str]
    group: str
    description: str


@dataclass(frozen=True)
class Raised:
    """Job process to driver: why it is about to exit."""

    message: str
    out_of_memory: bool = False


@dataclass(frozen=True)
class Report:
    """Keeper to driver, when there is more output, and at the end."""

    tail: bytes
    printed: int
    status: int | None = None
    """The exit status, or minus the signal's number."""
    out_of_memory: bool = False
    stopped: bool = False
