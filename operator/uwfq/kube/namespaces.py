"""Labels of the namespaces that jobs come from, for `allowedNamespaces`.

They are read one by one, when needed, so that the operator needs no right to list namespaces.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Iterable

from uwfq.api.selector import LabelSelector
from uwfq.kube.census import REFUSED_SECONDS
from uwfq.kube.client import Kube, KubeError

logger = logging.getLogger(__name__)

REFRESH_SECONDS = 3
NAME_LABEL = "kubernetes.io/metadata.name"


class Namespaces:
    """A cache of labels that stays fresh for namespaces with unfinished jobs."""

    def __init__(self, kube: Kube) -> None:
        self.refused: set[str] = set()
        """Those whose labels are unknown, and may not be read."""
        self._kube = kube
        self._refused_since: dict[str, float] = {}
        self._labels: dict[str, dict[str, str]] = {}
        self._wanted: set[str] = set()
        self._asked = asyncio.Event()

    def selected(self, selector: LabelSelector, namespace: str) -> bool | None:
        """None while that depends on labels which are unknown."""
        keys = {*selector.match_labels, *(term.key for term in selector.match_expressions)}
        labels = {NAME_LABEL: namespace} if keys <= {NAME_LABEL} else self.labels(namespace)
        return None if labels is None else selector.matches(labels)

    def labels(self, namespace: str) -> dict[str, str] | None:
        """None if they have yet to be read."""
        if namespace not in self._labels and namespace not in self._wanted:
            self._wanted.add(namespace)
            self._asked.set()
        return self._labels.get(namespace)

    async def load(self, namespaces: Iterable[str]) -> None:
        for name in namespaces:
            try:
                found = await self._kube.get(f"/api/v1/namespaces/{name}") or {"metadata": {}}
                self._labels[name] = found["metadata"].get("labels", {})
                self._forget_asking(name)
            except KubeError as error:
                if name not in self.refused:
                    logger.warning("cannot read the labels of namespace %s: %s", name, error)
                if error.status == 403 and name not in self._labels:
                    since = self._refused_since.setdefault(name, time.monotonic())
                    if time.monotonic() - since >= REFUSED_SECONDS:
                        self.refused.add(name)

    async def run(self, in_use: Callable[[], set[str]], on_change: Callable[[], None]) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._asked.wait(), REFRESH_SECONDS)
            self._asked.clear()
            if self._labels or self.refused:
                used = in_use()
                self._labels = {name: self._labels[name] for name in used & set(self._labels)}
                for name in self.refused - used:
                    self._forget_asking(name)
            before = dict(self._labels), set(self.refused)
            await self.load(self._wanted | set(self._labels))
            if (self._labels, self.refused) != before:
                on_change()

    def _forget_asking(self, name: str) -> None:
        self._wanted.discard(name)
        self.refused.discard(name)
        self._refused_since.pop(name, None)
