"""What the reconciler reports about a driver."""

from dataclasses import dataclass
from enum import StrEnum


class DriverReason(StrEnum):
    """Why a SharedSpark's pods are as they are."""

    READY = "Ready"
    """The driver takes jobs."""
    EXECUTORS_PENDING = "ExecutorsPending"
    """The driver takes jobs, but none of the executor pods that it asked for can start."""
    STARTING = "Starting"
    """The driver pod is on its way up."""
    DRAINING = "Draining"
    """The spec changed. Running jobs finish, and then the driver restarts."""
    RESTARTING = "Restarting"
    """The old driver pod has to be gone before the new one is made."""
    UNSCHEDULABLE = "Unschedulable"
    """No node fits the pod."""
    IMAGE_UNAVAILABLE = "ImageUnavailable"
    """The image cannot be pulled."""
    VOLUME_UNAVAILABLE = "VolumeUnavailable"
    """A volume of the pod is missing, or cannot be mounted."""
    CONTAINER_ERROR = "ContainerError"
    """The container cannot be made, most often for want of a Secret or ConfigMap in `env`."""
    CRASH_LOOP = "CrashLoop"
    """The driver exited; the message has the end of its log."""
    INVALID_POD_TEMPLATE = "InvalidPodTemplate"
    """A `podTemplate` does not make a valid pod."""
    REFUSED = "Refused"
    """The API server refused an object: RBAC, a quota, Pod Security or another policy."""
    NAME_CONFLICT = "NameConflict"
    """An object that the driver needs exists, and belongs to something else."""


class Obstacle(Exception):
    """Something that keeps the driver from running until a person, or the cluster, changes it."""

    def __init__(self, reason: DriverReason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class DriverState:
    """One look at a SharedSpark's driver."""

    url: str | None
    """Set whenever the driver may answer, also while it drains."""
    token: str | None
    accepting: bool
    """Whether new attempts may be given to it."""
    reason: str
    message: str
    gone: bool
    """Whether it is certain that no driver process runs."""
