"""The platform on real pods. The tests share one installation with other modules."""

import pytest

from tests.e2e.cluster import PATIENCE
from tests.e2e.installation import OUTSIDERS, TEAM, manifest
from tests.rig.helm import NAMESPACE, RELEASE, SPARK_NAMESPACE

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(1200)]

# Neither task ends before both run, and an executor has one core.
UDF = """
import glob, os, time
from pyspark.sql.functions import udf

@udf
def where(_):
    pod = os.environ["SPARK_EXECUTOR_POD_NAME"]
    open(f"/data/udf-{pod}", "w").close()
    while len(glob.glob("/data/udf-*")) < 2:
        time.sleep(0.2)
    return pod

print(*(row[0] for row in spark.range(0, 2, 1, 2).select(where("id")).collect()))
"""

SHUFFLE = """
SELECT id % 2 AS odd, sum(id) AS total, count(DISTINCT pod) AS pods FROM (
  SELECT id, reflect('java.lang.System', 'getenv', 'SPARK_EXECUTOR_POD_NAME') AS pod
  FROM range(0, 40, 1, 20) WHERE reflect('java.lang.Thread', 'sleep', 200L) IS NOT NULL
) GROUP BY 1 ORDER BY 1
"""

ASK_WITHOUT_THE_TOKEN = """
import http.client, sys
for headers in ({}, {"Authorization": "Bearer wrong"}):
    driver = http.client.HTTPConnection(sys.argv[1], 8090, timeout=30)
    driver.request("GET", "/v1/changes", headers=headers)
    print(driver.getresponse().status)
"""


def test_python_and_sql_run_on_two_executor_pods(uwfq):
    uwfq.submit("udf", python=UDF)
    uwfq.submit("shuffle", sql=SHUFFLE, dependsOn=["udf"])
    pods = set(uwfq.reaches("udf", phase="Succeeded")["logTail"].splitlines()[-1].split())
    assert len(pods) == 2 and pods <= uwfq.executors()
    uwfq.cluster.wait(lambda: uwfq.spark_status()["cores"] == 2, "two cores in status")
    rows = uwfq.reaches("shuffle", phase="Succeeded")["result"]["rows"]
    assert rows == [["0", "380", "2"], ["1", "400", "2"]]
    for name in (NAMESPACE, SPARK_NAMESPACE):
        labels = uwfq.cluster.get(name, f"namespace/{name}")["metadata"]["labels"]
        assert labels["pod-security.kubernetes.io/enforce"] == "restricted"


def test_a_namespace_that_is_not_allowed_is_told_so(uwfq):
    uwfq.submit("outsider", OUTSIDERS, sql="SELECT 1")
    status = uwfq.reaches("outsider", OUTSIDERS, phase="Pending", reason="NamespaceNotAllowed")
    assert OUTSIDERS in status["message"]


def test_a_schedule_submits_under_the_charts_rbac_and_identity_policy(uwfq):
    template = {"spec": {"sql": "SELECT 1", "user": "finance"}}
    spec = {"schedule": "* * * * *", "jobTemplate": template}
    uwfq.cluster.apply(manifest("ScheduledUserJob", "minutely", OUTSIDERS, spec=spec))

    def users():
        return {job["spec"].get("user") for job in uwfq.cluster.items(OUTSIDERS, "userjobs")}

    uwfq.cluster.wait(lambda: "finance" in users(), "the schedule's first job")
    uwfq.cluster.kubectl("delete", "-n", OUTSIDERS, "scheduleduserjob/minutely")


def test_the_driver_refuses_a_request_without_its_token(uwfq):
    ask = ("python", "-c", ASK_WITHOUT_THE_TOKEN, uwfq.driver()["status"]["podIP"])
    done = uwfq.cluster.kubectl("exec", "-n", NAMESPACE, "deployment/uwfq-operator", "--", *ask)
    assert done.stdout.split() == ["401", "401"]


def test_the_self_check_passes_in_the_drivers_pod(uwfq):
    pod, check = uwfq.driver()["metadata"], ("uwfq", "driver", "--self-check", "--master=local[2]")
    done = uwfq.cluster.kubectl("exec", "-n", pod["namespace"], pod["name"], "--", *check)
    assert "ok      a jar, through Spark Connect" in done.stdout


def with_pod(**pod_spec):
    container = {"resources": {"requests": {"cpu": "10m"}}} | pod_spec.pop("container", {})
    return {"memory": "1Gi", "podTemplate": {"spec": {"containers": [container], **pod_spec}}}


ABSENT_VOLUME = with_pod(
    volumes=[{"name": "settings", "configMap": {"name": "absent"}}],
    container={"volumeMounts": [{"name": "settings", "mountPath": "/settings"}]},
)
BROKEN = {
    "ImageUnavailable": (
        {"image": "absent:1", "driver": with_pod(container={"imagePullPolicy": "Never"})},
        "absent:1",
    ),
    "Unschedulable": ({"driver": with_pod(nodeSelector={"pool": "absent"})}, "selector"),
    "VolumeUnavailable": ({"driver": ABSENT_VOLUME}, '"absent" not found'),
    "CrashLoop": ({"driver": with_pod(), "sparkConf": {"spark.scheduler.mode": "FIFO"}}, "be FAIR"),
}


@pytest.mark.parametrize("reason", BROKEN)
def test_status_says_why_a_driver_is_not_ready_and_jobs_repeat_it(uwfq, reason):
    cluster, name, (spec, words) = uwfq.cluster, reason.lower(), BROKEN[reason]
    cluster.apply(manifest("SharedSpark", name, SPARK_NAMESPACE, spec=spec))
    uwfq.submit(name, SPARK_NAMESPACE, sql="SELECT 1", sharedSpark={"name": name})
    cluster.wait(lambda: uwfq.spark_status(name).get("reason") == reason, reason)
    cluster.wait(lambda: words in uwfq.status(name, SPARK_NAMESPACE).get("message", ""), words)

    cluster.kubectl("delete", "-n", SPARK_NAMESPACE, f"sharedspark/{name}", f"userjob/{name}")
    owned = ("pods,services,secrets,serviceaccounts,roles,rolebindings",)
    owned += (f"--selector=uwfq.io/shared-spark={name}",)
    cluster.wait(lambda: not cluster.items(SPARK_NAMESPACE, *owned), "garbage collection")


def test_executors_go_to_zero_and_come_back_for_helm_test(uwfq):
    uwfq.cluster.wait(lambda: not uwfq.executors(), "no executors")
    uwfq.cluster.wait(lambda: uwfq.spark_status()["cores"] == 0, "zero cores in status")
    assert uwfq.spark_status()["phase"] == "Ready"
    uwfq.cluster.helm("test", RELEASE, "-n", NAMESPACE, f"--timeout={PATIENCE}s")
    assert uwfq.executors()


def test_a_job_survives_the_loss_of_its_executor(uwfq):
    executor = uwfq.hold("survivor")
    uwfq.cluster.kubectl("delete", "-n", SPARK_NAMESPACE, "pod", executor, "--now")
    uwfq.cluster.wait(lambda: len(uwfq.files("survivor-on-")) == 2, "the task on another executor")
    uwfq.shell("touch /data/survivor-go")
    assert uwfq.reaches("survivor", phase="Succeeded")["attempts"] == 1


# The first child of tini is the driver. Killed like this, it cannot remove its executors.
CRASH = ("exec", "default-driver", "--", "sh", "-c", "kill -9 $(pgrep -o -P 1)")


@pytest.mark.parametrize(
    ("name", "command"),
    [("deleted", ("delete", "pod", "default-driver", "--now")), ("crashed", CRASH)],
)
def test_after_a_lost_driver_no_old_executor_remains_and_the_queue_drains(uwfq, name, command):
    uwfq.hold(name, user="serial")
    uwfq.submit(f"after-{name}", sql="SELECT sum(id) FROM range(10)", user="serial")
    uwfq.reaches(f"after-{name}", phase="Queued")
    old_executors, old_pod = uwfq.executors(), uwfq.driver()["metadata"]["uid"]

    uwfq.cluster.kubectl("-n", SPARK_NAMESPACE, *command, check=False)

    uwfq.reaches(name, phase="Failed", reason="DriverLost")
    assert uwfq.reaches(f"after-{name}", phase="Succeeded")["result"]["rows"] == [["45"]]
    assert not old_executors & uwfq.executors()
    assert (uwfq.driver()["metadata"]["uid"] == old_pod) == (name == "crashed")


def test_an_upgrade_with_jobs_running_loses_and_repeats_none(uwfq):
    cluster, jobs = uwfq.cluster, ["during", "behind-1", "behind-2"]
    uwfq.hold("during", user="serial")
    for name in jobs[1:]:
        uwfq.submit_counted(name, user="serial")
    old_driver = uwfq.driver()["metadata"]["uid"]

    uwfq.values["operator"] = {"podAnnotations": {"example.com/revision": "2"}}
    uwfq.spec["sparkConf"]["spark.sql.session.timeZone"] = "Europe/Riga"
    uwfq.release("upgrade")

    uwfq.wait_for_operators(lambda pod: "example.com/revision" in str(pod["metadata"]))
    cluster.wait(lambda: uwfq.spark_status()["reason"] == "Draining", "the drain")
    assert uwfq.driver()["metadata"]["uid"] == old_driver
    # A short job would still run on the old driver.
    uwfq.submit("zone", sql="SELECT current_timezone()", estimatedSlotSeconds=1000)
    uwfq.shell("touch /data/during-go")

    for name in jobs:
        uwfq.succeeds_once(name)
    assert uwfq.reaches("zone", phase="Succeeded")["result"]["rows"] == [["Europe/Riga"]]


def test_the_operator_never_wrote_to_a_jobs_spec_or_metadata(uwfq):
    jobs = uwfq.cluster.items(TEAM, "userjobs", "--show-managed-fields")
    writes = [entry for job in jobs for entry in job["metadata"]["managedFields"]]
    assert {entry.get("subresource") for entry in writes if "kubectl" not in entry["manager"]} == {
        "status"
    }
