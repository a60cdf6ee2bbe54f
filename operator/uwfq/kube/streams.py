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

import kopf

from uwfq.api.base import GROUP, VERSION
from uwfq.api.kinds import KINDS, Kind
from uwfq.kube.client import Kube, Object

logger = logging.getLogger(__name__)

Handler = Callable[[Kind, str | None, Object], None]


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


def start(kube: Kube, namespaces: Sequence[str], watch_seconds: int, handler: Handler) -> None:
    """Calls `handler(kind, event type, object)` on the current loop until the process ends.

    The event type is None for an object that came in a listing.
    """
    loop = asyncio.get_running_loop()
    registry = kopf.OperatorRegistry()

    @kopf.on.login(registry=registry)
    async def login(**_: Any) -> kopf.ConnectionInfo:
        return await _connection(kube)

    def subscribe(kind: Kind) -> None:
        @kopf.on.event(GROUP, VERSION, kind.plural, id=kind.plural, registry=registry)
        async def forward(event: kopf.RawEvent, **_: Any) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(handler, kind, event["type"], dict(event["object"]))

    for kind in KINDS:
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
    settings.watching.chunk_size = 500
    # The server ends each watch in time. One that outlives that has gone silent.
    settings.watching.server_timeout = watch_seconds
    settings.watching.client_timeout = watch_seconds + 5
    return settings


async def _connection(kube: Kube) -> kopf.ConnectionInfo:
    configuration = kube.configuration
    _, _, token = (await kube.authorization() or "").partition(" ")
    return kopf.ConnectionInfo(
        server=configuration.host,
        ca_path=configuration.ssl_ca_cert,
        insecure=not configuration.verify_ssl,
        token=token or None,
        certificate_path=configuration.cert_file,
        private_key_path=configuration.key_file,
        proxy_url=configuration.proxy,
    )
