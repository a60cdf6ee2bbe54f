"""Real Helm, on the project's chart."""

import json
import os

import yaml

from tests.rig.apiserver import run
from tests.rig.binaries import REPO, binary

CHART = REPO / "charts" / "uwfq"
RELEASE, NAMESPACE, SPARK_NAMESPACE = "uwfq", "uwfq-system", "uwfq-spark"
OPERATOR = f"system:serviceaccount:{NAMESPACE}:uwfq-operator"


def helm(*args, server=None, values=None, check=True):
    """Without a `server`, Helm has no cluster at all, whatever the caller's kubeconfig says."""
    env = {"KUBECONFIG": str(server.kubeconfig) if server else os.devnull}
    if server:
        env["KUBECACHEDIR"] = str(server.folder / "helm-cache")
    with_values = () if values is None else ("--values", "-")
    command = [binary("helm"), *args, "--namespace", NAMESPACE, *with_values]
    return run(command, input=json.dumps(values), check=check, env=env)


def install(server, values=None):
    return helm("install", RELEASE, CHART, "--create-namespace", server=server, values=values)


def render(values=None):
    """The objects that `helm template` gives."""
    text = helm("template", RELEASE, CHART, values=values).stdout
    return [document for document in yaml.load_all(text, yaml.CSafeLoader) if document]
