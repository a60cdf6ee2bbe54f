"""Keeps one SharedSpark's driver pod, and the objects around it, as its spec says.

The driver is a bare pod with a fixed name. The API server thus guarantees that there are never two,
a restart happens only when jobs have drained, and a refusal comes back to us in words.

A driver goes in one of two ways. We replace it: its successor is proved, its jobs drain, and its
pod is deleted. Or somebody else deletes or evicts the pod, which then drains in its grace period.
"""

import logging
import re
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass

from uwfq.api.base import DNS_SUBDOMAIN, format_time, parse_time
from uwfq.api.sharedspark import SharedSpark
from uwfq.kube.client import Kube, Object
from uwfq.kube.workload import diagnosis, executors, objects, pods, proof, quota
from uwfq.kube.workload.command import spark_settings
from uwfq.kube.workload.objects import annotation
from uwfq.kube.workload.owned import Owned
from uwfq.kube.workload.state import DriverReason, DriverState, Obstacle
from uwfq.kube.workload.succession import PROVED, Succession, change

log = logging.getLogger(__name__)

_MESSAGE_CHARACTERS = 1500
_LEAVING = "The driver's pod was evicted or deleted"


@dataclass(frozen=True)
class _Look:
    """The outcome of one step. DriverState describes the fields."""

    reason: DriverReason
    message: str
    accepting: bool = False
    notice: str = ""
    overdue: bool = False
    drain_until: float = 0


@dataclass(frozen=True)
class _Plan:
    """The pod that the spec asks for, or what is wrong with it, and the pod that last served."""

    wanted: Object | Obstacle
    served: Object | None


class Workload:
    """One instance for each SharedSpark."""

    def __init__(
        self, kube: Kube, default_image: str, image_pull_policy: str | None = None
    ) -> None:
        self._kube = kube
        self._succession = Succession(default_image, image_pull_policy)
        self._token: str | None = None
        self._reported: str | None = None
        self._process: tuple[str, int] | None = None

    async def reconcile(
        self, spark: SharedSpark, *, busy: bool, short_of_cores: bool | None = None
    ) -> DriverState:
        """Takes one step. Raises KubeError if the API server fails in a way that may pass.

        `short_of_cores`, by default the same as `busy`, says that Spark wants more executors.
        """
        owned = Owned(self._kube, spark)
        pod, gone = None, False
        try:
            pod, *others = await owned.survey(
                [objects.owned(spark, kind) for kind in ("Pod", "Secret")]
                + _surroundings(spark, [])
            )
            gone = pod is None or not diagnosis.is_running(pod)
            plan = await self._prepare(owned, pod, others)
            short = busy if short_of_cores is None else short_of_cores
            look = await (
                self._tend(owned, plan, pod, busy, short) if pod else self._create(owned, plan)
            )
        except Obstacle as obstacle:
            look = _Look(obstacle.reason, str(obstacle))
        self._reported = look.reason
        url = diagnosis.url(pod) if pod and self._opens(pod) else None
        return DriverState(
            url=url,
            token=self._token if url else None,
            accepting=look.accepting and url is not None,
            reason=look.reason.value,
            message=look.message[:_MESSAGE_CHARACTERS],
            gone=gone,
            notice=look.notice[:_MESSAGE_CHARACTERS],
            loss=self._loss(pod) if pod else "",
            overdue=look.overdue,
            drain_until=look.drain_until,
        )

    async def retire(self, spark: SharedSpark) -> None:
        """Removes any driver pod of a SharedSpark that now has an externalDriver."""
        owned = Owned(self._kube, spark)
        self._succession.forget()
        with suppress(Obstacle):
            if pod := await owned.get(objects.owned(spark, "Pod")):
                await owned.delete(pod, at_once=True)
            await self._succession.rest(owned)

    async def _prepare(self, owned: Owned, pod: Object | None, live: list[Object | None]) -> _Plan:
        """Makes the objects around the pod. `live` has the Secret, and then the others."""
        spark, (secret, *others) = owned.spark, live
        if pod:
            self._succession.observe(pod)
        stored = objects.token_of(secret) if secret else ""
        # After a rotation the old token is kept for as long as the old driver runs, and a deleted
        # Secret gets it back.
        in_use = self._token if pod and self._opens(pod) else None
        token = stored or in_use or secrets.token_urlsafe(32)
        self._token = in_use or token
        manifest = objects.secret(spark, token)
        await owned.mend(manifest if stored == "" else objects.owned(spark, "Secret"), secret)

        wanted: Object | Obstacle
        served = None
        try:
            if stored is None:
                name = objects.driver_name(spark)
                message = f"The token in the Secret {name} must be {objects.TOKEN_FORM}"
                raise Obstacle(DriverReason.INVALID_TOKEN, message)
            with suppress(Obstacle):
                served = self._succession.served(spark, token)
            wanted = self._succession.wanted(spark, token)
        except Obstacle as obstacle:
            wanted = obstacle
        # The account and the rights are those of the driver that runs, or may be about to.
        drivers = [pod] if pod else [each for each in (wanted, served) if isinstance(each, dict)]
        try:
            for manifest, found in zip(_surroundings(spark, drivers), others, strict=True):
                await owned.mend(manifest, found)
        except Obstacle as obstacle:
            if pod is None:
                raise
            wanted = obstacle
        return _Plan(wanted, served)

    async def _create(self, owned: Owned, plan: _Plan) -> _Look:
        """A driver that was evicted or lost comes back as it was, unless a change is proved."""
        wanted, served = plan.wanted, plan.served
        proved = isinstance(wanted, dict) and (
            served is None or self._succession.is_proved(wanted, served)
        )
        obstacles = [wanted] if isinstance(wanted, Obstacle) else []
        for manifest in (wanted, served) if proved else (served, wanted):
            if isinstance(manifest, dict):
                try:
                    await proof.prove_first(owned, manifest)
                    await owned.create(manifest, "driver pod")
                except Obstacle as obstacle:
                    # A quota counts the old pods for a moment after they have gone.
                    if proved and quota.excess(str(obstacle)):
                        raise
                    obstacles.insert(0 if manifest is wanted else 1, obstacle)
                else:
                    name = manifest["metadata"]["name"]
                    return _Look(DriverReason.STARTING, f"Pod {name} is starting")
        raise obstacles[0]

    async def _tend(self, owned: Owned, plan: _Plan, pod: Object, busy: bool, short: bool) -> _Look:
        wanted = plan.wanted
        serves = diagnosis.is_running(pod) and self._opens(pod)
        if diagnosis.is_leaving(pod):
            if busy and serves and (look := await self._drain(owned, pod, _LEAVING, busy)):
                return look
            return await self._remove(owned, pod, overdue=busy and serves)
        if diagnosis.has_ended(pod):
            return await self._remove(owned, pod)
        try:
            if isinstance(wanted, Obstacle):
                raise wanted
            if (why := change(pod, wanted)) is None:
                await self._succession.rest(owned)
                if annotation(pod, PROVED):
                    await owned.annotate(pod, PROVED, None)
                return await self._health(owned, pod, wanted, short)
            if not serves and not self._is_stand_in(plan, pod):
                return await self._remove(owned, pod)
            if await self._succession.prove(owned, wanted, pod, plan.served):
                if serves and (look := await self._drain(owned, pod, why, busy)):
                    return look
                await self._succession.confirm(owned, wanted, pod)
                return await self._remove(owned, pod, overdue=busy and serves)
            reason, message = DriverReason.PROVING, f"{why}, and trial pods are starting"
        except Obstacle as obstacle:
            reason, message = obstacle.reason, str(obstacle)
        old = await self._health(owned, pod, plan.served or {}, short)
        if not old.accepting:
            return _Look(old.reason, f"{old.message}. Meanwhile: {message}")
        if not serves:
            return _Look(reason, message)
        message = f"The old driver goes on serving. {message}"
        return _Look(reason, f"{message}. {old.notice}".rstrip(". "), True, old.notice)

    def _is_stand_in(self, plan: _Plan, pod: Object) -> bool:
        """Whether the pod is of the spec that last served: it is kept even while it starts."""
        keys = (pods.SPEC_HASH, pods.TOKEN_HASH)
        served = plan.served
        return served is not None and all(annotation(pod, k) == annotation(served, k) for k in keys)

    async def _drain(self, owned: Owned, pod: Object, why: str, busy: bool) -> _Look | None:
        """None once the drain is over."""
        limit, now = owned.spark.spec.driver.drain_seconds, time.time()
        try:
            since = parse_time(annotation(pod, pods.DRAINING_SINCE))
        except ValueError:
            since = now
            await owned.annotate(pod, pods.DRAINING_SINCE, format_time(now))
        # `busy` counts only once the caller has been told of the drain.
        told = self._reported in (DriverReason.DRAINING, DriverReason.RESTARTING)
        if told and not (busy and abs(now - since) < limit):
            return None
        message = f"{why}. The driver restarts once its running jobs end, or after {limit} s"
        message += ". Meanwhile only short jobs start"
        return _Look(DriverReason.DRAINING, message, drain_until=since + limit)

    async def _remove(self, owned: Owned, pod: Object, overdue: bool = False) -> _Look:
        meta = pod["metadata"]
        if not diagnosis.is_leaving(pod):
            log.info("Replacing the driver pod %s/%s", meta["namespace"], meta["name"])
            # Nobody could collect the outcomes of a driver whose token is lost.
            await owned.delete(pod, at_once=not self._opens(pod))
        message = f"Waiting for the old pod {meta['name']} to end"
        return _Look(DriverReason.RESTARTING, message, overdue=overdue, drain_until=time.time())

    async def _health(self, owned: Owned, pod: Object, manifest: Object, short: bool) -> _Look:
        """Of a pod that stays. `manifest` is what it was made from, or empty if that is unknown."""
        if annotation(pod, pods.DRAINING_SINCE):
            await owned.annotate(pod, pods.DRAINING_SINCE, None)
        if not diagnosis.is_ready(pod):
            starting = DriverReason.STARTING, f"Pod {pod['metadata']['name']} is not ready yet"
            return _Look(*(await owned.trouble(pod) or starting))
        message = "The driver is ready"
        if manifest and annotation(manifest, pods.EXECUTOR_TEMPLATE):
            why, total = await executors.shortage(owned, manifest, wanted=short)
            if total:
                return _Look(DriverReason.EXECUTORS_PENDING, why, True, why)
            if why:
                message += f", and gets no more executors. {why}"
        return _Look(DriverReason.READY, message, True)

    def _opens(self, pod: Object) -> bool:
        """Whether the token that we hold is the one that this pod was started with."""
        return objects.digest(self._token or "") == annotation(pod, pods.TOKEN_HASH)

    def _loss(self, pod: Object) -> str:
        """A container that has restarted between two looks runs again, but not the same driver."""
        before, self._process = self._process, (pod["metadata"]["uid"], diagnosis.restarts(pod))
        restarted = before and before != self._process and before[0] == self._process[0]
        return diagnosis.loss(pod) if restarted or not diagnosis.is_running(pod) else ""


def _surroundings(spark: SharedSpark, drivers: list[Object]) -> list[Object]:
    accounts = {str(each["spec"].get("serviceAccountName", "default")) for each in drivers}
    accounts = {name for name in accounts if len(name) < 254 and re.fullmatch(DNS_SUBDOMAIN, name)}
    return [
        objects.service_account(spark),
        objects.role(spark, [spark_settings(each) for each in drivers]),
        objects.role_binding(spark, accounts),
        objects.service(spark),
        objects.headless_service(spark),
    ]
