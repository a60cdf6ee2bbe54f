"""Keeps every ScheduledUserJob going, from watch events and the clock."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress

from uwfq.kube import origin
from uwfq.kube.client import Kube, KubeError, Object
from uwfq.kube.policies import Policies
from uwfq.kube.schedules.orphans import Orphans
from uwfq.kube.schedules.plan import as_child, owner_of
from uwfq.kube.schedules.schedule import Schedule

log = logging.getLogger(__name__)

Key = tuple[str, str]
"""A schedule's namespace and uid: a job cannot claim an owner in another namespace."""

CONCURRENT_SCHEDULES = 8
LONGEST_RETRY_SECONDS = 30


class Schedules:
    """Give it every watch event of both kinds, and `run` it in the leader."""

    def __init__(
        self,
        kube: Kube,
        clock: Callable[[], float] = time.time,
        sees: Callable[[str], bool] = lambda namespace: True,
        policies: Policies | None = None,
    ) -> None:
        """`sees(namespace)` says whether all its schedules and jobs have been given."""
        self._kube, self._clock, self._sees = kube, clock, sees
        self._policies = policies or Policies(kube)
        self._orphans = Orphans()
        self._restore_ends: dict[str, float] = {}
        self._schedules: dict[Key, Schedule] = {}
        self._owners: dict[str, Key] = {}
        self._due: dict[Key, float] = {}
        self._busy: set[Key] = set()
        self._failures: dict[Key, int] = {}
        self._wake = asyncio.Event()

    def on_schedule(self, body: Object, deleted: bool) -> None:
        key = body["metadata"]["namespace"], body["metadata"]["uid"]
        self._schedule(key).body = None if deleted else body
        self._changed(key)
        for job in self._orphans.on_schedule(body["metadata"], deleted):
            self.on_job(job, False)

    def on_job(self, body: Object, deleted: bool) -> None:
        metadata = body["metadata"]
        if origin.is_restored(metadata):
            ends = self._restore_ends.get(metadata["namespace"], 0)
            self._restore_ends[metadata["namespace"]] = max(ends, origin.restore_ends(metadata))
        uid, owner = metadata["uid"], self._orphans.on_job(body, deleted) or owner_of(body)
        key = (metadata["namespace"], owner["uid"]) if owner else None
        before = self._owners.pop(uid, None)
        if owner and key:
            # Also for a deletion: this may be the only word of the job's tick and outcome.
            news = self._schedule(key).see(as_child(body, owner["name"]))
            if deleted:
                self._schedule(key).forget(uid)
            else:
                self._owners[uid] = key
            if news or deleted:
                self._changed(key)
        if before and before != key:
            self._schedule(before).forget(uid)
            self._changed(before)

    async def run(self) -> None:
        """Runs until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            while True:
                self._wake.clear()
                now = self._clock()
                waiting = sorted((at, k) for k, at in self._due.items() if k not in self._busy)
                for at, key in waiting[: CONCURRENT_SCHEDULES - len(self._busy)]:
                    if at <= now:
                        del self._due[key]
                        self._busy.add(key)
                        tasks.create_task(self._reconcile(key))
                # Ticks are on the wall clock, which can jump, so never sleep long.
                pause = min(1.0, next((at - now for at, _ in waiting if at > now), 1.0))
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause):
                        await self._wake.wait()

    async def _reconcile(self, key: Key) -> None:
        try:
            schedule = self._schedules.get(key)
            due = self._held_until(schedule.body) if schedule and schedule.body else 0
            if due <= self._clock():
                due = await schedule.reconcile() if schedule else math.inf
            self._failures.pop(key, None)
        except Exception as error:
            failures = self._failures[key] = self._failures.get(key, 0) + 1
            due = self._clock() + min(2 ** min(failures - 1, 10), LONGEST_RETRY_SECONDS)
            unexpected = not isinstance(error, KubeError)
            log.warning("a schedule in %s will be retried: %s", key[0], error, exc_info=unexpected)
        self._busy.discard(key)
        if due < math.inf:
            self._due.setdefault(key, due)  # an event that came meanwhile has made it due already
        self._wake.set()

    def _held_until(self, body: Object) -> float:
        """Knowing only some of its jobs, a schedule might repeat a tick or overlap a job."""
        meta = body["metadata"]
        if not self._sees(meta["namespace"]):
            return self._clock() + 1
        if origin.is_restored(meta):
            return max(origin.restore_ends(meta), self._restore_ends.get(meta["namespace"], 0))
        return origin.status_due(body)

    def _schedule(self, key: Key) -> Schedule:
        if key not in self._schedules:
            self._schedules[key] = Schedule(self._kube, self._clock, self._policies)
        return self._schedules[key]

    def _changed(self, key: Key) -> None:
        schedule = self._schedules[key]
        if schedule.body is not None:
            self._due[key] = 0
            self._wake.set()
        elif not schedule.children:
            del self._schedules[key]
            self._due.pop(key, None)
            self._failures.pop(key, None)
