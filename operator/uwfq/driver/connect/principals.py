"""Whom the gateway serves: the holders of grants' tokens, and jobs that have lent their seats."""

import hashlib
import re
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from uwfq.api.protocol import Attempt, Grant, Sharing
from uwfq.driver.jvm import Java
from uwfq.driver.seats import Seat


class Refused(Exception):
    """What a client is told: the name of a gRPC status, and why."""

    def __init__(self, code: str, why: str) -> None:
        super().__init__(why)
        self.code, self.why = code, why


@dataclass(eq=False)
class ClientSession:
    """One of Spark's sessions, as a client has it open."""

    group: Java = None
    """Its `SessionGroup`, once it is open."""
    calls: set[str] = field(default_factory=set)
    streams: set[str] = field(default_factory=set)
    """Those of its calls that are streaming queries. They do not keep it from being idle."""
    account: str = field(default_factory=lambda: f"uwfq-session-{uuid.uuid4()}")
    """For what it keeps on Spark's listener bus."""
    busy_until: float = 0
    """On the monotonic clock, when its last call ended."""
    closed: bool = False


@dataclass(frozen=True)
class Artifacts:
    """What each session of a jar job begins with."""

    jars: Sequence[Path] = ()
    files: Sequence[Path] = ()
    folder: Path | None = None
    """The job's working folder."""


@dataclass(eq=False)
class Principal:
    """The holder of one token."""

    key: str
    """Its user id in Spark Connect. Spark puts that into job tags, which allow few characters."""
    grant: Grant
    seat: Seat | None = None
    """For a job's token: the seat of all its calls, which are then no attempts of their own."""
    artifacts: Artifacts | None = None
    sessions: dict[str, ClientSession] = field(default_factory=dict)

    @classmethod
    def of(cls, grant: Grant, seat: Seat | None = None, artifacts: Artifacts | None = None) -> Self:
        digest = hashlib.sha256(f"{grant.id}\0{grant.user}\0{grant.token_hash}".encode())
        name = re.sub(r"[^A-Za-z0-9@.-]", "-", grant.user)[:40]
        return cls(f"{name}-{digest.hexdigest()[:24]}", grant, seat, artifacts)

    def attempt(self, attempt_id: str, sharing: Sharing = Sharing.RANKED) -> Attempt:
        """What the grant says of each query."""
        shared = Grant.model_fields.keys() & Attempt.model_fields.keys() - {"id"}
        return Attempt(id=attempt_id, sharing=sharing, **self.grant.model_dump(include=shared))
