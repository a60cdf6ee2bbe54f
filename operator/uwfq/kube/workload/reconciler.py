"""Keeps one SharedSpark's driver pod, and the objects around it, as its spec says.

The driver is a bare pod with a fixed name. The API server thus guarantees that there are never two,
a restart happens only when jobs have drained, and a refusal comes back to us in words.
"""

import logging
import secrets
import time
from contextlib import suppress

from uwfq.api.base import format_time, parse_time
from uwfq.api.sharedspark import SharedSpark
from uwfq.kube.client import Kube, Object
from uwfq.kube.workload import diagnosis, objects, pods
from uwfq.kube.workload.owned import Owned
from uwfq.kube.workload.state import DriverReason, DriverState, Obstacle

log = logging.getLogger(__name__)

Verdict = tuple[DriverReason, str]
_ACCEPTING = (DriverReason.READY, DriverReason.EXECUTORS_PENDING)


class Workload:
    """One instance for each SharedSpark."""

    def __init__(
        self, kube: Kube, default_image: str, image_pull_policy: str | None = None
    ) -> None:
        self._kube = kube
        self._image = default_image
        self._pull_policy = image_pull_policy
        self._token: str | None = None
        self._reported: str | None = None

    async def reconcile(self, spark: SharedSpark, *, busy: bool) -> DriverState:
        """Takes one step. Raises KubeError if the API server fails in a way that may pass."""
        owned = Owned(self._kube, spark)
        pod, gone = None, False
        try:
            pod = await owned.get(objects.owned(spark, "Pod"))
            gone = pod is None or not diagnosis.is_running(pod)
            reason, message = await self._step(owned, spark, pod, busy)
        except Obstacle as obstacle:
            reason, message = obstacle.reason, str(obstacle)
        self._reported = reason
        url = diagnosis.url(pod) if pod and self._opens(pod) else None
        return DriverState(
            url=url,
            token=self._token if url else None,
            accepting=reason in _ACCEPTING and url is not None,
            reason=reason.value,
            message=message,
            gone=gone,
        )

    async def retire(self, spark: SharedSpark) -> None:
        """Removes any driver pod of a SharedSpark that now has an externalDriver."""
        owned = Owned(self._kube, spark)
        with suppress(Obstacle):
            pod = await owned.get(objects.owned(spark, "Pod"))
            if pod and "deletionTimestamp" not in pod["metadata"]:
                await owned.delete(pod)

    async def _step(
        self, owned: Owned, spark: SharedSpark, pod: Object | None, busy: bool
    ) -> Verdict:
        token = await self._ensure_token(owned, spark, pod)
        wanted = pods.driver_pod(spark, self._image, self._pull_policy)
        wanted["metadata"]["annotations"][pods.TOKEN_HASH] = objects.digest(token)
        await self._ensure_surroundings(owned, spark, wanted, pod)
        name = wanted["metadata"]["name"]
        if pod is None:
            await self._create(owned, spark, wanted)
            return DriverReason.STARTING, f"Pod {name} is starting"
        restarting = DriverReason.RESTARTING, f"Waiting for the old pod {name} to end"
        if "deletionTimestamp" in pod["metadata"]:
            return restarting
        outdated = any(
            _annotation(pod, key) != _annotation(wanted, key)
            for key in (pods.SPEC_HASH, pods.TOKEN_HASH)
        )
        if outdated and await self._is_draining(owned, spark, pod, busy):
            limit = spark.spec.driver.drain_seconds
            message = f"The driver restarts once its running jobs end, or after {limit} s"
            return DriverReason.DRAINING, message
        if outdated or diagnosis.has_ended(pod):
            log.info("Replacing the driver pod %s/%s", spark.metadata.namespace, name)
            await owned.delete(pod)
            return restarting
        if _annotation(pod, pods.DRAINING_SINCE):
            await owned.annotate(pod, pods.DRAINING_SINCE, None)
        return await self._health(spark, pod)

    def _opens(self, pod: Object) -> bool:
        """Whether the token that we hold is the one that this pod was started with."""
        return objects.digest(self._token or "") == _annotation(pod, pods.TOKEN_HASH)

    async def _ensure_token(self, owned: Owned, spark: SharedSpark, pod: Object | None) -> str:
        """Returns the Secret's token. A deleted Secret gets its old token back, if we know it."""
        live = await owned.get(objects.owned(spark, "Secret"))
        in_use = self._token if pod and self._opens(pod) else None
        token = (live and objects.token_of(live)) or in_use or secrets.token_urlsafe(32)
        await owned.mend(objects.secret(spark, token), live)
        # After a rotation the old token is kept for as long as the old driver drains.
        self._token = in_use or token
        return token

    async def _ensure_surroundings(
        self, owned: Owned, spark: SharedSpark, wanted: Object, pod: Object | None
    ) -> None:
        # A draining driver may run under another account than the next one, and still needs pods.
        accounts = {
            str(each["spec"].get("serviceAccountName", "default")) for each in (wanted, pod) if each
        }
        await owned.ensure(objects.service_account(spark))
        await owned.ensure(objects.role(spark))
        await owned.ensure(objects.role_binding(spark, accounts))
        await owned.ensure(objects.service(spark))

    async def _create(self, owned: Owned, spark: SharedSpark, wanted: Object) -> None:
        # Spark would meet a bad executor template only later, and tell only its own log.
        if executor := pods.executor_template(wanted):
            executor["metadata"] |= {
                "name": f"{objects.short_name(spark)}-exec",
                "namespace": spark.metadata.namespace,
            }
            try:
                await owned.create(executor, "executor pod", dry_run=True)
            except Obstacle as obstacle:
                # Quotas judge the resources that Spark has yet to fill in.
                if "quota" not in str(obstacle):
                    raise
        await owned.create(wanted, "driver pod")

    async def _is_draining(self, owned: Owned, spark: SharedSpark, pod: Object, busy: bool) -> bool:
        if not diagnosis.is_running(pod) or not self._opens(pod):
            return False
        try:
            since = parse_time(_annotation(pod, pods.DRAINING_SINCE))
        except ValueError:
            await owned.annotate(pod, pods.DRAINING_SINCE, format_time(time.time()))
            return True
        # `busy` counts only once the caller has been told to start nothing more.
        if self._reported != DriverReason.DRAINING:
            return True
        return busy and time.time() < since + spark.spec.driver.drain_seconds

    async def _health(self, spark: SharedSpark, pod: Object) -> Verdict:
        if not diagnosis.is_ready(pod):
            starting = DriverReason.STARTING, f"Pod {pod['metadata']['name']} is not ready yet"
            return await self._trouble(pod) or starting
        if spark.spec.executors and not await self._an_executor(spark, "Running"):
            pending = await self._an_executor(spark, "Pending")
            if pending and (found := await self._trouble(pending)):
                return DriverReason.EXECUTORS_PENDING, found[1]
        return DriverReason.READY, "The driver is ready"

    async def _trouble(self, pod: Object) -> Verdict | None:
        meta = pod["metadata"]
        found = diagnosis.trouble(pod)
        if not found and pod["status"].get("phase") == "Pending":
            # A missing Secret or ConfigMap volume shows in no status field.
            events = self._kube.items(
                f"/api/v1/namespaces/{meta['namespace']}/events",
                fields=f"involvedObject.uid={meta['uid']},type=Warning",
            )
            found = diagnosis.trouble(pod, [event async for event in events])
        return (found[0], f"Pod {meta['name']} {found[1]}") if found else None

    async def _an_executor(self, spark: SharedSpark, phase: str) -> Object | None:
        params = {
            "labelSelector": objects.executor_selector(spark),
            "fieldSelector": f"status.phase={phase}",
            "limit": "1",
        }
        path = f"/api/v1/namespaces/{spark.metadata.namespace}/pods"
        page = await self._kube.request("GET", path, params=params)
        return next(iter(page["items"] or ()), None)


def _annotation(pod: Object, key: str) -> str:
    return str(pod["metadata"].get("annotations", {}).get(key, ""))
