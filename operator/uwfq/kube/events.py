"""Kubernetes Events for what happens to jobs, under a budget.

Events repeat what status says, so in a burst the oldest are dropped, Normal ones first.
"""

import asyncio
import logging
import time
import uuid
from collections import deque

from uwfq.api.base import API_VERSION, format_whole_time
from uwfq.api.reasons import Reason
from uwfq.dispatch.job import Job
from uwfq.dispatch.lifecycle import Event
from uwfq.dispatch.observer import Observer
from uwfq.kube.client import Kube, KubeError, Object

logger = logging.getLogger(__name__)

PER_SECOND = 5
BACKLOG = 100
_QUIET = (Event.NEW_RUN, Event.ENQUEUE, Event.RESUME)


class Events(Observer):
    """Collects events, and posts them while `run` runs."""

    def __init__(self, kube: Kube) -> None:
        self._kube = kube
        self._warnings: deque[Object] = deque(maxlen=BACKLOG)
        self._normal: deque[Object] = deque(maxlen=BACKLOG)

    def moved(self, job: Job, event: Event) -> None:
        if event in _QUIET:
            return
        reason = "Started" if event is Event.START else job.status.reason or ""
        trouble = event in (Event.FAIL, Event.RETRY, Event.WAIT)
        self.add(
            {"kind": "UserJob", "namespace": job.namespace, "name": job.name, "uid": job.uid},
            reason,
            job.status.message or "",
            warning=trouble and reason != Reason.WAITING_FOR_DEPENDENCY,
        )

    def add(self, about: Object, reason: str, message: str, *, warning: bool) -> None:
        """`about` has the object's kind, namespace, name and uid."""
        now = format_whole_time(time.time())
        (self._warnings if warning else self._normal).append(
            {
                "metadata": {"name": f"{about['name'][:200].rstrip('.-')}.{uuid.uuid4().hex[:16]}"},
                "involvedObject": about | {"apiVersion": API_VERSION},
                "type": "Warning" if warning else "Normal",
                "reason": reason,
                "message": message[:1000],
                "source": {"component": "uwfq"},
                "firstTimestamp": now,
                "lastTimestamp": now,
                "count": 1,
            }
        )

    async def run(self) -> None:
        while True:
            await asyncio.sleep(1 / PER_SECOND)
            if waiting := self._warnings or self._normal:
                event = waiting.popleft()
                path = f"/api/v1/namespaces/{event['involvedObject']['namespace']}/events"
                try:
                    await self._kube.create(path, event)
                except KubeError as error:
                    logger.debug("an event was dropped: %s", error)
