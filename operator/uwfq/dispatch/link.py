"""The HTTP connection to one driver: one loop listens for changes, another sends commands."""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Protocol

import aiohttp

from uwfq.api import protocol
from uwfq.api.protocol import Changes, Commands
from uwfq.dispatch import answers
from uwfq.dispatch.outbox import Outbox as Outbox

logger = logging.getLogger(__name__)

POLL_SECONDS = 10
RETRY_SECONDS = 0.5
BYTES_PER_SECOND = 8 * 1024**2
"""Large answers are spaced out, so that one driver cannot take up the operator."""


class Listener(Protocol):
    """What a link reports to."""

    def on_changes(self, changes: Changes, *, complete: bool) -> None: ...

    def on_unreachable(self, problem: str) -> None: ...


class _Refusal(Exception):
    """An answer other than success."""


_PROBLEMS = {
    401: "the driver refuses the token",
    protocol.STALE_TERM: "the driver obeys another operator, which took over later",
    protocol.OTHER_BOOT: "the driver has restarted",
    503: "the driver is starting",
}
_FAILURES = (_Refusal, aiohttp.ClientError, OSError, answers.Unusable)


class DriverLink:
    """Keeps a listener and an outbox connected to a driver, for as long as `run` runs."""

    def __init__(
        self,
        url: str,
        token: str,
        term: int,
        listener: Listener,
        outbox: Outbox,
        may_command: Callable[[], bool] = lambda: True,
        capacity: Callable[[], int] = lambda: 1000,
    ) -> None:
        """`capacity` is the most attempts that the driver can have, which bounds its answers."""
        self.url, self.token = url, token
        self.refused_since: float | None = None
        """Since when, on the monotonic clock, nothing has listened at the address."""
        self._term, self._may_command, self._capacity = term, may_command, capacity
        self._listener, self._outbox = listener, outbox

    async def run(self) -> None:
        async with self._session() as session, asyncio.TaskGroup() as tasks:
            tasks.create_task(self._listen(session))
            tasks.create_task(self._send(session))

    async def flush(self) -> None:
        """Makes one last attempt to deliver the outbox."""
        if (batch := self._outbox.batch(self._term)) and self._may_command():
            try:
                async with asyncio.timeout(5), self._session() as session:
                    await self._post(session, batch)
            except _FAILURES as error:
                logger.warning("last commands for %s were lost: %s", self.url, _describe(error))

    def _session(self) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            headers={"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"},
            timeout=aiohttp.ClientTimeout(total=POLL_SECONDS + 20, sock_connect=5),
            auto_decompress=False,
            skip_auto_headers=["Accept-Encoding"],
            cookie_jar=aiohttp.DummyCookieJar(),
        )

    async def _listen(self, session: aiohttp.ClientSession) -> None:
        since, boot_id = 0, ""
        while True:
            query = {"term": self._term, "since": since, "wait": POLL_SECONDS}
            try:
                reply = session.get(
                    self._at(protocol.CHANGES_PATH), params=query, allow_redirects=False
                )
                async with reply as response:
                    body = await _body(response, answers.most_bytes(self._capacity()))
                changes = answers.read_changes(body)
            except _FAILURES as error:
                # The driver closes idle connections, and a proxy may: ask again before worrying.
                if since == 0:
                    refused = isinstance(getattr(error, "os_error", None), ConnectionRefusedError)
                    began = self.refused_since or time.monotonic()
                    self.refused_since = began if refused else None
                    self._listener.on_unreachable(f"{_describe(error)} ({self.url})")
                    await asyncio.sleep(RETRY_SECONDS)
                since = 0
                continue
            self.refused_since = None
            if len(body) > answers.ATTEMPT_BYTES:
                await asyncio.sleep(len(body) / BYTES_PER_SECOND)
            if since and changes.boot_id != boot_id:
                since = 0
                continue
            self._listener.on_changes(changes, complete=since == 0)
            since, boot_id = changes.version, changes.boot_id

    async def _send(self, session: aiohttp.ClientSession) -> None:
        while True:
            self._outbox.filled.clear()
            if (batch := self._outbox.batch(self._term)) is None:
                await self._outbox.filled.wait()
                continue
            try:
                if not self._may_command():
                    raise _Refusal("this operator is not sure that it still leads")
                await self._post(session, batch)
            except _FAILURES as error:
                logger.debug("commands for %s must wait: %s", self.url, _describe(error))
                await asyncio.sleep(RETRY_SECONDS)

    async def _post(self, session: aiohttp.ClientSession, batch: Commands) -> None:
        url, data = self._at(protocol.COMMANDS_PATH), batch.model_dump_json()
        async with session.post(url, data=data, allow_redirects=False) as response:
            await _body(response, answers.ATTEMPT_BYTES)
        self._outbox.confirm(batch)

    def _at(self, path: str) -> str:
        return self.url.rstrip("/") + path


async def _body(response: aiohttp.ClientResponse, most: int) -> bytes:
    if response.status not in (200, 204):
        raise _Refusal(_PROBLEMS.get(response.status, f"the driver answers {response.status}"))
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) > most:
            raise _Refusal("the driver's answer is too large")
    return bytes(body)


def _describe(error: Exception) -> str:
    """Few and fixed wordings: each change of wording is written to every waiting job."""
    if isinstance(error, _Refusal):
        return str(error)
    if isinstance(error, answers.Unusable):
        return "the answer is not that of a uwfq driver"
    if isinstance(error, aiohttp.ClientSSLError):
        return "the driver's TLS certificate is not trusted"
    return "the driver cannot be reached"
