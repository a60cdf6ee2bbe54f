"""The operator's settings, and the parts that every SharedSpark's host shares."""

from dataclasses import dataclass

from uwfq.dispatch.controller import Controller
from uwfq.dispatch.together import SETTLE_SECONDS
from uwfq.kube.client import Kube
from uwfq.kube.events import Events
from uwfq.kube.inventory import Inventory
from uwfq.kube.lease import Lease
from uwfq.kube.namespaces import Namespaces


@dataclass(frozen=True)
class Settings:
    """The flags of `uwfq operator`, which describes them."""

    namespaces: tuple[str, ...]
    default_shared_spark: str
    lease: str
    lease_seconds: int
    identity: str
    image: str
    image_pull_policy: str | None
    host: str
    port: int
    max_user_labels: int
    watch_seconds: int
    kubeconfig: str | None
    settle_seconds: float = SETTLE_SECONDS
    creator_policy: str | None = None
    secrets_policy: str | None = None


@dataclass(frozen=True)
class Context:
    """One of each for the whole operator."""

    settings: Settings
    kube: Kube
    lease: Lease
    inventory: Inventory
    controller: Controller
    namespaces: Namespaces
    events: Events
