"""Labels of the namespaces that jobs come from, for `allowedNamespaces`.

They are read one by one, when needed, so that the operator needs no right to list namespaces.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterable

from uwfq.kube.client import Kube, KubeError

logger = logging.getLogger(__name__)

REFRESH_SECONDS = 3


class Namespaces:
    """A cache of labels that stays fresh for namespaces with unfinished jobs."""

    def __init__(self, kube: Kube) -> None:
        self._kube = kube
        self._labels: dict[str, dict[str, str]] = {}
        self._wanted: set[str] = set()
        self._asked = asyncio.Event()

    def labels(self, namespace: str) -> dict[str, str] | None:
        """None if they have yet to be read."""
        if namespace not in self._labels:
            self._wanted.add(namespace)
            self._asked.set()
        return self._labels.get(namespace)

    async def load(self, namespaces: Iterable[str]) -> None:
        for name in namespaces:
            try:
                found = await self._kube.get(f"/api/v1/namespaces/{name}") or {"metadata": {}}
                self._labels[name] = found["metadata"].get("labels", {})
                self._wanted.discard(name)
            except KubeError as error:
                logger.warning("cannot read the labels of namespace %s: %s", name, error)
                if error.status == 403:  # waiting will not help, and the jobs need an answer
                    self._labels[name] = {"kubernetes.io/metadata.name": name}
                    self._wanted.discard(name)

    async def run(self, in_use: Callable[[], set[str]], on_change: Callable[[], None]) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._asked.wait(), REFRESH_SECONDS)
            self._asked.clear()
            if self._labels:
                self._labels = {name: self._labels[name] for name in in_use() & set(self._labels)}
            before = dict(self._labels)
            await self.load(self._wanted | set(self._labels))
            if self._labels != before:
                on_change()
