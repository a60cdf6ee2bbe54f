"""Reading a pod's status: whether its container runs, and if not, why."""

from collections.abc import Sequence

from uwfq.api.protocol import DRIVER_PORT
from uwfq.kube.client import Object
from uwfq.kube.workload.state import DriverReason, Verdict
from uwfq.kube.workload.template import CONTAINER

_LOG_CHARACTERS = 600
_ORDINARY_WAITS = ("ContainerCreating", "PodInitializing")
_VOLUME_EVENTS = ("FailedMount", "FailedAttachVolume")


def _main_status(pod: Object) -> Object:
    statuses = pod["status"].get("containerStatuses", ())
    return next((status for status in statuses if status["name"] == CONTAINER), {})


def has_ended(pod: Object) -> bool:
    """Evicted, or stopped with its node: the kubelet will not start this pod again."""
    return pod["status"].get("phase") in ("Failed", "Succeeded")


def is_running(pod: Object) -> bool:
    return "running" in _main_status(pod).get("state", {}) and not has_ended(pod)


def is_ready(pod: Object) -> bool:
    """By the pod's condition, which unlike its container's is withdrawn when the node is lost."""
    conditions = pod["status"].get("conditions", ())
    return is_running(pod) and any(
        condition["type"] == "Ready" and condition["status"] == "True" for condition in conditions
    )


def is_leaving(pod: Object) -> bool:
    """Deleted or evicted. Its containers may run on for its grace period."""
    return "deletionTimestamp" in pod["metadata"]


def has_met_a_scheduler(pod: Object) -> bool:
    conditions = pod["status"].get("conditions", ())
    return "nodeName" in pod["spec"] or any(each["type"] == "PodScheduled" for each in conditions)


def restarts(pod: Object) -> int:
    return int(_main_status(pod).get("restartCount", 0))


def loss(pod: Object) -> str:
    """How the pod's latest driver process ended, if that was the kubelet's or kernel's doing."""
    main = _main_status(pod)
    ended = main.get("state", {}).get("terminated") or main.get("lastState", {}).get("terminated")
    if ended and ended.get("reason") == "OOMKilled":
        return "the driver's pod went over its memory (OOMKilled; raise driver.memory)"
    if pod["status"].get("reason") == "Evicted":
        detail = pod["status"].get("message", "")[:_LOG_CHARACTERS].strip()
        return f"the kubelet evicted the driver's pod ({detail})"
    return ""


def url(pod: Object) -> str | None:
    address = pod["status"].get("podIP")
    if not address or not is_running(pod):
        return None
    return (
        f"http://[{address}]:{DRIVER_PORT}" if ":" in address else f"http://{address}:{DRIVER_PORT}"
    )


def trouble(pod: Object, warnings: Sequence[Object] = ()) -> Verdict | None:
    """Why a pod is not ready, or None if it is merely on its way. `warnings` are its events."""
    status = pod["status"]
    for condition in status.get("conditions", ()):
        if condition["type"] == "PodScheduled" and condition["status"] == "False":
            message = condition.get("message", "")
            if "persistentvolumeclaim" in message.lower():
                return DriverReason.VOLUME_UNAVAILABLE, f"waits for a volume: {message}"
            return DriverReason.UNSCHEDULABLE, f"cannot be scheduled: {message}"
    for container in (
        *status.get("initContainerStatuses", ()),
        *status.get("containerStatuses", ()),
    ):
        if found := _container_trouble(container):
            return found
    if warnings:
        latest = max(warnings, key=lambda event: event.get("lastTimestamp") or "")
        if latest.get("reason") in _VOLUME_EVENTS:
            return DriverReason.VOLUME_UNAVAILABLE, f"waits for a volume: {latest['message']}"
        if latest.get("reason") == "FailedCreatePodSandBox":
            return DriverReason.CONTAINER_ERROR, f"cannot start: {latest['message']}"
    return None


def _container_trouble(container: Object) -> Verdict | None:
    state = container.get("state", {})
    waiting = state.get("waiting", {})
    reason = waiting.get("reason", "")
    detail = waiting.get("message") or reason
    if "Image" in reason:
        return DriverReason.IMAGE_UNAVAILABLE, f"cannot get its image: {detail}"
    if reason and reason not in (*_ORDINARY_WAITS, "CrashLoopBackOff"):
        return DriverReason.CONTAINER_ERROR, f"cannot start: {detail}"
    ended = state.get("terminated")
    if reason == "CrashLoopBackOff":
        ended = container.get("lastState", {}).get("terminated")
    if not ended or ended["exitCode"] == 0:
        return None
    how = f"container {container['name']} exited with status {ended['exitCode']}"
    if ended.get("reason") == "OOMKilled":
        return DriverReason.CRASH_LOOP, f"ran out of memory: {how}"
    log = " ".join(ended.get("message", "").split())[-_LOG_CHARACTERS:]
    return DriverReason.CRASH_LOOP, f"crashed: {how}" + (f": {log}" if log else "")
