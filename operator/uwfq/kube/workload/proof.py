"""What the API server can tell of new pods without making them."""

from collections import Counter
from collections.abc import Iterator

from uwfq.kube.client import Object
from uwfq.kube.workload import diagnosis, objects, quota
from uwfq.kube.workload.executors import executor_pod
from uwfq.kube.workload.owned import Owned
from uwfq.kube.workload.state import DriverReason, Obstacle

_MOST_EXECUTORS = 10_000
_PLURALS = {
    "Secret": "secrets",
    "ConfigMap": "configmaps",
    "PersistentVolumeClaim": "persistentvolumeclaims",
}

# Kind, the reference as a pod spec writes it, and the keys that it needs.
Reference = tuple[str, Object, list[str]]


async def prove_first(owned: Owned, driver: Object) -> None:
    """Raises Obstacle if this driver could never have an executor. A full quota may pass."""
    if executor := executor_pod(driver):
        await _admit(owned, executor, "executor pod")


async def prove_successor(owned: Owned, driver: Object, old: Object) -> None:
    """Raises Obstacle unless the driver and one executor could be made once `old` has gone."""
    meta = driver["metadata"]
    stand_in = driver | {"metadata": meta | {"name": f"{meta['name']}-next"}}
    made = {"new driver pod": stand_in, "new executor pod": executor_pod(driver)}
    candidates = {what: pod for what, pod in made.items() if pod}
    refusals = {what: await _admit(owned, pod, what) for what, pod in candidates.items()}
    for what, pod in candidates.items():
        await _check_references(owned, pod, what)
        if refusal := refusals[what]:
            # Each was asked for alone, and with the old pods still counted.
            room = await _usage(owned, old)
            for other in candidates.keys() - {what}:
                room.subtract(quota.usage(candidates[other]))
            if any(over > room[name] for name, over in (quota.excess(str(refusal)) or {}).items()):
                raise refusal


async def _admit(owned: Owned, pod: Object, what: str) -> Obstacle | None:
    """Returns a quota's refusal. Quotas judge last, so all else is then known to be well."""
    try:
        await owned.create(pod, what, dry_run=True)
    except Obstacle as obstacle:
        if quota.excess(str(obstacle)) is None:
            raise
        return obstacle
    return None


async def _usage(owned: Owned, driver: Object) -> Counter[str]:
    total = quota.usage(driver)
    selector = objects.executor_selector(owned.spark)
    async for pod in owned.some("pods", _MOST_EXECUTORS, labelSelector=selector):
        if not diagnosis.has_ended(pod):
            total += quota.usage(pod)
    return total


async def _check_references(owned: Owned, pod: Object, what: str) -> None:
    """Admission lets a pod name what does not exist, and the kubelet then waits for ever."""
    for reason, references in (
        (DriverReason.VOLUME_UNAVAILABLE, _volume_references(pod["spec"])),
        (DriverReason.CONTAINER_ERROR, _variable_references(pod["spec"])),
    ):
        for kind, reference, keys in references:
            name = reference.get("name") or reference.get("secretName") or reference["claimName"]
            if reference.get("optional"):
                continue
            if (found := await owned.read(_PLURALS[kind], name)) is None:
                raise Obstacle(reason, f"The {what} needs the {kind} {name}, which does not exist")
            for key in keys:
                if key not in found.get("data", {}) and key not in found.get("binaryData", {}):
                    raise Obstacle(reason, f"The {what} needs the key {key} in the {kind} {name}")


def _volume_references(spec: Object) -> Iterator[Reference]:
    kinds = {kind[0].lower() + kind[1:]: kind for kind in _PLURALS}
    for volume in spec["volumes"]:
        for source in (volume, *(volume.get("projected", {}).get("sources") or ())):
            for field, kind in kinds.items():
                if reference := source.get(field):
                    yield kind, reference, [item["key"] for item in reference.get("items") or ()]


def _variable_references(spec: Object) -> Iterator[Reference]:
    for container in (*spec.get("initContainers", ()), *spec["containers"]):
        for kind, field in (("Secret", "secret"), ("ConfigMap", "configMap")):
            for source in container.get("envFrom", ()):
                if reference := source.get(f"{field}Ref"):
                    yield kind, reference, []
            for variable in container.get("env", ()):
                if reference := variable.get("valueFrom", {}).get(f"{field}KeyRef"):
                    yield kind, reference, [reference["key"]]
