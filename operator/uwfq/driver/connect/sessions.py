"""Spark sessions for clients: isolated as a job's is, and with artifacts of their own."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path

from uwfq.api.protocol import Attempt
from uwfq.driver.application import Application
from uwfq.driver.internals.sessions import Family
from uwfq.driver.job_conf import JobConf
from uwfq.driver.jvm import Java
from uwfq.driver.seats import Seats
from uwfq.driver.sql.engine import engine_of

ISOLATION = "spark.sql.artifact.isolation.enabled"


class SessionMaker:
    """Safe to call from any thread."""

    def __init__(self, application: Application, seats: Seats, conf: JobConf) -> None:
        self._engine = engine_of(application)
        self._seats, self._conf = seats, conf
        self._free: deque[Family] = deque()

    def family(self) -> Family:
        try:
            return self._free.pop()
        except IndexError:
            return self._seats.sessions.new_family()

    def recycle(self, family: Family) -> None:
        family.clear()
        self._free.append(family)

    def session(self, family: Family, attempt: Attempt, jars: Sequence[Path]) -> Java:
        """With the attempt's `sparkConf`. Raises JobFailed for a key that it cannot have."""
        session = family.new_session()
        self._seats.planner.watch(session)
        self._conf.apply(session.conf(), attempt)
        session.sessionState().conf().setConfString(ISOLATION, "true")
        # The isolation is read once, here, so no later SET or RESET undoes it.
        session.artifactManager().state()
        self._engine.watch(session)
        for jar in jars:
            session.addArtifact(str(jar))
        return session
