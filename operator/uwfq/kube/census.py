"""Checks one watch against listings of metadata, and knows whether it shows all there is.

kopf does not say when its first listing is complete, reports no deletion that happened while a
watch was down, and keeps quiet about a watch that is refused.
"""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable, Container
from typing import NamedTuple

from uwfq.api.kinds import Kind
from uwfq.kube.client import Kube, KubeError

logger = logging.getLogger(__name__)

CENSUS_SECONDS = 120
# An API server that has just started refuses everybody for a moment.
REFUSED_SECONDS = 5

Key = tuple[str, str]
"""Namespace and name."""


class Seen(NamedTuple):
    """The latest sighting of a name."""

    uid: str
    version: int


class Census:
    """For one kind in one namespace, or in all if `namespace` is empty."""

    def __init__(
        self,
        kube: Kube,
        kind: Kind,
        namespace: str,
        turn: asyncio.Lock,
        on_sight: Callable[[], None],
    ) -> None:
        """Censuses that share `turn` list one at a time."""
        self.kind, self.namespace = kind, namespace
        self.seen: dict[Key, Seen] = {}
        self.in_sight = False
        """Whether `seen` has all that exists."""
        self.refused = False
        """Whether the operator lacks the right to know."""
        self.doubt = asyncio.Event()
        """Set this to have the next listing soon."""
        self._kube, self._turn, self._on_sight = kube, turn, on_sight
        self._awaited: dict[str, int] = {}
        self._refused_since: float | None = None

    def arrived(self, uid: str, version: float = math.inf) -> None:
        """This version of an object has been delivered, or else its deletion."""
        if uid in self._awaited and version >= self._awaited[uid]:
            del self._awaited[uid]
            if not self._awaited:
                self._show(in_sight=True, refused=False)

    async def run(self, gone: Container[str], bury: Callable[[Key, str], None]) -> None:
        while True:
            self.doubt.clear()
            try:
                async with self._turn:
                    pause = await self._count(gone, bury)
            except KubeError as error:
                logger.warning("cannot list %s: %s", self.kind.plural, error)
                pause = 1
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.doubt.wait(), pause)
                await asyncio.sleep(2)  # a listing comes as many events

    async def _count(self, gone: Container[str], bury: Callable[[Key, str], None]) -> float:
        """Returns how long to wait before the next time."""
        before = dict(self.seen)
        try:
            existing = await self._versions()
            self._refused_since = None
        except KubeError as error:
            if error.status != 403:
                raise
            # Deleting a watched namespace deletes our Role in it, perhaps before its jobs.
            if not await self._namespace_is_gone():
                return self._on_refusal(error)
            existing = {}
        for key, seen in before.items():
            if seen.uid not in existing:
                bury(key, seen.uid)
        if not self.in_sight:
            known = dict(self.seen.values())
            self._awaited = {
                uid: version
                for uid, version in existing.items()
                if known.get(uid, -1) < version and uid not in gone
            }
            self._show(in_sight=not self._awaited, refused=self.refused and bool(self._awaited))
        return CENSUS_SECONDS if self.in_sight else 10

    def _on_refusal(self, error: KubeError) -> float:
        self._refused_since = self._refused_since or time.monotonic()
        lasted = time.monotonic() - self._refused_since
        if lasted >= REFUSED_SECONDS and not self.refused:
            where = f"namespace {self.namespace}" if self.namespace else "the cluster"
            logger.warning("%s is passed over until this is mended: %s", where, error)
            self._awaited = {}
            self._show(in_sight=False, refused=True)
        return 1 if lasted < 60 else 10

    def _show(self, *, in_sight: bool, refused: bool) -> None:
        if (in_sight, refused) != (self.in_sight, self.refused):
            if self.refused and not refused:
                logger.info("%s is in sight again", self.kind.path(self.namespace))
            self.in_sight, self.refused = in_sight, refused
            self._on_sight()

    async def _versions(self) -> dict[str, int]:
        return {
            item["metadata"]["uid"]: int(item["metadata"]["resourceVersion"])
            async for item in self._kube.items(self.kind.path(self.namespace), metadata_only=True)
            if not item["metadata"].get("deletionTimestamp")
        }

    async def _namespace_is_gone(self) -> bool:
        if not self.namespace:
            return False
        try:
            found = await self._kube.get(f"/api/v1/namespaces/{self.namespace}")
        except KubeError:
            return False
        return found is None or "deletionTimestamp" in found["metadata"]
