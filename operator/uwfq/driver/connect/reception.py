"""Answers `ConnectDesk.java`: who gets a session or a seat, and when they lose it."""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Protocol

from uwfq.api.protocol import Access, Attempt, QueryOrigin
from uwfq.api.reasons import Reason
from uwfq.driver.connect.call import Call
from uwfq.driver.connect.owners import ClientSession, Owner, Refused
from uwfq.driver.connect.sessions import SessionMaker
from uwfq.driver.job import Job, JobFailed
from uwfq.driver.jvm import CALL_ERRORS, Java
from uwfq.driver.ledger import Ledger
from uwfq.driver.seats import Seats

DESERTED_SECONDS = 15
"""How long a query goes on after its client's connection broke, in case the client comes back."""

_OUTLIVES = "it would go on outside any query. Submit a UserJob instead"
_NOT_SERVED = {
    "WRITE_STREAM_OPERATION_START": f"A streaming query cannot start in a session: {_OUTLIVES}.",
    "STREAMING_QUERY_LISTENER_BUS_COMMAND": "A session has no streaming queries to listen to.",
    "PIPELINE_COMMAND": f"A declarative pipeline cannot run in a session: {_OUTLIVES}.",
    "CREATE_RESOURCE_PROFILE_COMMAND": "All users share the executors, so a session cannot have "
    "a resource profile.",
}

log = logging.getLogger(__name__)


class Host(Protocol):
    """Runs calls among the other attempts."""

    def adopt(self, attempt: Attempt, job: Job, origin: Callable[[], QueryOrigin]) -> None: ...

    def cancel(self, attempt_id: str) -> None: ...


class Reception:
    """Safe to call from any thread. Nothing slow happens under its lock."""

    def __init__(
        self,
        desk: Java,
        maker: SessionMaker,
        seats: Seats,
        ledger: Ledger,
        host: Host,
        threads: Executor,
    ) -> None:
        self._desk, self._maker, self._seats = desk, maker, seats
        self._ledger, self._host, self._threads = ledger, host, threads
        self._changed = threading.Condition()
        self._access: Access | None = None
        self._owners: dict[str, Owner] = {}
        threading.Thread(target=self._serve, name="connect", daemon=True).start()

    def allow(self, access: Access) -> None:
        with self._changed:
            self._access = access
            granted = {owner.key: owner for owner in map(Owner.of, access.grants)}
            gone = [o for o in self._owners.values() if not o.seat and o.key not in granted]
            for key, owner in granted.items():
                self._owners.setdefault(key, owner).grant = owner.grant
            self._remove(gone)

    def add(self, owner: Owner) -> None:
        with self._changed:
            self._owners[owner.key] = owner
            self._remove([])

    def dismiss(self, owner: Owner) -> None:
        """Returns once none of its calls runs."""
        with self._changed:
            sessions = list(owner.sessions.values())
            self._remove([owner])
            self._changed.wait_for(lambda: not any(session.calls for session in sessions))

    def tend(self) -> None:
        """Ends idle sessions, and the calls of clients that have vanished."""
        with self._changed:
            if not any(owner.sessions for owner in self._owners.values()):
                return
        idle, deserted = json.loads(self._desk.survey(DESERTED_SECONDS))
        for call_id in deserted:
            self._stop(call_id)
        with self._changed:
            for key, session_id, seconds in idle:
                owner = self._owners.get(key)
                if owner and not owner.seat and (session := owner.sessions.get(session_id)):
                    seconds = min(seconds, time.monotonic() - session.busy_until)
                    if session.family and not session.calls and seconds > owner.grant.idle_seconds:
                        self._end(owner, session_id)

    def _remove(self, owners: Iterable[Owner]) -> None:
        for owner in owners:
            self._owners.pop(owner.key, None)
            for session_id in list(owner.sessions):
                self._end(owner, session_id)
        # The older of two grants with one hash keeps it, so a copy takes over nobody's clients.
        keys = {owner.grant.token_hash: key for key, owner in reversed(self._owners.items())}
        self._desk.admit(json.dumps(keys), self._access is not None)

    def _serve(self) -> None:
        with suppress(*CALL_ERRORS):
            while True:
                kind, key, session_id, *call = json.loads(self._desk.next())
                try:
                    self._answer(kind, key, session_id, *call)
                except Refused as refusal:
                    if call:
                        self._desk.finish(call[0], refusal.code, refusal.why)
                    else:
                        self._desk.refuseSession(key, session_id, refusal.code, refusal.why)

    def _answer(self, kind: str, key: str, session_id: str, *call: str) -> None:
        with self._changed:
            owner = self._owners.get(key)
            if kind == "released":
                if owner and session_id in owner.sessions:
                    self._end(owner, session_id, released=True)
            elif owner is None:
                raise Refused("UNAUTHENTICATED", "The token's UserSession has been deleted.")
            elif kind == "session":
                self._check_room(owner, "sessions")
                session = owner.sessions[session_id] = ClientSession()
                self._threads.submit(self._open, owner, session_id, session)
            else:
                self._begin(owner, session_id, *call)

    def _check_room(self, owner: Owner, what: str) -> None:
        if owner.seat or self._access is None:
            return
        if why := "the driver is stopping" if self._ledger.stopping else self._access.refusal:
            raise Refused("FAILED_PRECONDITION", f"No new {what} are taken: {why}. Try again soon.")
        user = owner.grant.user
        theirs = [o for o in self._owners.values() if o.grant.user == user and not o.seat]
        sessions = [session for each in theirs for session in each.sessions.values()]
        if what == "sessions":
            count, most = len(sessions), self._access.sessions_per_user
        else:
            count, most = sum(len(s.calls) for s in sessions), self._access.queries_per_user
        if count >= most:
            limit = f"scheduling.max{what.title()}PerUser"
            raise Refused("RESOURCE_EXHAUSTED", f"{user} has {count} {what} already ({limit}).")

    def _open(self, owner: Owner, session_id: str, session: ClientSession) -> None:
        family = None
        try:
            family = self._maker.family()
            spark = self._maker.session(family, owner.attempt(session_id), owner.jars)
            with self._changed:
                if session.closed:
                    raise JobFailed(Reason.CANCELLED, "The session has just been closed.")
                self._desk.open(owner.key, session_id, spark)
                session.family = family
        except Exception as error:
            if not isinstance(error, JobFailed):
                log.exception("could not open a session for %s", owner.grant.name)
            with self._changed:
                owner.sessions.pop(session_id, None)
            why = str(error)[:1000]
            self._desk.refuseSession(owner.key, session_id, "INVALID_ARGUMENT", why)
            if family:
                self._maker.recycle(family)

    def _begin(self, owner: Owner, session_id: str, call_id: str, command: str) -> None:
        if command in _NOT_SERVED:
            raise Refused("UNIMPLEMENTED", _NOT_SERVED[command])
        if (session := owner.sessions.get(session_id)) is None:
            raise Refused("FAILED_PRECONDITION", "The session has just been closed.")
        self._check_room(owner, "queries")
        session.calls.add(call_id)
        self._threads.submit(self._run, owner, session, call_id)

    def _run(self, owner: Owner, session: ClientSession, call_id: str) -> None:
        def ended() -> None:
            with self._changed:
                session.calls.discard(call_id)
                session.busy_until = time.monotonic()
                self._changed.notify_all()

        seat = owner.seat or self._seats.take()
        call = Call(self._desk, call_id, seat, self._ledger, ended)
        if owner.seat is None:
            assert self._access
            attempt = owner.attempt(call_id, self._access.sharing)
            self._host.adopt(attempt, call, lambda: call.origin(owner.grant))
            return
        try:
            with suppress(JobFailed):
                call.run(owner.attempt(owner.grant.id), 0, lambda *_: None)
        finally:
            call.close()

    def _stop(self, call_id: str) -> None:
        self._host.cancel(call_id)
        self._desk.stop(call_id)

    def _end(self, owner: Owner, session_id: str, *, released: bool = False) -> None:
        session = owner.sessions.pop(session_id)
        session.closed = True
        if session.family:
            # One that its client released is closed in Spark, and its id may be in use again.
            key = None if released else (owner.key, session_id)
            self._threads.submit(self._clear, key, session, list(session.calls))

    def _clear(self, key: tuple[str, str] | None, session: ClientSession, calls: list[str]) -> None:
        assert session.family
        for call_id in calls:
            self._stop(call_id)
        if key:
            self._desk.close(*key)
        with self._changed:
            self._changed.wait_for(lambda: not session.calls)
        self._maker.recycle(session.family)
