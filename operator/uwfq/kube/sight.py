"""What the operator's rights let the controller see."""

from uwfq.api.kinds import SHARED_SPARK, USER_JOB
from uwfq.dispatch.sight import Sight
from uwfq.kube.inventory import Inventory
from uwfq.kube.namespaces import Namespaces


class KubeSight(Sight):
    def __init__(self, inventory: Inventory, namespaces: Namespaces) -> None:
        self._inventory, self._namespaces = inventory, namespaces

    def all_jobs(self) -> bool:
        return all(kind != USER_JOB.name for kind, _ in self._inventory.hidden)

    def jobs(self, namespace: str) -> bool:
        return self._inventory.sees(USER_JOB, namespace)

    def spark(self, name: str) -> bool:
        return self._inventory.sees(SHARED_SPARK, name.partition("/")[0])

    def labels(self, namespace: str) -> bool:
        return namespace not in self._namespaces.refused
