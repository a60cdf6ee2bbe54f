"""The operator stops, is replaced, or loses sight of the API server."""

import signal
from urllib.parse import urlsplit

import requests

from tests.operator.test_order import launches, sleeper, wait_for_tasks
from tests.rig.proxy import SilencingProxy
from tests.rig.spark import sleeping_sql
from uwfq.api.base import parse_time
from uwfq.api.kinds import USER_JOB
from uwfq.kube.state import unpack


def lease(platform):
    path = f"/apis/coordination.k8s.io/v1/namespaces/{platform.spark_namespace}/leases/operator"
    return platform.api.request("GET", path)["spec"]


def test_a_restarted_operator_catches_up_on_all_that_happened(own_platform, bystander):
    platform = own_platform
    with bystander(platform):
        platform.submit("never-started", cancel=True, ttlSecondsAfterFinished=3600)
        platform.wait("never-started", "Cancelled")
        platform.submit("reborn", sql="SELECT 'old'")
        platform.wait("reborn", "Succeeded")
        platform.submit("deleted", sql=sleeping_sql(2, 600))
        wait_for_tasks(platform, "deleted")
        platform.submit("corrupt", suspend=True)
        platform.wait("corrupt", "Suspended")
        platform.operator.stop(signal.SIGKILL)

        platform.patch("never-started", ttlSecondsAfterFinished=5)
        platform.delete("deleted")
        platform.delete("reborn")
        platform.submit("reborn", sql="SELECT 'new'")
        platform.submit("overdue", activeDeadlineSeconds=1, dependsOn=["nothing"])
        path = USER_JOB.path(platform.namespace, "corrupt/status")
        platform.api.request("PATCH", path, {"status": {"phase": "Running", "attemptId": None}})
        platform.start_operator()

        assert platform.wait("reborn", "Succeeded")["result"]["rows"] == [["new"]]
        assert {task.status for task in launches(platform, "deleted")} == {"KILLED"}
        platform.wait("overdue", "Failed", reason="DeadlineExceeded")
        platform.wait("corrupt", "Failed", reason="DriverLost")
        platform.until(lambda: "never-started" not in platform.statuses(), "the time to live")


def test_a_restart_keeps_a_heavy_users_debt_and_learned_estimates(own_platform):
    platform = own_platform
    # A debt needs somebody who wanted the cores. With so small a weight it lasts.
    platform.configure(scheduling={"users": [{"name": "heavy", "weight": 0.001}]})
    platform.submit(
        "anchor", user="anchor", sql=sleeping_sql(10_000, 0.2), estimatedSlotSeconds=1e6
    )
    platform.until(lambda: platform.status("anchor").get("slotSeconds"), "the anchor's tasks")
    sleeper(platform, "spree", "heavy", 8, 1)
    platform.wait("spree", "Succeeded")
    path = f"/api/v1/namespaces/{platform.spark_namespace}/configmaps?labelSelector=uwfq.io/role"

    def saved():
        items = platform.api.request("GET", path)["items"]
        return items and "heavy" in str(unpack(items[0])["estimates"])

    platform.until(saved, "the state to be saved")
    platform.operator.stop(signal.SIGKILL)
    platform.submit("heavy", user="heavy", estimatedSlotSeconds=1)
    platform.submit("light", user="light", estimatedSlotSeconds=2)
    platform.start_operator()
    heavy, light = platform.wait("heavy", "Succeeded"), platform.wait("light", "Succeeded")
    assert heavy["virtualDeadline"] > light["virtualDeadline"] + (1 + 4) / 0.001
    platform.submit("again", user="heavy", sql=sleeping_sql(8, 1), dependsOn=["light"])
    status = platform.wait("again", "Running")
    assert status["estimateSource"] == "History"
    assert 7.9 < status["estimatedSlotSeconds"] < 16


def test_a_standby_takes_over_and_the_old_leader_is_shut_out(own_platform, bystander):
    platform = own_platform
    with bystander(platform):
        old, before = platform.operator, lease(platform)
        standby = platform.start_operator(identity="operator-1").wait_until_up()
        platform.until(lambda: "standing by" in standby.log(), "the standby")
        assert lease(platform)["holderIdentity"] == "operator-0"
        old.process.send_signal(signal.SIGSTOP)
        last_renewal = parse_time(lease(platform)["renewTime"])
        platform.submit("during")
        platform.wait("during", "Succeeded")
        assert parse_time(lease(platform)["acquireTime"]) - last_renewal < 20

        term = int(parse_time(before["acquireTime"]) * 1e6)
        boot_id = platform.status("during")["driverBootId"]
        refused = requests.post(
            f"{platform.driver.url}/v1/commands",
            json={"bootId": boot_id, "term": term},
            headers={"Authorization": f"Bearer {platform.driver.token}"},
            timeout=30,
        )
        assert refused.status_code == 409
        old.process.send_signal(signal.SIGCONT)
        assert old.process.wait(60) == 1
        assert "now held by operator-1" in old.log()

        assert standby.stop() == 0
        assert lease(platform)["holderIdentity"] == ""
        platform.start_operator(identity="operator-2")


def test_a_silent_watch_is_reopened(own_platform, bystander, tmp_path):
    platform = own_platform
    with SilencingProxy(urlsplit(platform.api.url).port) as proxy, bystander(platform):
        kubeconfig = tmp_path / "kubeconfig"
        direct = platform.api.kubeconfig.read_text()
        kubeconfig.write_text(direct.replace(platform.api.url, f"https://127.0.0.1:{proxy.port}"))
        platform.operator.stop()
        platform.start_operator("--watch-seconds=1", "--lease-seconds=4", kubeconfig=kubeconfig)
        platform.submit("before")
        platform.wait("before", "Succeeded")
        proxy.silence()
        platform.submit("after")
        platform.wait("after", "Succeeded")
    platform.operator.stop(signal.SIGKILL)


def test_a_watched_namespace_without_rights_stops_no_other(own_platform):
    platform = own_platform
    for namespace in (platform.namespace, platform.spark_namespace):
        binding = ("rolebinding", "operator", "--clusterrole=cluster-admin", "--user=confined")
        platform.api.kubectl("-n", namespace, "create", *binding)
    platform.operator.stop()
    platform.start_operator("--namespace=gone", kubeconfig=platform.api.kubeconfig_for("confined"))
    platform.submit("unaffected")
    platform.wait("unaffected", "Succeeded")
    assert "namespace gone is passed over" in platform.operator.log()
