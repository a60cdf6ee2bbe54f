import pytest

from tests.chart.workload import Spark
from tests.rig import helm
from tests.rig.apiserver import ApiServer
from uwfq.kube.client import Kube


@pytest.fixture(scope="package")
def installed():
    """An API server of its own with the chart on it, since the chart changes a whole cluster."""
    with ApiServer() as server:
        analysts = [{"kind": "Group", "name": "analysts"}]
        values = {
            "sparkNamespaces": ["default"],
            "rbac": {"sharedSparkReaders": analysts, "connectUsers": analysts},
        }
        server.notes = helm.install(server, values).stdout
        yield server


@pytest.fixture
async def spark(installed):
    """A SharedSpark whose reconciler has only the rights that the chart gives the operator."""
    async with await Kube.connect(str(installed.kubeconfig_for(helm.OPERATOR))) as kube:
        yield Spark(installed, kube)
