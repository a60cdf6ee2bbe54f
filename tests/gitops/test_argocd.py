"""Argo CD does not run here. Its rule for whom to impersonate is applied to the examples."""

import json

import pytest
import yaml

from tests.chart.access import may
from tests.rig import helm
from tests.rig.binaries import REPO
from tests.rig.waiting import wait_for

FOLDER = REPO / "gitops/argocd"
SETTING = "application.sync.impersonation.enabled"


def objects(path):
    return list(yaml.safe_load_all(path.read_text()))


def syncs_as(file):
    """The namespace and name of the service account for the file's Application."""
    *others, application = objects(FOLDER / file)
    spec = application["spec"]
    projects = [each for each in others if each["kind"] == "AppProject"]
    (project,) = [each["spec"] for each in projects if each["metadata"]["name"] == spec["project"]]
    assert spec["source"]["repoURL"] in project["sourceRepos"]
    assert spec["destination"] in project["destinations"]
    (account,) = [
        entry["defaultServiceAccount"]
        for entry in project["destinationServiceAccounts"]
        if spec["destination"].items() <= entry.items()
    ]
    namespace, _, name = account.rpartition(":")
    return namespace or spec["destination"]["namespace"], name


@pytest.fixture(scope="module")
def argocd(apiserver):
    apiserver.request("POST", "/api/v1/namespaces", {"metadata": {"name": "argocd"}})
    return apiserver


def test_impersonation_is_turned_on_and_other_settings_stay(argocd):
    maps = "/api/v1/namespaces/argocd/configmaps"
    meta = {"name": "argocd-cm", "labels": {"app.kubernetes.io/part-of": "argocd"}}
    installed = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": meta, "data": {"url": "kept"}}
    argocd.kubectl("-n", "argocd", "apply", "-f", "-", input=json.dumps(installed))
    lines = (REPO / "docs/gitops.md").read_text().splitlines()
    (command,) = [line for line in lines if line.startswith("kubectl") and "settings" in line]
    argocd.kubectl(*(REPO / word if "/" in word else word for word in command.split()[1:]))
    stored = argocd.request("GET", f"{maps}/argocd-cm")
    assert stored["data"] == {"url": "kept", SETTING: "true"}
    assert stored["metadata"]["labels"] == meta["labels"]


def test_the_jobs_sync_as_the_deployer():
    accounts = [o for o in objects(REPO / "gitops/deployer.yaml") if o["kind"] == "ServiceAccount"]
    made = [(each["metadata"]["namespace"], each["metadata"]["name"]) for each in accounts]
    assert [syncs_as("jobs.yaml")] == made


def test_the_platform_syncs_as_an_account_that_may_make_the_whole_chart(argocd):
    namespace, name = syncs_as("platform.yaml")
    ours = objects(FOLDER / "platform.yaml")
    (project,) = [each["spec"] for each in ours if each["kind"] == "AppProject"]
    plain = yaml.safe_dump_all(each for each in ours if "argoproj" not in each["apiVersion"])
    argocd.kubectl("apply", "-f", "-", input=plain)
    try:
        argocd.request("GET", f"/api/v1/namespaces/{namespace}/serviceaccounts/{name}")
        user = f"system:serviceaccount:{namespace}:{name}"
        wait_for(
            lambda: may(argocd, user, "escalate", "clusterroles.rbac.authorization.k8s.io"), user
        )
        for each in helm.render():
            group, kind = each["apiVersion"].rpartition("/")[0], each["kind"]
            if place := each["metadata"].get("namespace"):
                assert place in [entry["namespace"] for entry in project["destinations"]]
            else:
                assert {"group": group, "kind": kind} in project["clusterResourceWhitelist"]
            plural = kind.lower().replace("policy", "policie", kind.endswith("Policy")) + "s"
            assert may(argocd, user, "create", f"{plural}.{group}", place or "")
    finally:
        argocd.kubectl("delete", "-f", "-", input=plain)
