"""A client's call as a `Job`, so that it is ordered, metered and stopped as any other."""

import hashlib
import json
import re
import time
from collections.abc import Callable
from contextlib import suppress

from uwfq.api.protocol import Attempt, Grant, Outcome, QueryOrigin, namespace_of
from uwfq.api.reasons import Reason
from uwfq.driver.job import JobFailed, LogSink
from uwfq.driver.jvm import CALL_ERRORS, Java
from uwfq.driver.ledger import Ledger
from uwfq.driver.seats import Seat, describe

_TEXT_CHARACTERS = 200
_READ_SECONDS = 60
_LITERALS = re.compile(r"'(?:[^'\\]|\\.)*'|\b[0-9a-f-]{32,36}\b|\d+")


class Call:
    """See `Job`. Its code runs on Spark's threads; `run` lets it begin, and waits."""

    def __init__(
        self, bridge: Java, call_id: str, seat: Seat, ledger: Ledger, on_close: Callable[[], None]
    ) -> None:
        self.seat = seat
        self._bridge, self._id, self._ledger, self._on_close = bridge, call_id, ledger, on_close
        self._stopped = False

    def run(self, attempt: Attempt, log: LogSink) -> None:
        seat = self.seat
        outcome = self._bridge.run(self._id, seat.pool, seat.tag, attempt.id, describe(attempt))
        if outcome == Outcome.CANCELLED:
            raise JobFailed(Reason.CANCELLED, "The query was interrupted.")
        if outcome == Outcome.FAILED:
            raise JobFailed(Reason.SQL_ERROR, "The query failed; its client has the error.")
        # A draining driver ends with its last attempt, and would take the rows with it.
        deadline = time.monotonic() + _READ_SECONDS
        while self._ledger.stopping and not self._stopped and time.monotonic() < deadline:
            if not self._bridge.unread(self._id):
                break
            time.sleep(0.05)

    def explain(self, error: JobFailed) -> None:
        """Tells the client this, and not that it was cancelled, should it be stopped."""
        with suppress(*CALL_ERRORS):
            self._bridge.explain(self._id, f"{error.reason}: {error.message}")

    def stop(self) -> None:
        self._stopped = True
        with suppress(*CALL_ERRORS):
            self._bridge.stop(self._id)

    def close(self) -> None:
        self._on_close()

    def origin(self, grant: Grant) -> QueryOrigin:
        sql, outline = json.loads(self._bridge.describe(self._id))
        shape = " ".join(_LITERALS.sub("?", outline).lower().split())
        # Of a DataFrame only the kinds of its nodes are shown: its options may hold passwords.
        kinds = re.sub(r"\(.*?\) ", "", outline, flags=re.DOTALL)
        return QueryOrigin(
            grant=grant.id,
            user=grant.user,
            namespace=namespace_of(grant),
            fingerprint=hashlib.sha256(shape.encode(errors="replace")).hexdigest()[:16],
            text=" ".join((sql or kinds).split())[:_TEXT_CHARACTERS],
        )
