"""What the driver, a keeper and a job process send each other, pickled."""

from dataclasses import dataclass, field

# The names under which a job's gateway offers these objects.
CONTEXT_ID = "uwfq-context"
SESSION_ID = "uwfq-session"
THREADS_ID = "uwfq-threads"
ACCUMULATORS_ID = "uwfq-accumulators"
APPLICATION_ID = "uwfq-application"
PARCELS_ID = "uwfq-parcels"

# In a job's directory.
FILES = "files"
UPDATES = "accumulator-updates"


@dataclass(frozen=True)
class Surroundings:
    """The same for every job of a driver."""

    local: bool = True
    """Whether tasks run on this machine, and so can read the job's directory."""
    conf: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)
    """What a new SparkConf holds."""
    environment: dict[str, str] = field(default_factory=dict)
    """The variables that Spark's launcher has added."""


@dataclass(frozen=True)
class Attach:
    """Driver to job process, ahead of any job. The answer is None, once it is attached."""

    port: int
    secret: str
    tag: str
    directory: str
    pinned: tuple[str, ...]
    """Local properties that the script may not change."""
    surroundings: Surroundings = Surroundings()
    seat: str = ""


@dataclass(frozen=True)
class Launch:
    """Driver to job process, in place of `Attach`: become this program."""

    command: list[str]
    environment: dict[str, str]
    """Beyond the driver's own."""


@dataclass(frozen=True)
class Script:
    """Driver to job process."""

    source: str
    args: list[str]
    parameters: dict[str, str | bool | int | float | None]
    files: dict[str, str]
    group: str
    description: str
    spark_conf: dict[str, str] = field(default_factory=dict)
    folder: str | None = None
    """The working folder, if it is not the driver's."""
    py_files: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Raised:
    """Job process to driver: why it is about to exit."""

    message: str
    out_of_memory: bool = False
    bad_setting: bool = False


@dataclass(frozen=True)
class Warned:
    """Job process to driver: a line that it printed, and that later output must not push out."""

    line: str


@dataclass(frozen=True)
class Watch:
    """Driver to keeper: the job is about to run."""

    log_bytes: int
    """How much of its output the driver wants whole."""


@dataclass(frozen=True)
class Allow:
    """Driver to keeper: the job may go on, until its memory has grown by this much."""

    growth: int


@dataclass(frozen=True)
class Report:
    """Keeper to driver, when there is more output or its memory has changed, and at the end."""

    tail: bytes
    printed: int
    status: int | None = None
    """The exit status, or minus the signal's number."""
    out_of_memory: bool = False
    stopped: bool = False
    grown: int = 0
    """Its memory, less what it had when the script began."""
    paused: bool = False
    """It has used up what it was allowed."""
    fresh: bytes = b""
    """What it has printed since the last report, as far as the driver wants it."""
