"""A user who has only the chart's submitter role, and real kubectl."""

import json
import os
from pathlib import Path

import pytest

from tests.cli.commands import SCRIPTS, call
from tests.rig.binaries import binary
from tests.rig.helm import render

RBAC = "/apis/rbac.authorization.k8s.io/v1"


class Submitter:
    """Calling it runs `kubectl uwfq`. Its context has the platform's namespace for jobs."""

    def __init__(self, platform, name):
        self.kubeconfig = Path(platform.api.kubeconfig_for(name))
        config = json.loads(self.kubeconfig.read_text())
        config["contexts"][0]["context"]["namespace"] = platform.namespace
        self.kubeconfig.write_text(json.dumps(config))
        self.command = [binary("kubectl"), "uwfq"]
        self.env = {
            "KUBECONFIG": str(self.kubeconfig),
            "KUBECACHEDIR": str(platform.api.folder / "kubectl-cache"),
            "PATH": f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}",
        }

    def __call__(self, *args, env=None, **options):
        return call([*self.command, *args], env=self.env | (env or {}), **options)


@pytest.fixture(scope="module")
def roles(platform):
    """Binds the rendered roles, as Roles, so that nothing cluster-wide is left behind."""
    rendered = render({"rbac": {"sharedSparkReaders": [{"kind": "User", "name": "alice"}]}})
    rules = {each["metadata"]["name"]: each["rules"] for each in rendered if "rules" in each}
    for role, namespace, users in (
        ("uwfq-submitter", platform.namespace, ["alice", "bob"]),
        ("uwfq-sharedspark-reader", platform.spark_namespace, ["alice"]),
    ):
        named = {"metadata": {"name": role}}
        binding = {
            "roleRef": {"kind": "Role", "name": role},
            "subjects": [{"kind": "User", "name": user} for user in users],
        }
        scope = f"{RBAC}/namespaces/{namespace}"
        platform.api.request("POST", f"{scope}/roles", named | {"rules": rules[role]})
        platform.api.request("POST", f"{scope}/rolebindings", named | binding)


@pytest.fixture(scope="module")
def alice(platform, roles):
    """A submitter who is also among the chart's sharedSparkReaders."""
    return Submitter(platform, "alice")


@pytest.fixture(scope="module")
def bob(platform, roles):
    """A submitter who may read nothing outside the namespace."""
    return Submitter(platform, "bob")
