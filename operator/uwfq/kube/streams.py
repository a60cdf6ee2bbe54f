"""kopf's watch streams, on a thread of their own.

Embedded, kopf cancels every task of its event loop when it stops. On its own loop it can fail and
start again without touching the dispatcher, and a long listing does not hold up the Lease.

Only `on.event` handlers are used: the others add finalizers and copy the spec into annotations.
"""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, repeat
from typing import Any

import aiohttp
import kopf

from uwfq.api.base import GROUP, VERSION
from uwfq.api.errors import InputError
from uwfq.api.kinds import KINDS, Kind
from uwfq.kube.client import Kube, Object

logger = logging.getLogger(__name__)

Handler = Callable[[Kind, str | None, Object], None]

# With a full log tail and result a job can take 200 KB as Python objects. These bound how many
# are in memory while a listing is taken in.
PAGE_OBJECTS = UNDELIVERED_OBJECTS = 100


class _NoDiffs(kopf.DiffBaseStorage):
    """Spares kopf a deep copy of every object, made for handlers that we do not have."""

    def build(self, *, body: kopf.Body, extra_fields: Any = None) -> kopf.BodyEssence:
        return {}

    def fetch(self, *, body: kopf.Body) -> None:
        return None

    def store(self, *, body: kopf.Body, patch: kopf.Patch, essence: kopf.BodyEssence) -> None:
        return None


class _Backoffs:
    """Pauses between tries of one request, without end: kopf stops when they run out."""

    def __iter__(self) -> Iterator[float]:
        return chain(repeat(1, 20), repeat(10))


def start(
    kube: Kube,
    namespaces: Sequence[str],
    watch_seconds: int,
    handler: Handler,
    on_refusal: Callable[[str], None] = lambda path: None,
    kinds: Sequence[Kind] = KINDS,
) -> None:
    """Calls `handler(kind, event type, object)` on the current loop until the process ends.

    The event type is None for an object that came in a listing. `on_refusal` gets the path of
    each request that was forbidden.
    """
    loop = asyncio.get_running_loop()
    registry = kopf.OperatorRegistry()
    room = threading.Semaphore(UNDELIVERED_OBJECTS)

    async def authenticate(
        request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """Each request gets the credentials of the moment, which the main loop keeps."""
        asked = asyncio.run_coroutine_threadsafe(kube.connection.headers(), loop)
        try:
            request.headers.extend(await asyncio.wrap_future(asked))
        except InputError as error:
            raise aiohttp.ClientConnectionError(str(error)) from error
        request.server_hostname = kube.configuration.tls_server_name
        response = await send(request)
        if response.status == 403:
            loop.call_soon_threadsafe(on_refusal, request.url.path)
        elif response.status == 401:
            await asyncio.sleep(1)  # kopf logs in again, by when the Lease has had them renewed
        return response

    @kopf.on.login(registry=registry)
    async def login(**_: Any) -> kopf.AiohttpSession:
        session = kube.connection.new_session(middlewares=[authenticate])
        return kopf.AiohttpSession(server=kube.configuration.host, aiohttp_session=session)

    def deliver(kind: Kind, event_type: str | None, body: Object) -> None:
        room.release()
        handler(kind, event_type, body)

    def subscribe(kind: Kind) -> None:
        @kopf.on.event(GROUP, VERSION, kind.plural, id=kind.plural, registry=registry)
        async def forward(event: kopf.RawEvent, **_: Any) -> None:
            room.acquire()  # blocks kopf's whole loop, which would otherwise read ahead
            if not loop.is_closed():
                loop.call_soon_threadsafe(deliver, kind, event["type"], dict(event["object"]))

    for kind in kinds:
        subscribe(kind)

    def run() -> None:
        while not loop.is_closed():
            operator = kopf.operator(
                registry=registry,
                settings=_settings(watch_seconds),
                standalone=True,
                clusterwide=not namespaces,
                namespaces=namespaces,
            )
            try:
                asyncio.run(operator)
            except Exception as error:
                logger.warning("the watches failed, and start again: %r", error)
            time.sleep(1)

    threading.Thread(target=run, name="kopf", daemon=True).start()


def _settings(watch_seconds: int) -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    settings.posting.enabled = False
    settings.scanning.disabled = True
    settings.process.ultimate_exiting_timeout = None
    settings.persistence.diffbase_storage = _NoDiffs()
    settings.queueing.idle_timeout = 0.1
    settings.networking.connect_timeout = 10
    settings.networking.request_timeout = 60
    settings.networking.error_backoffs = _Backoffs()
    settings.watching.chunk_size = PAGE_OBJECTS
    # The server ends each watch in time. One that outlives that has gone silent.
    settings.watching.server_timeout = watch_seconds
    settings.watching.client_timeout = watch_seconds + 5
    return settings
