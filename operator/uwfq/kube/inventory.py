"""Which objects exist: the watches, put in order and checked against listings."""

import asyncio
import functools
import logging
from collections.abc import Callable, Sequence

from uwfq.api.base import API_VERSION
from uwfq.api.kinds import KINDS, USER_SESSION, Kind
from uwfq.kube import streams
from uwfq.kube.census import Census, Key, Seen
from uwfq.kube.client import Kube, KubeError, Object

logger = logging.getLogger(__name__)

TOMBSTONES = 10_000
# Jobs must run also where the newer CRD, or the right to it, has yet to be installed.
_ESSENTIAL = [kind for kind in KINDS if kind is not USER_SESSION]

Listener = Callable[[Object, bool], None]


class Inventory:
    """Tells listeners `(object, deleted)`: never an older version, never a deleted object again."""

    def __init__(self, kube: Kube, namespaces: Sequence[str], watch_seconds: int) -> None:
        self.listeners: dict[str, list[Listener]] = {kind.name: [] for kind in KINDS}
        self.on_sight: Callable[[], None] = lambda: None
        """Is called when an answer of `sees` has changed."""
        self.synced = asyncio.Event()
        """Set once all that existed at the start has been delivered, but for refused namespaces."""
        self.hidden: set[tuple[str, str]] = set()
        """The kinds and namespaces that are out of sight. No namespace stands for all."""
        self._kube, self._namespaces, self._watch_seconds = kube, namespaces, watch_seconds
        turn = asyncio.Lock()
        self._censuses = {
            (kind.name, namespace): Census(kube, kind, namespace, turn, self._sight_changed)
            for kind in KINDS
            for namespace in namespaces or [""]
        }
        self.hidden.update(self._censuses)
        self._gone: dict[str, None] = {}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            served = await self._wait_for_definitions(_ESSENTIAL, pause=2)
            self._watch(served, tasks)
            if later := [kind for kind in KINDS if kind not in served]:
                await self._wait_for_definitions(later, pause=30)
                self._watch(later, tasks)

    def sees(self, kind: Kind, namespace: str) -> bool:
        """False if objects there may exist, or be gone, without listeners having been told."""
        return (kind.name, namespace if self._namespaces else "") not in self.hidden

    def refusing(self) -> set[str]:
        """The namespaces in which a listing is refused."""
        return {census.namespace for census in self._censuses.values() if census.refused}

    def deliver(self, kind: str, body: Object, deleted: bool = False) -> None:
        """Takes in an object from a watch, or from the reply to a request."""
        meta = body["metadata"]
        census = self._census(kind, meta["namespace"])
        key, uid = (meta["namespace"], meta["name"]), meta["uid"]
        if deleted or meta.get("deletionTimestamp"):
            self._bury(census, key, uid)
            return
        known, version = census.seen.get(key), int(meta["resourceVersion"])
        if uid not in self._gone and (not known or version > known.version):
            if known and known.uid != uid:
                self._bury(census, key, known.uid)
            census.seen[key] = Seen(uid, version)
            self._notify(kind, body, False)
        census.arrived(uid, version)

    async def write_status(
        self, kind: Kind, namespace: str, name: str, uid: str, status: Object
    ) -> bool:
        """Writes to this very object, at the version last seen. False if it was not that."""
        census, path = self._census(kind.name, namespace), kind.path(namespace, name)
        seen = census.seen.get((namespace, name))
        if seen is None or seen.uid != uid:
            return False
        meta = {"namespace": namespace, "name": name, "uid": uid}
        try:
            versioned = meta | {"resourceVersion": str(seen.version)}
            written = await self._kube.replace_status(path, kind.name, versioned, status)
        except KubeError as error:
            if error.status == 403:
                census.doubt.set()
            if error.status not in (404, 409):
                raise
            await self.refresh(kind, namespace, name, uid)
            return False
        self.deliver(kind.name, written)
        return True

    async def refresh(self, kind: Kind, namespace: str, name: str, uid: str) -> Object | None:
        """Reads one object now, without waiting for the watch."""
        if current := await self._kube.get(kind.path(namespace, name)):
            self.deliver(kind.name, current)
        else:
            self._bury(self._census(kind.name, namespace), (namespace, name), uid)
        return current

    def version(self, kind: Kind, namespace: str, name: str) -> str:
        return str(self._census(kind.name, namespace).seen[namespace, name].version)

    def _watch(self, kinds: list[Kind], tasks: asyncio.TaskGroup) -> None:
        handlers = self._on_event, self._on_refusal
        streams.start(self._kube, self._namespaces, self._watch_seconds, *handlers, kinds)
        for census in self._censuses.values():
            if census.kind in kinds:
                tasks.create_task(census.run(self._gone, functools.partial(self._bury, census)))

    def _census(self, kind: str, namespace: str) -> Census:
        return self._censuses[kind, namespace if self._namespaces else ""]

    def _on_event(self, kind: Kind, event_type: str | None, body: Object) -> None:
        census = self._census(kind.name, body["metadata"]["namespace"])
        if event_type is None and census.in_sight:
            census.doubt.set()
        self.deliver(kind.name, body, deleted=event_type == "DELETED")

    def _on_refusal(self, path: str) -> None:
        for census in self._censuses.values():
            if census.in_sight and path.endswith(census.kind.path(census.namespace)):
                census.doubt.set()

    def _sight_changed(self) -> None:
        self.hidden = {key for key, census in self._censuses.items() if not census.in_sight}
        awaited = (self._censuses[key] for key in self.hidden if key[0] != USER_SESSION.name)
        if all(census.namespace and census.refused for census in awaited):
            self.synced.set()
        if self.synced.is_set():
            self.on_sight()

    def _bury(self, census: Census, key: Key, uid: str) -> None:
        self._gone[uid] = None
        if len(self._gone) > TOMBSTONES:
            del self._gone[next(iter(self._gone))]
        if key in census.seen and census.seen[key].uid == uid:
            del census.seen[key]
            meta = {"namespace": key[0], "name": key[1], "uid": uid}
            self._notify(census.kind.name, {"metadata": meta}, True)
        census.arrived(uid)

    def _notify(self, kind: str, body: Object, deleted: bool) -> None:
        for listener in self.listeners[kind]:
            try:
                listener(body, deleted)
            except Exception:
                name = "{namespace}/{name}".format(**body["metadata"])
                logger.exception("%s %s cannot be read, and is left as it is", kind, name)

    async def _wait_for_definitions(self, kinds: list[Kind], pause: float) -> list[Kind]:
        """kopf looks for its resources once, so they must be served first. Returns all that are."""
        while True:
            try:
                served = await self._kube.get(f"/apis/{API_VERSION}") or {"resources": []}
                names = {resource["name"] for resource in served["resources"]}
                if not (missing := [kind.plural for kind in kinds if kind.plural not in names]):
                    return [kind for kind in KINDS if kind.plural in names]
                logger.warning("waiting for the CRDs of %s to be installed", ", ".join(missing))
            except KubeError as error:
                logger.warning("cannot look for the CRDs: %s", error)
            await asyncio.sleep(pause)
