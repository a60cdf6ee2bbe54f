"""What the reconciler reports about a driver."""

from dataclasses import dataclass
from enum import StrEnum


class DriverReason(StrEnum):
    """Why a SharedSpark's pods are as they are."""

    READY = "Ready"
    """The driver takes jobs."""
    EXECUTORS_PENDING = "ExecutorsPending"
    """The driver takes jobs, but every executor pod that it asks for is refused or cannot start."""
    STARTING = "Starting"
    """The driver pod is on its way up."""
    PROVING = "Proving"
    """The driver takes jobs, while trial pods show whether its successor can start."""
    DRAINING = "Draining"
    """After a change, an eviction or a request, running jobs finish. Only short work starts."""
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
    INVALID_TOKEN = "InvalidToken"
    """The driver's Secret holds something that cannot be a token."""
    REFUSED = "Refused"
    """The API server refused an object: RBAC, a quota, Pod Security or another policy."""
    NAME_CONFLICT = "NameConflict"
    """Objects that the driver needs exist, and belong to something else."""


Verdict = tuple[DriverReason, str]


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
    notice: str = ""
    """What holds up the jobs of a driver that accepts them."""
    loss: str = ""
    """How the last driver process ended, if it just has and its pod tells."""
    overdue: bool = False
    """Whether a drain has run out of time, so that running attempts are to be given up."""
    drain_until: float = 0
    """When the time of a drain is up, in seconds since the epoch; 0 without one."""

    @property
    def replacing(self) -> bool:
        """Whether the driver is on its way out, or the next one on its way up."""
        return bool(self.drain_until) or self.reason == DriverReason.STARTING
