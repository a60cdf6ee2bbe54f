"""Chooses the cluster: the one that E2E_CONTEXT names, or else a node of our own."""

import os
import subprocess

import pytest

from tests.e2e.cluster import Cluster
from tests.e2e.installation import NAMESPACES, Installation
from tests.e2e.node import image
from tests.e2e.node.host import Node, footprint, lacking
from tests.rig.binaries import REPO

CONTEXT = os.environ.get("E2E_CONTEXT")


@pytest.fixture(scope="session")
def own_node():
    if CONTEXT:
        pytest.skip("E2E_CONTEXT names another cluster")
    if reason := lacking():
        pytest.exit(f"Set E2E_CONTEXT to a test cluster's context, or note that {reason}", 2)


@pytest.fixture(scope="session")
def cluster(request):
    if CONTEXT:
        yield _named_cluster()
        return
    request.getfixturevalue("own_node")
    before = footprint()
    with request.config.pluginmanager.getplugin("capturemanager").global_and_fixture_disabled():
        archives = image.build()
    with Node(archives) as node:
        yield Cluster(image.IMAGE, "Never", kubeconfig=node.kubeconfig, enter=node.enter)
    assert footprint() == before


def _named_cluster():
    if pullable := os.environ.get("E2E_IMAGE"):
        return Cluster(pullable, "IfNotPresent", context=CONTEXT)
    if not CONTEXT.startswith("kind-"):
        pytest.exit("Set E2E_IMAGE to a NAME:TAG that this cluster can pull", 2)
    subprocess.run(["docker", "build", "--tag", image.IMAGE, REPO], check=True)
    name = CONTEXT.removeprefix("kind-")
    subprocess.run(["kind", "load", "docker-image", image.IMAGE, "--name", name], check=True)
    return Cluster(image.IMAGE, "Never", context=CONTEXT)


@pytest.fixture(scope="session")
def uwfq(cluster):
    # The tests end by deleting these, so they must be ours.
    if taken := [name for name in NAMESPACES if cluster.get("default", f"namespace/{name}")]:
        pytest.exit(f"This cluster already has the namespace {taken[0]}; use an empty one", 2)
    installation = Installation(cluster)
    try:
        try:
            installation.install()
        except Exception:
            print(cluster.report(NAMESPACES))
            raise
        yield installation
    finally:
        if CONTEXT:
            installation.remove()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if call.when == "call" and report.failed and "uwfq" in item.funcargs:
        report.sections.append(("cluster", item.funcargs["uwfq"].cluster.report(NAMESPACES)))
    return report
