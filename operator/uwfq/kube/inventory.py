"""Which objects exist: the watches, put in order and checked against listings.

kopf does not say when its first listing is complete, and reports no deletion that happened while
a watch was down. A census, which lists only metadata, answers both.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

from uwfq.api.base import API_VERSION
from uwfq.api.kinds import KINDS, Kind
from uwfq.kube import streams
from uwfq.kube.client import Kube, KubeError, Object

logger = logging.getLogger(__name__)

CENSUS_SECONDS = 120
TOMBSTONES = 10_000

Listener = Callable[[Object, bool], None]
Key = tuple[str, str, str]


class Seen(NamedTuple):
    """The latest sighting of a name."""

    uid: str
    version: int


class Inventory:
    """Tells listeners `(object, deleted)`: never an older version, never a deleted object again."""

    def __init__(self, kube: Kube, namespaces: Sequence[str], watch_seconds: int) -> None:
        self.listeners: dict[str, list[Listener]] = {kind.name: [] for kind in KINDS}
        self.synced = asyncio.Event()
        """Set once everything that existed at the start has been delivered."""
        self._kube, self._namespaces, self._watch_seconds = kube, namespaces, watch_seconds
        self._seen: dict[Key, Seen] = {}
        self._gone: dict[str, None] = {}
        self._awaited: set[str] = set()
        self._doubt = asyncio.Event()

    async def run(self) -> None:
        await self._wait_for_definitions()
        streams.start(self._kube, self._namespaces, self._watch_seconds, self._on_event)
        while True:
            self._doubt.clear()
            try:
                await self._census()
                pause = CENSUS_SECONDS if self.synced.is_set() else 10
            except KubeError as error:
                logger.warning("cannot list objects: %s", error)
                pause = 1
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._doubt.wait(), pause)
                await asyncio.sleep(2)  # a listing comes as many events

    def deliver(self, kind: str, body: Object, deleted: bool = False) -> None:
        """Takes in an object from a watch, or from the reply to a request."""
        meta = body["metadata"]
        key, uid = (kind, meta["namespace"], meta["name"]), meta["uid"]
        known = self._seen.get(key)
        if deleted or meta.get("deletionTimestamp"):
            self._bury(key, uid)
        elif uid not in self._gone and (not known or int(meta["resourceVersion"]) > known.version):
            if known and known.uid != uid:
                self._bury(key, known.uid)
            self._seen[key] = Seen(uid, int(meta["resourceVersion"]))
            self._notify(kind, body, False)
        if uid in self._awaited:
            self._awaited.remove(uid)
            if not self._awaited:
                self.synced.set()

    async def write_status(
        self, kind: Kind, namespace: str, name: str, uid: str, status: Object
    ) -> bool:
        """Writes to this very object, at the version last seen. False if it was not that."""
        seen, path = self._seen.get((kind.name, namespace, name)), kind.path(namespace, name)
        if seen is None or seen.uid != uid:
            return False
        meta = {"namespace": namespace, "name": name, "uid": uid}
        try:
            versioned = meta | {"resourceVersion": str(seen.version)}
            written = await self._kube.replace_status(path, kind.name, versioned, status)
        except KubeError as error:
            if error.status not in (404, 409):
                raise
            await self.refresh(kind, namespace, name, uid)
            return False
        self.deliver(kind.name, written)
        return True

    async def refresh(self, kind: Kind, namespace: str, name: str, uid: str) -> None:
        """Reads one object now, without waiting for the watch."""
        if current := await self._kube.get(kind.path(namespace, name)):
            self.deliver(kind.name, current)
        else:
            self._bury((kind.name, namespace, name), uid)

    def version(self, kind: Kind, namespace: str, name: str) -> str:
        return str(self._seen[kind.name, namespace, name].version)

    def _on_event(self, kind: Kind, event_type: str | None, body: Object) -> None:
        if event_type is None and self.synced.is_set():
            self._doubt.set()
        self.deliver(kind.name, body, deleted=event_type == "DELETED")

    def _bury(self, key: Key, uid: str) -> None:
        self._gone[uid] = None
        if len(self._gone) > TOMBSTONES:
            del self._gone[next(iter(self._gone))]
        if key in self._seen and self._seen[key].uid == uid:
            del self._seen[key]
            kind, namespace, name = key
            meta = {"namespace": namespace, "name": name, "uid": uid}
            self._notify(kind, {"metadata": meta}, True)

    def _notify(self, kind: str, body: Object, deleted: bool) -> None:
        for listener in self.listeners[kind]:
            try:
                listener(body, deleted)
            except Exception:
                name = "{namespace}/{name}".format(**body["metadata"])
                logger.exception("%s %s cannot be read, and is left as it is", kind, name)

    async def _census(self) -> None:
        before = dict(self._seen)
        existing: set[str] = set()
        closed = set()
        for namespace in self._namespaces or [""]:
            try:
                existing |= await self._uids(namespace)
            except KubeError as error:
                # Deleting a watched namespace deletes our Role in it. The others must go on.
                if error.status != 403 or not namespace:
                    raise
                logger.warning("namespace %s is passed over: %s", namespace, error)
                closed.add(namespace)
        for key, seen in before.items():
            if seen.uid not in existing and key[1] not in closed:
                self._bury(key, seen.uid)
        if not self.synced.is_set():
            self._awaited = existing - {seen.uid for seen in self._seen.values()} - set(self._gone)
            if not self._awaited:
                self.synced.set()

    async def _uids(self, namespace: str) -> set[str]:
        return {
            item["metadata"]["uid"]
            for kind in KINDS
            async for item in self._kube.items(kind.path(namespace), metadata_only=True)
            if not item["metadata"].get("deletionTimestamp")
        }

    async def _wait_for_definitions(self) -> None:
        """kopf looks for its resources once, so they must be served before it starts."""
        while True:
            try:
                served = await self._kube.get(f"/apis/{API_VERSION}") or {"resources": []}
                names = {resource["name"] for resource in served["resources"]}
                if not (missing := [kind.plural for kind in KINDS if kind.plural not in names]):
                    return
                logger.warning("waiting for the CRDs of %s to be installed", ", ".join(missing))
            except KubeError as error:
                logger.warning("cannot look for the CRDs: %s", error)
            await asyncio.sleep(2)
