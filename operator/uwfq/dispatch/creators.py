"""Who made a job or session, and whose share pays for one that names no user."""

import math
from dataclasses import dataclass

from uwfq.api.base import CREATOR_ANNOTATION
from uwfq.api.governance import DefaultUser
from uwfq.api.userjob import default_user

NO_POLICY = (
    "this installation does not record creators, which takes Kubernetes 1.36 or later and the"
    " chart's identityPolicy"
)
_NOT_STAMPED = f"the cluster's MutatingAdmissionPolicy did not set {CREATOR_ANNOTATION} on it"


@dataclass
class Creators:
    """An admission policy writes the creator into an annotation, and lets nobody else do so."""

    since: float = math.inf
    """From when it has been in force. Anyone could have annotated an object from before."""
    problem: str = NO_POLICY
    """Why no creator is recorded, if so."""

    def of(self, stamp: str | None, created: float) -> str | None:
        """The creator, if known, of an object with this annotation and creation time."""
        return (stamp or None) if created >= self.since else None

    def payer(self, default: DefaultUser, namespace: str, stamp: str | None, created: float) -> str:
        """An object without a creator stays on the share that anyone in its namespace may use."""
        creator = self.of(stamp, created) if default is DefaultUser.CREATOR else None
        return creator or default_user(namespace)

    def refusal(self, default: DefaultUser, stamp: str | None, created: float) -> str | None:
        """Why work that names no user must wait, if the cluster should record its creator."""
        unstamped = stamp is None and created >= self.since
        cause = self.problem or (unstamped and _NOT_STAMPED)
        if default is not DefaultUser.CREATOR or not cause:
            return None
        return (
            f"scheduling.defaultUser is Creator, but {cause}; set spec.user to your own user name,"
            " or defaultUser to Namespace"
        )
