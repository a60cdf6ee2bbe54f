"""Executor pods: what Spark will ask for, and why it does not get them.

Spark makes these pods itself, and tells only its own log when one is refused.
"""

import re
from collections.abc import Mapping

from uwfq.kube.client import Object
from uwfq.kube.workload import objects, pods, quota
from uwfq.kube.workload.command import spark_settings
from uwfq.kube.workload.owned import Owned
from uwfq.kube.workload.state import DriverReason, Obstacle

_KUBERNETES = "spark.kubernetes."
_EXECUTOR = "spark.kubernetes.executor."
_UNITS = "bkmgtp"


def executor_pod(driver: Object) -> Object | None:
    """The pod that this driver's Spark makes of its template, as far as admission can tell."""
    if (pod := pods.executor_template(driver)) is None:
        return None
    conf = spark_settings(driver)
    meta, spec = pod["metadata"], pod["spec"]
    meta["name"] = f"{driver['metadata']['name'].removesuffix('-driver')}-exec"
    meta["namespace"] = driver["metadata"]["namespace"]
    meta["labels"] |= {"spark-role": "executor", "spark-exec-id": "1"}
    meta["labels"] |= _under(conf, f"{_EXECUTOR}label.")
    meta["annotations"] |= _under(conf, f"{_EXECUTOR}annotation.")
    spec["restartPolicy"] = "Never"
    for prefix in (_KUBERNETES, _EXECUTOR):
        if selector := _under(conf, f"{prefix}node.selector."):
            spec["nodeSelector"] = (spec.get("nodeSelector") or {}) | selector
        if scheduler := conf.get(f"{prefix}scheduler.name"):
            spec["schedulerName"] = scheduler
    for name in filter(None, conf.get(f"{_KUBERNETES}container.image.pullSecrets", "").split(",")):
        spec.setdefault("imagePullSecrets", []).append({"name": name.strip()})
    _fill_container(spec["containers"][0], conf)
    return pod


def _fill_container(container: Object, conf: Mapping[str, str]) -> None:
    images = (conf.get(f"{prefix}container.image") for prefix in (_EXECUTOR, _KUBERNETES))
    container["image"] = next(filter(None, images), None)
    container["imagePullPolicy"] = conf.get(
        f"{_KUBERNETES}container.image.pullPolicy", "IfNotPresent"
    )
    container["args"] = ["executor"]
    container["ports"] = [{"name": "blockmanager", "containerPort": objects.BLOCK_MANAGER_PORT}]
    for name, source in _under(conf, f"{_EXECUTOR}secretKeyRef.").items():
        secret, _, key = source.partition(":")
        value = {"secretKeyRef": {"name": secret, "key": key}}
        container.setdefault("env", []).append({"name": name, "valueFrom": value})

    memory = _mebibytes(conf, "spark.executor.memory", "m")
    memory += _mebibytes(conf, "spark.executor.memoryOverhead", "m")
    if conf.get("spark.memory.offHeap.enabled", "").lower() == "true":
        memory += _mebibytes(conf, "spark.memory.offHeap.size", "b")
    resources = container["resources"]
    cores = conf.get(f"{_EXECUTOR}request.cores") or conf["spark.executor.cores"]
    resources["requests"] |= {"cpu": cores, "memory": f"{memory}Mi"}
    resources["limits"] = resources.get("limits", {}) | {"memory": f"{memory}Mi"}
    if most := conf.get(f"{_EXECUTOR}limit.cores"):
        resources["limits"]["cpu"] = most


def _under(conf: Mapping[str, str], prefix: str) -> dict[str, str]:
    """Without the values that are known only later: `$(VARIABLE)` and `{{APP_ID}}`."""
    return {
        key.removeprefix(prefix): value
        for key, value in conf.items()
        if key.startswith(prefix) and not re.search(r"\$\(|\{\{", value)
    }


def _mebibytes(conf: Mapping[str, str], key: str, default_unit: str) -> int:
    text = conf.get(key, "0")
    if match := re.fullmatch(r"([0-9]{1,18})(?:([kmgtp])(?:i?b)?|(b))?", text.strip().lower()):
        return int(match[1]) << 10 * _UNITS.index(match[2] or match[3] or default_unit) >> 20
    if "$(" in text:
        return 0
    message = f"sparkConf: {key} is {text!r}, and not a size as Spark writes them, such as 4g"
    raise Obstacle(DriverReason.INVALID_POD_TEMPLATE, message)


async def shortage(owned: Owned, driver: Object, *, wanted: bool) -> tuple[str, bool]:
    """Why a driver gets no more executors, or nothing; and whether it therefore has none.

    `wanted` says whether Spark is likely to be asking for more.
    """
    running = await _one(owned, "Running")
    if running and not wanted:
        return "", False
    if pending := await _one(owned, "Pending"):
        found = await owned.trouble(pending)
        return (found[1], not running) if found else ("", False)
    try:
        if wanted and (pod := executor_pod(driver)):
            await owned.create(pod, "next executor pod", dry_run=True)
    except Obstacle as obstacle:
        # Without the amount in use, or each change of it would be written to every job.
        return quota.steady(str(obstacle)), not running
    return "", False


async def _one(owned: Owned, phase: str) -> Object | None:
    selector = objects.executor_selector(owned.spark)
    found = owned.some("pods", 1, labelSelector=selector, fieldSelector=f"status.phase={phase}")
    return next(iter([pod async for pod in found]), None)
