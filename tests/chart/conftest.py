import pytest

from tests.rig import helm
from tests.rig.apiserver import ApiServer


@pytest.fixture(scope="package")
def installed():
    """An API server of its own with the chart on it, since the chart changes a whole cluster."""
    with ApiServer() as server:
        values = {
            "sparkNamespaces": ["default"],
            "rbac": {"sharedSparkReaders": [{"kind": "Group", "name": "analysts"}]},
        }
        server.notes = helm.install(server, values).stdout
        yield server
