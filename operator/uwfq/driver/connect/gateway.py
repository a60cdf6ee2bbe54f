"""The gateway's listeners, and the two ways in: a grant, or a seat that a job lends."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from py4j.protocol import Py4JJavaError

from uwfq.api.errors import InputError
from uwfq.api.protocol import Access, Attempt, Grant, token_hash
from uwfq.api.reasons import Reason
from uwfq.driver.application import Application
from uwfq.driver.connect.owners import Owner
from uwfq.driver.connect.reception import Host, Reception
from uwfq.driver.connect.sessions import ISOLATION, SessionMaker
from uwfq.driver.connect.tls import read_identity
from uwfq.driver.internals.compiler import java_object
from uwfq.driver.job import JobFailed
from uwfq.driver.job_conf import JobConf
from uwfq.driver.jvm import CALL_ERRORS, Java, java_message
from uwfq.driver.ledger import Ledger
from uwfq.driver.seats import Seat, Seats
from uwfq.driver.settings import LOOPBACK, Settings

_RENEWAL_SECONDS = 10

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Loan:
    """A token whose calls run on a job's seat."""

    url: str
    close: Callable[[], None]
    """Ends the token and its sessions, and returns once none of its calls runs."""


class Gateway:
    """Costs nothing until it is opened, or a seat is lent."""

    def __init__(
        self,
        application: Application,
        seats: Seats,
        conf: JobConf,
        ledger: Ledger,
        host: Host,
        threads: Executor,
    ) -> None:
        self._application, self._ledger = application, ledger
        maker = SessionMaker(application, seats, conf)
        self._new_reception: Callable[[Java], Reception] = lambda desk: Reception(
            desk, maker, seats, ledger, host, threads
        )
        self._lock = threading.Lock()
        self._server: Java = None
        self._reception: Reception | None = None
        self._loopback_port = 0

    def open(self, settings: Settings) -> None:
        """Listens for the holders of grants. Raises InputError for a bad port or certificate."""
        try:
            self._start()
        except JobFailed as problem:
            log.error("%s", problem)
            self._ledger.connect_problem = problem.message
            return
        # A clone of a session with this turned off would give its artifacts to every job.
        sql_conf = self._application.jvm.singleton("org.apache.spark.sql.internal.SQLConf")
        sql_conf.registerStaticConfigKey(ISOLATION)
        address = settings.host, settings.connect_port
        try:
            if settings.connect_tls:
                identity = read_identity(*settings.connect_tls)
                self._server.identify(*identity)
                _in_background(self._renew, settings, identity)
            port = self._server.listen(*address, settings.connect_tls is not None)
        except Py4JJavaError as error:
            cause = " ".join(java_message(error).split())
            raise InputError(f"cannot serve Spark Connect on port {address[1]}: {cause}") from None
        self._ledger.connect_port = port
        log.info("serving Spark Connect on %s:%d", settings.host, port)

    def allow(self, access: Access) -> None:
        if self._reception and self._ledger.connect_port:
            self._reception.allow(access)

    def lend(self, seat: Seat, attempt: Attempt, jars: Sequence[Path] = ()) -> Loan:
        """Raises JobFailed where Spark Connect is not to be had."""
        reception = self._start()
        with self._lock:
            self._loopback_port = self._loopback_port or self._server.listen(LOOPBACK, 0, False)
        token = secrets.token_hex(32)
        grant = Grant(
            token_hash=token_hash(token),
            **attempt.model_dump(include={"id", "name", "user", "spark_conf"}),
        )
        owner = Owner.of(grant, seat, jars)
        reception.add(owner)
        url = f"sc://localhost:{self._loopback_port}/;token={token}"
        return Loan(url, lambda: reception.dismiss(owner))

    def _start(self) -> Reception:
        spark = self._application
        with self._lock:
            if self._reception is None:
                if spark.version.startswith("3."):
                    why = (
                        f"Spark Connect is offered from Spark 4.0 on, and this is {spark.version}."
                    )
                    raise JobFailed(Reason.INVALID_SPEC, why)
                try:
                    desk = java_object(spark.jvm, "ConnectDesk")
                    self._server = java_object(spark.jvm, "ConnectServer", spark.context, desk)
                except Py4JJavaError as error:
                    why = f"Spark Connect {spark.unsupported(error)}"
                    raise JobFailed(Reason.INVALID_SPEC, why) from None
                self._reception = self._new_reception(desk)
                _in_background(_tend, self._reception)
            return self._reception

    def _renew(self, settings: Settings, identity: tuple[str, str]) -> None:
        assert settings.connect_tls
        while True:
            time.sleep(_RENEWAL_SECONDS)
            # One file may be newer than the other for a moment. The old pair then stays.
            with suppress(InputError, Py4JJavaError):
                if (newest := read_identity(*settings.connect_tls)) != identity:
                    self._server.identify(*newest)
                    identity = newest


def _tend(reception: Reception) -> None:
    while True:
        time.sleep(1)
        with suppress(Py4JJavaError):
            reception.tend()


def _in_background(work: Callable[..., None], *arguments: object) -> None:
    def until_the_jvm_is_gone() -> None:
        with suppress(*CALL_ERRORS):
            work(*arguments)

    threading.Thread(target=until_the_jvm_is_gone, name="connect-upkeep", daemon=True).start()
