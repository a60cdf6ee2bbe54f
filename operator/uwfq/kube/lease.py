"""Leader election on a coordination.k8s.io Lease.

The `kubernetes` package has an elector, but it neither releases on shutdown nor gives a term to
fence the driver with, and it gives up when the API server is briefly away.
"""

import asyncio
import contextlib
import logging
import time

from uwfq.api.base import format_time, parse_time
from uwfq.kube.client import Kube, KubeError, Object

logger = logging.getLogger(__name__)


class LeaseLost(Exception):
    """Another operator holds the Lease now."""


class Lease:
    """One contender. While the API server is away a leader pauses, and goes on if nobody took over.

    `term` is the time of acquisition in microseconds, raised if need be above the last holder's.
    """

    def __init__(self, kube: Kube, key: str, identity: str, seconds: int) -> None:
        namespace, self._name = key.split("/")
        self._collection = f"/apis/coordination.k8s.io/v1/namespaces/{namespace}/leases"
        self._path = f"{self._collection}/{self._name}"
        self._kube, self._identity, self._seconds = kube, identity, seconds
        self._object: Object = {}
        self._valid_until = 0.0
        self._renewed = asyncio.Event()
        self.term = 0

    def held(self) -> bool:
        """Whether it is certain that no other operator leads."""
        return time.monotonic() < self._valid_until

    async def until_held(self) -> None:
        while not self.held():
            self._renewed.clear()
            await self._renewed.wait()

    async def acquire(self) -> None:
        # Expiry is judged by how long we saw no renewal, so clocks need not agree.
        seen, since, complaint = None, 0.0, ""
        while True:
            try:
                current = await self._kube.get(self._path) or {"metadata": {"name": self._name}}
                spec = current.get("spec", {})
                if spec != seen:
                    seen, since = spec, time.monotonic()
                # Our own identity is a pod's name: its earlier container has ended.
                free = spec.get("holderIdentity") in (None, "", self._identity)
                if free or time.monotonic() - since > spec.get("leaseDurationSeconds", 0):
                    await self._take(current)
                    return
                problem = f"standing by while {spec['holderIdentity']} leads"
            except KubeError as error:
                problem = f"cannot take the Lease {self._name}: {error}"
            if problem != complaint:
                logger.info(complaint := problem)
            await asyncio.sleep(self._seconds / 20)

    async def keep(self) -> None:
        """Renews for ever. Raises LeaseLost on finding another holder."""
        while True:
            await asyncio.sleep(self._seconds / (5 if self.held() else 20))
            try:
                await self._renew()
            except KubeError as error:
                logger.warning("cannot renew the Lease: %s", error)

    async def release(self) -> None:
        """Lets a standby take over at once."""
        if self.held():
            self._valid_until = 0
            with contextlib.suppress(KubeError, LeaseLost):
                await self._renew(holderIdentity="")
            self._valid_until = 0

    async def _take(self, current: Object) -> None:
        spec = current.get("spec", {})
        earlier = parse_time(spec["acquireTime"]) if spec.get("acquireTime") else 0
        acquired = max(time.time(), earlier + 0.001)
        await self._write(
            current,
            holderIdentity=self._identity,
            acquireTime=format_time(acquired),
            leaseDurationSeconds=self._seconds,
            leaseTransitions=spec.get("leaseTransitions", -1) + 1,
        )
        self.term = int(acquired * 1e6)
        logger.info("%s leads", self._identity)

    async def _renew(self, **changes: object) -> None:
        try:
            await self._write(self._object, **changes)
        except KubeError as error:
            if error.status not in (404, 409):
                raise
            # Either a write of ours landed unconfirmed, or the Lease is somebody else's.
            current = await self._kube.get(self._path) or {}
            theirs, ours = current.get("spec", {}), self._object["spec"]
            if any(theirs.get(key) != ours[key] for key in ("holderIdentity", "acquireTime")):
                self._valid_until = 0
                holder = theirs.get("holderIdentity") or "nobody"
                raise LeaseLost(f"the Lease {self._name} is now held by {holder}") from None
            await self._write(current, **changes)

    async def _write(self, current: Object, **changes: object) -> None:
        began = time.monotonic()
        spec = current.get("spec", {}) | {"renewTime": format_time(time.time())} | changes
        exists = "resourceVersion" in current["metadata"]
        method, path = ("PUT", self._path) if exists else ("POST", self._collection)
        body = {"metadata": current["metadata"], "spec": spec}
        self._object = await self._kube.request(method, path, body, timeout=self._seconds / 2)
        self._valid_until = began + 0.8 * self._seconds
        self._renewed.set()
