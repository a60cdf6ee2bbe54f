"""A UserJob as the dispatcher holds it, and the store that keeps its status."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from uwfq.api.userjob import FINISHED, Phase, UserJob, UserJobSpec, UserJobStatus
from uwfq_core import fingerprint

if TYPE_CHECKING:
    from uwfq.dispatch.dispatcher import Dispatcher


@dataclass(eq=False, slots=True)
class Job:
    """The latest spec of one object. Once loaded, `status` here is ahead of the stored one."""

    uid: str
    namespace: str
    name: str
    created: float
    status: UserJobStatus
    spec: UserJobSpec = field(init=False)
    generation: int = 0
    user: str = ""
    spark: str = ""
    """The SharedSpark that the spec names, as namespace/name."""
    run_hash: str = ""
    fingerprint: str = ""
    invalid: str | None = None
    """Why the real spec is unusable; `spec` is then a stand-in."""
    dispatcher: "Dispatcher | None" = None
    """Set from joining a queue until leaving it, or until the attempt has ended."""
    unstored: "list[tuple[Dispatcher, str]]" = field(default_factory=list)
    """Ended attempts that their driver must remember until the outcome is stored."""
    position: int | None = None
    finish_estimate: float | None = None
    published: float = 0
    deleted: bool = False

    def update(self, source: UserJob, default_spark: str, invalid: str | None = None) -> None:
        """Takes over the spec of a newer generation."""
        spec = self.spec = source.spec
        self.generation = source.metadata.generation or 1
        self.user = source.user
        ref = spec.shared_spark
        self.spark = f"{ref.namespace or self.namespace}/{ref.name}" if ref else default_spark
        self.invalid = invalid
        self.run_hash = f"invalid-{self.generation}" if invalid else spec.run_hash()
        self.fingerprint = fingerprint(spec.sql, spec.python, spec.files)

    @property
    def key(self) -> str:
        return f"{self.namespace}/{self.name}"

    @property
    def running(self) -> bool:
        return self.status.phase == Phase.RUNNING

    @property
    def finished(self) -> bool:
        return self.status.phase in FINISHED

    @property
    def outdated(self) -> bool:
        """Whether the status is that of a run with other code."""
        return self.status.run_hash != self.run_hash


class Store(Protocol):
    """Where jobs live: the API server, or memory. No method may block."""

    def save(self, job: Job, *, urgent: bool) -> None:
        """Store the job's status as it is by then, and call `Controller.stored` afterwards."""

    def delete(self, job: Job) -> None:
        """Delete a job whose time to live is over."""
