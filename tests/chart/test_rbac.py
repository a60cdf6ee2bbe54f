"""What the chart's roles allow, as the API server's own authorizer sees it."""

import pytest

from tests.chart.access import bind, may
from tests.rig.helm import NAMESPACE, OPERATOR, SPARK_NAMESPACE
from tests.rig.waiting import wait_for


@pytest.mark.parametrize(
    ("verb", "resource", "namespace", "allowed"),
    [
        ("watch", "userjobs.uwfq.io", "", True),
        ("update", "userjobs.uwfq.io/status", "any", True),
        ("update", "usersessions.uwfq.io/status", "any", True),
        ("create", "usersessions.uwfq.io", "any", False),
        ("patch", "userjobs.uwfq.io", "any", False),
        ("update", "userjobs.uwfq.io", "any", False),
        ("create", "pods", SPARK_NAMESPACE, True),
        ("create", "pods", "kube-system", False),
        ("create", "pods", NAMESPACE, False),
        ("create", "pods/exec", SPARK_NAMESPACE, False),
        ("get", "secrets", "kube-system", False),
        ("list", "secrets", SPARK_NAMESPACE, False),
        ("escalate", "roles.rbac.authorization.k8s.io", SPARK_NAMESPACE, False),
        ("update", "sharedsparks.uwfq.io", SPARK_NAMESPACE, False),
        ("update", "leases.coordination.k8s.io", "kube-system", False),
    ],
)
def test_the_operator(installed, verb, resource, namespace, allowed):
    assert may(installed, OPERATOR, verb, resource, namespace) == allowed


@pytest.mark.parametrize(("role", "writes"), [("uwfq-submitter", True), ("uwfq-viewer", False)])
def test_users(installed, role, writes):
    namespace = installed.namespace("team")
    bind(installed, namespace, role, "ann")
    wait_for(lambda: may(installed, "ann", "list", "events", namespace), "the binding")
    for resource in ("userjobs.uwfq.io", "scheduleduserjobs.uwfq.io", "usersessions.uwfq.io"):
        assert may(installed, "ann", "watch", resource, namespace)
        for verb in ("create", "patch", "delete"):
            assert may(installed, "ann", verb, resource, namespace) == writes
            assert not may(installed, "ann", verb, f"{resource}/status", namespace)
            assert not may(installed, "ann", verb, "sharedsparks.uwfq.io", namespace)


def test_only_the_named_readers_see_sharedsparks(installed):
    question = (installed, "ann", "list", "sharedsparks.uwfq.io", SPARK_NAMESPACE)
    assert may(*question, groups=["analysts"])
    assert not may(*question, groups=["system:authenticated"])


@pytest.mark.parametrize(
    ("verb", "resource", "name", "allowed"),
    [
        ("create", "pods/portforward", "default-driver", True),
        ("get", "pods/portforward", "default-driver", True),
        ("create", "pods/portforward", "other-driver", False),
        ("create", "pods/exec", "default-driver", False),
        ("get", "pods", "default-driver", False),
        ("get", "secrets", "default-driver", False),
    ],
)
def test_connect_users_get_a_tunnel_to_one_pod(installed, verb, resource, name, allowed):
    question = (installed, "ann", verb, resource, SPARK_NAMESPACE)
    assert may(*question, name=name, groups=["analysts"]) == allowed
    assert not may(*question, name=name, groups=["system:authenticated"])
