"""Removes the installation that the modules before it in the alphabet have shared."""

import pytest

from tests.e2e.cluster import PATIENCE
from tests.e2e.installation import OUTSIDERS, TEAM
from tests.rig.helm import NAMESPACE, RELEASE, SPARK_NAMESPACE

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(1200)]


def test_deleting_a_namespace_and_uninstalling_with_live_jobs_leave_nothing_terminating(uwfq):
    cluster, patient = uwfq.cluster, f"--timeout={PATIENCE}s"
    uwfq.hold("doomed")
    cluster.kubectl("delete", "namespace", TEAM, patient)
    cluster.wait(lambda: uwfq.spark_status()["runningJobs"] == 0, "the deleted job to stop")

    uwfq.hold("orphan", SPARK_NAMESPACE)
    cluster.helm("uninstall", RELEASE, "-n", NAMESPACE)
    for namespace in (NAMESPACE, SPARK_NAMESPACE):
        left = (namespace, "pods,services,secrets,sharedsparks,roles,networkpolicies")
        cluster.wait(lambda left=left: not cluster.items(*left), f"an empty {namespace}")
    assert cluster.get(SPARK_NAMESPACE, "userjob/orphan")
    cluster.kubectl("delete", "namespace", NAMESPACE, SPARK_NAMESPACE, OUTSIDERS, patient)
