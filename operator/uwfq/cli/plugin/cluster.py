"""UserJobs on the cluster, as one user sees them."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Sequence
from contextlib import suppress
from typing import TypeVar

from pydantic import ValidationError

from uwfq.api.base import DNS_LABEL, DNS_SUBDOMAIN, Metadata
from uwfq.api.errors import InputError
from uwfq.api.kinds import USER_JOB
from uwfq.api.manifests.problems import suggestion
from uwfq.api.userjob import UserJob, UserJobSpec, UserJobStatus
from uwfq.cli.terminal import safe_line, warn
from uwfq.kube.client import KubeError, Object
from uwfq.kube.plugin_client import UserKube

T = TypeVar("T")

_PREFIX = re.compile(r"(uj|userjobs?)(\.uwfq\.io)?/", re.IGNORECASE)
_LONGEST_OUTAGE_SECONDS = 300


class Cluster:
    """Connects when first asked to, so that a dry run needs no credentials."""

    def __init__(
        self,
        namespace: str | None = None,
        context: str | None = None,
        kubeconfig: str | None = None,
        as_user: str | None = None,
        as_groups: Sequence[str] = (),
    ) -> None:
        self.given_namespace = namespace or None
        self._flags = kubeconfig, context, as_user, as_groups
        self._kube: UserKube | None = None

    def run(self, work: Awaitable[T]) -> T:
        """Runs a command. A refused request becomes one line, like other bad input."""

        async def guarded() -> T:
            try:
                return await work
            except KubeError as error:
                advice = ""
                if error.status == 404 and "404 page not found" in str(error):
                    advice = "; is uwfq installed on this cluster?"
                raise InputError(safe_line(" ".join(str(error).split()) + advice)) from error
            finally:
                if self._kube:
                    await self._kube.close()

        return asyncio.run(guarded())

    async def kube(self) -> UserKube:
        self._kube = self._kube or await UserKube.from_flags(*self._flags)
        return self._kube

    async def namespace(self) -> str:
        namespace = self.given_namespace or (await self.kube()).namespace
        if not re.fullmatch(DNS_LABEL, namespace):
            raise InputError(f"{namespace!r} is not the name of a namespace")
        return namespace

    async def find(self, name: str) -> UserJob | None:
        name = _PREFIX.sub("", name, count=1)
        if not re.fullmatch(DNS_SUBDOMAIN, name):
            return None
        body = await (await self.kube()).get(USER_JOB.path(await self.namespace(), name))
        return as_job(body) if body else None

    async def job(self, name: str) -> UserJob:
        if job := await self.find(name):
            return job
        advice = ""
        with suppress(KubeError, TimeoutError):
            advice = suggestion(name, await self.job_names(5))
        raise InputError(f"no job {name!r} in namespace {await self.namespace()}{advice}")

    async def job_names(self, timeout: float) -> list[str]:
        async with asyncio.timeout(timeout):
            path = USER_JOB.path(await self.namespace())
            items = (await self.kube()).items(path, metadata_only=True)
            return [item["metadata"]["name"] async for item in items]

    async def bodies(self, *, everywhere: bool = False, labels: str = "") -> AsyncIterator[Object]:
        path = USER_JOB.path(None if everywhere else await self.namespace())
        async for body in (await self.kube()).items(path, labels=labels):
            yield body

    async def change(self, job: UserJob, spec: Object) -> UserJob:
        """Sets fields of this very job, not of another that has since taken its name."""
        path = USER_JOB.path(job.metadata.namespace, job.metadata.name)
        patch = {"metadata": {"uid": job.metadata.uid}, "spec": spec}
        return as_job(await (await self.kube()).patch(path, patch))

    async def follow(self, job: UserJob) -> AsyncIterator[UserJob]:
        """The job now and at each change, through restarts of the API server."""
        kube, metadata, outage = await self.kube(), job.metadata, 0
        gone = InputError(f"job {metadata.name} was deleted")
        yield job
        while True:
            try:
                # A watch on a name that does not exist would wait for ever.
                live = await self.find(metadata.name)
                if live is None or live.metadata.uid != metadata.uid:
                    raise gone
                outage = 0
                async for body in kube.follow(USER_JOB.path(metadata.namespace), metadata.name):
                    if body["metadata"]["uid"] != metadata.uid:
                        raise gone
                    yield as_job(body)
            except KubeError as error:
                if outage >= _LONGEST_OUTAGE_SECONDS or not _may_pass(error, outage):
                    raise
                if outage == 0:
                    warn(f"{error}; trying again")
                outage += 1
            await asyncio.sleep(1)


def _may_pass(error: KubeError, outage: int) -> bool:
    # A server that has just started knows no roles and no custom resources for a moment.
    return error.status == 0 or error.status >= 429 or (outage > 0 and error.status in (403, 404))


def as_job(body: Object) -> UserJob:
    """Also for a job whose spec is invalid or newer than this plugin: its status says why."""
    spec = body.get("spec") or {}
    try:
        parsed = UserJobSpec.model_validate(spec)
    except ValidationError:
        known = {field.alias for field in UserJobSpec.model_fields.values()} - {"sharedSpark"}
        parsed = UserJobSpec.model_construct(**{k: v for k, v in spec.items() if k in known})
    return UserJob.model_construct(
        metadata=Metadata.model_validate(body["metadata"]),
        spec=parsed,
        status=UserJobStatus.model_validate(body.get("status") or {}),
    )


def is_current(job: UserJob) -> bool:
    """Whether the status is of this spec, and not, say, of the run before a rerun."""
    return job.status is not None and job.status.observed_generation >= (
        job.metadata.generation or 0
    )


def reference(job: UserJob) -> str:
    """As kubectl prints it."""
    return f"userjob.uwfq.io/{job.metadata.name}"
