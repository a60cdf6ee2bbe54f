"""A SharedSpark's scheduler state, kept in a ConfigMap that the SharedSpark owns.

Format 1: `data.version` is "1"; `binaryData["state.json.gz"]` is `Queue.snapshot` as gzipped JSON.
"""

import base64
import gzip
import hashlib
import io
import json
import logging
import zlib

from uwfq.api import bounded
from uwfq.api.base import API_VERSION, Metadata
from uwfq.dispatch.queue import State
from uwfq.kube.client import Kube, KubeError, Object

logger = logging.getLogger(__name__)

FORMAT = "1"
KEY = "state.json.gz"
LABEL = {"uwfq.io/role": "scheduler-state"}
STATE_BYTES = 4 * 1024**2
"""Unpacked. A snapshot is far smaller, but 1 MiB of gzip can unpack to 1 GiB."""
_MOST_CONTAINERS = 100_000
_DAMAGE = (KeyError, TypeError, ValueError, OSError, EOFError, zlib.error)


def state_name(spark: str) -> str:
    if len(spark) > 240:
        spark = f"{spark[:220].rstrip('.-')}-{hashlib.sha256(spark.encode()).hexdigest()[:16]}"
    return f"{spark}-uwfq-state"


def unpack(config_map: Object) -> State:
    with gzip.open(io.BytesIO(base64.b64decode(config_map["binaryData"][KEY]))) as file:
        text = file.read(STATE_BYTES + 1)
    if len(text) > STATE_BYTES:
        raise ValueError(f"it unpacks to more than {STATE_BYTES} bytes")
    state = dict(bounded.loads(text, _MOST_CONTAINERS))
    # Their readers pass over whatever is wrong inside.
    if not all(isinstance(state.get(part, {}), dict) for part in ("scheduler", "estimates")):
        raise ValueError("a part of it is not a map")
    return state


class StateStore:
    """Loads and saves one state. What it did not write, or cannot read yet, it leaves whole."""

    def __init__(self, kube: Kube, owner: Metadata) -> None:
        self._kube, self._owner = kube, owner
        self._name = state_name(owner.name)
        self._collection = f"/api/v1/namespaces/{owner.namespace}/configmaps"
        self._path = f"{self._collection}/{self._name}"
        self._writable = True
        self.found = False
        """Whether the ConfigMap has been read or written. Until then it is never replaced."""
        self.orphaned = False
        """Whether it lacks its owner, as after a restore. Saving mends that."""

    async def load(self) -> State:
        if (found := await self._kube.get(self._path)) is None:
            return {}
        self.found = True
        ours = LABEL.items() <= found["metadata"].get("labels", {}).items()
        if not ours or found.get("data", {}).get("version") != FORMAT:
            self._writable = False
            logger.error("%s is not state of format %s; no state is kept", self._path, FORMAT)
            return {}
        owners = found["metadata"].get("ownerReferences", ())
        self.orphaned = all(owner["uid"] != self._owner.uid for owner in owners)
        try:
            return unpack(found)
        except _DAMAGE as error:
            logger.error("%s is damaged, so debts and estimates start anew: %r", self._path, error)
            return {}

    async def save(self, state: State) -> None:
        if not self._writable:
            return
        packed = gzip.compress(json.dumps(state, separators=(",", ":")).encode(), compresslevel=1)
        owner = {"apiVersion": API_VERSION, "kind": "SharedSpark", "name": self._owner.name}
        body = {
            "metadata": {
                "name": self._name,
                "labels": LABEL,
                "ownerReferences": [owner | {"uid": self._owner.uid}],
            },
            "data": {"version": FORMAT},
            "binaryData": {KEY: base64.b64encode(packed).decode()},
        }
        try:
            if self.found:
                await self._kube.replace(self._path, body)
            else:
                await self._kube.create(self._collection, body)
        except KubeError as error:
            if error.status != 404:
                raise
            await self._kube.create(self._collection, body)
        self.found, self.orphaned = True, False
