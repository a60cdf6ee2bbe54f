"""The one writer of UserJobs: their status, and their deletion after a time to live."""

import asyncio
import json
import logging
import time
from collections.abc import Callable

from uwfq.api.kinds import USER_JOB
from uwfq.api.protocol import Result
from uwfq.api.userjob import FINISHED
from uwfq.dispatch.job import Job
from uwfq.dispatch.lifecycle import expiry
from uwfq.dispatch.status import render
from uwfq.kube.client import Kube, KubeError, Object
from uwfq.kube.inventory import Inventory
from uwfq.kube.lease import Lease

logger = logging.getLogger(__name__)

WRITERS = 6
LONGEST_RETRY = 10.0


class KubeStore:
    """Writes each job's latest status, so that changes made while it waits cost one write.

    Starts and ends are urgent. The rest, such as a backlog of thousands turning Queued, is left
    to one writer, when nothing urgent waits.
    """

    def __init__(self, kube: Kube, inventory: Inventory, lease: Lease) -> None:
        self.on_stored: Callable[[Job, str | None], None] = lambda job, attempt: None
        self.on_fetched: Callable[[Object], None] = lambda body: None
        """Is given the object of a stub that is needed whole again."""
        self.writes = self.errors = 0
        self._kube, self._inventory, self._lease = kube, inventory, lease
        self._urgent: dict[Job, None] = {}
        self._lazy: dict[Job, None] = {}
        self._expired: set[str] = set()
        self._writing: dict[Job, bool] = {}  # whether it was saved again meanwhile
        self._digests: dict[str, int] = {}
        self._failures: dict[str, int] = {}
        self._work = asyncio.Event()

    @property
    def backlog(self) -> int:
        return len(self._urgent) + len(self._lazy) + len(self._writing)

    def loaded(self, uid: str, status: Object) -> None:
        """Notes the status that an object came with, to skip writing the same again."""
        self._digests[uid] = _digest(status)

    def overwritten(self, job: Job) -> None:
        """Another writer has replaced the job's status: puts ours back."""
        self._digests.pop(job.uid, None)
        self.save(job, urgent=True)

    def forget(self, uid: str) -> None:
        self._digests.pop(uid, None)
        self._failures.pop(uid, None)
        self._expired.discard(uid)

    def save(self, job: Job, *, urgent: bool) -> None:
        if job in self._writing:
            self._writing[job] = True
        elif urgent:
            self._lazy.pop(job, None)
            self._urgent[job] = None
        elif job not in self._urgent:
            self._lazy[job] = None
        self._work.set()

    def delete(self, job: Job) -> None:
        self._expired.add(job.uid)
        self.save(job, urgent=False)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for index in range(WRITERS):
                tasks.create_task(self._write_forever(takes_lazy=index == WRITERS - 1))

    async def _write_forever(self, takes_lazy: bool) -> None:
        while True:
            await self._lease.until_held()
            waiting = self._urgent or (self._lazy if takes_lazy else {})
            if not waiting:
                self._work.clear()
                await self._work.wait()
                continue
            job = next(iter(waiting))
            del waiting[job]
            self._writing[job] = False
            try:
                done = job.deleted or await self._write(job)
            except KubeError as error:
                done = True
                if error.status in (413, 422):
                    _drop_output(job)
                self._retry_later(job, error, urgent=waiting is self._urgent)
            if self._writing.pop(job) or not done:
                self.save(job, urgent=True)

    async def _write(self, job: Job) -> bool:
        """False if the object had changed, and the write must be made again."""
        if job.stub:
            return await self._serve_stub(job)
        status = render(job, time.time()).to_dict()
        running_attempt = job.status.attempt_id if job.running else None
        digest = _digest(status)
        # Popped first: after an error it is unknown what the object holds.
        if self._digests.pop(job.uid, None) != digest:
            self.writes += 1
            names = job.namespace, job.name, job.uid
            if not await self._inventory.write_status(USER_JOB, *names, status):
                return False
        if job.deleted:
            return True
        self._digests[job.uid] = digest
        self._failures.pop(job.uid, None)
        self.on_stored(job, running_attempt)
        stored = status.get("phase") in FINISHED and status["observedGeneration"] == job.generation
        if stored and job.finished and not (job.outdated or self._writing[job]):
            job.shed()
            del self._digests[job.uid]
        if job.uid in self._expired:
            await self._delete(job)
        return True

    async def _serve_stub(self, job: Job) -> bool:
        if job.outdated or job.status.observed_generation != job.generation:
            body = await self._inventory.refresh(USER_JOB, job.namespace, job.name, job.uid)
            if body and job.stub and not job.deleted:
                if body["metadata"]["generation"] < job.generation:
                    return False
                self.on_fetched(body)
        elif job.uid in self._expired:
            await self._delete(job)
        self._failures.pop(job.uid, None)
        return True

    async def _delete(self, job: Job) -> None:
        # The spec may have changed since the job expired, and may change yet: hence the version.
        expires = expiry(job)
        if expires is not None and expires <= time.time() and not (job.outdated or job.deleted):
            version = self._inventory.version(USER_JOB, job.namespace, job.name)
            path = USER_JOB.path(job.namespace, job.name)
            await self._kube.delete(path, uid=job.uid, resourceVersion=version)
        self._expired.discard(job.uid)

    def _retry_later(self, job: Job, error: KubeError, urgent: bool) -> None:
        self.errors += 1
        failures = self._failures[job.uid] = self._failures.get(job.uid, 0) + 1
        if failures & (failures - 1) == 0:
            logger.warning("cannot write %s (try %d): %s", job.key, failures, error)
        delay = min(0.1 * 2 ** min(failures, 10), LONGEST_RETRY)
        asyncio.get_running_loop().call_later(delay, lambda: self.save(job, urgent=urgent))


def _drop_output(job: Job) -> None:
    """For a status that the API server refuses: the outcome matters more than rows and log."""
    job.status.log_tail = None
    if job.status.result:
        job.status.result = Result(truncated=True, kept_rows=job.status.result.kept_rows)


def _digest(status: Object) -> int:
    return hash(json.dumps(status, sort_keys=True))
