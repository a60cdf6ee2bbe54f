"""Evictions, bad changes and quotas on real pods. Each test leaves the installation as it was."""

import copy
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.e2e.cluster import PATIENCE
from tests.e2e.installation import TEAM, manifest
from tests.rig.helm import SPARK_NAMESPACE
from uwfq.api.base import parse_time
from uwfq.kube.workload.executors import executor_pod
from uwfq.kube.workload.quota import usage

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(1200)]

# A minute on two cores, in short tasks: executors that only finished theirs would not be enough.
MINUTE = """
import time, uuid
open(f"/data/minute-start-{uuid.uuid4()}", "x").close()
assert spark.sparkContext.parallelize([1] * 60, 60).map(lambda n: time.sleep(2) or n).sum() == 60
"""


def endpoint(cluster, service):
    """The conditions of the one pod behind a Service."""
    selector = f"--selector=kubernetes.io/service-name={service}"
    slices = cluster.items(SPARK_NAMESPACE, "endpointslices", selector)
    return next((one["conditions"] for each in slices for one in each["endpoints"] or []), {})


def assert_a_leaving_driver_keeps_its_address(cluster):
    """Unlike behind a Service with Kubernetes' defaults."""
    ours = cluster.get(SPARK_NAMESPACE, "service/default-driver")["spec"]
    usual = {"selector": ours["selector"], "ports": ours["ports"]}
    cluster.apply(manifest("Service", "usual", SPARK_NAMESPACE, spec=usual))
    assert not cluster.wait(lambda: endpoint(cluster, "usual"), "an endpoint")["ready"]
    cluster.kubectl("delete", "-n", SPARK_NAMESPACE, "service/usual")
    cluster.wait(lambda: endpoint(cluster, "default-driver")["terminating"], "the endpoint")
    assert endpoint(cluster, "default-driver")["ready"]


def test_a_drained_node_goes_once_the_running_job_has_succeeded(uwfq):
    cluster = uwfq.cluster
    uwfq.submit("minute", python=MINUTE, user="serial")
    uwfq.reaches("minute", phase="Running")
    uwfq.submit_counted("queued", user="serial")
    cluster.wait(lambda: uwfq.spark_status()["cores"] == 2, "two executors")
    node, old = uwfq.driver()["spec"]["nodeName"], uwfq.driver()["metadata"]["uid"]

    # There is no other node for the operator to go to, so only Spark's pods are evicted.
    drain = ("drain", node, "--pod-selector=uwfq.io/shared-spark", "--delete-emptydir-data")
    with ThreadPoolExecutor() as threads:
        try:
            draining = threads.submit(cluster.kubectl, *drain, f"--timeout={PATIENCE}s")
            uwfq.spark_reaches("Draining", "evicted")
            assert uwfq.status("minute")["phase"] == "Running" and not draining.done()
            assert_a_leaving_driver_keeps_its_address(cluster)
            uwfq.submit("short", sql="SELECT count(*) FROM range(10)")
            short = uwfq.reaches("short", phase="Succeeded")
            minute = uwfq.succeeds_once("minute")
            assert "pod/default-driver evicted" in draining.result().stdout
            assert not uwfq.executors() and uwfq.status("queued")["phase"] == "Pending"
        finally:
            cluster.kubectl("uncordon", node)

    assert parse_time(minute["completionTime"]) - parse_time(minute["startTime"]) >= 60
    assert short["driverBootId"] == minute["driverBootId"]
    assert uwfq.succeeds_once("queued")["driverBootId"] != minute["driverBootId"]
    assert uwfq.driver()["metadata"]["uid"] != old


def test_an_evicted_executor_finishes_its_task_and_then_goes(uwfq):
    cluster, executor = uwfq.cluster, uwfq.hold("patient")
    real = cluster.get(SPARK_NAMESPACE, f"pod/{executor}")
    eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": executor}}
    path = f"/api/v1/namespaces/{SPARK_NAMESPACE}/pods/{executor}/eviction"
    cluster.kubectl("create", f"--raw={path}", "-f", "-", input=json.dumps(eviction))
    log = ("logs", "-n", SPARK_NAMESPACE, executor)
    cluster.wait(lambda: "Blocked from shutdown" in cluster.kubectl(*log).stdout, "Spark's word")
    uwfq.shell("touch /data/patient-go")

    uwfq.succeeds_once("patient")
    assert len(uwfq.files("patient-on-")) == 1
    cluster.wait(lambda: executor not in uwfq.executors(), "the executor to go")
    # The pod that the operator asks admission about is the one that Spark makes.
    assert usage(real) == usage(executor_pod(uwfq.driver()))
    # And the driver's Role has been enough for all that Spark did.
    assert "orbidden" not in cluster.kubectl("logs", "-n", SPARK_NAMESPACE, "default-driver").stdout


BAD = [
    ("driver", {"nodeSelectr": {"pool": "spark"}}, "InvalidPodTemplate", "nodeSelectr"),
    ("executors", {"nodeSelector": {"pool": "absent"}}, "Unschedulable", "selector"),
    ("driver", {"initContainers": [{"name": "a", "image": "absent:1", "imagePullPolicy": "Never"}]},
     "ImageUnavailable", "absent:1"),
]  # fmt: skip


def test_a_bad_template_leaves_the_old_driver_serving_and_says_why(uwfq):
    old, good = uwfq.driver()["metadata"]["uid"], copy.deepcopy(uwfq.spec)
    try:
        for number, (role, fields, reason, words) in enumerate(BAD):
            uwfq.spec.update(copy.deepcopy(good))
            uwfq.spec[role]["podTemplate"]["spec"] |= fields
            uwfq.release("upgrade")
            assert uwfq.spark_reaches(reason, words)["phase"] == "Ready"
            uwfq.submit(f"unharmed-{number}", python="pass")
            uwfq.reaches(f"unharmed-{number}", phase="Succeeded")
    finally:
        uwfq.spec.update(good)
        uwfq.release("upgrade")
    uwfq.wait_until_ready()
    assert uwfq.driver()["metadata"]["uid"] == old
    trials = "--selector=app.kubernetes.io/component in (driver-trial, executor-trial)"
    uwfq.cluster.wait(lambda: not uwfq.cluster.items(SPARK_NAMESPACE, "pods", trials), "no trials")


def test_a_quota_that_refuses_executors_shows_in_the_sharedspark_and_the_job(uwfq):
    cluster = uwfq.cluster
    cluster.wait(lambda: not uwfq.executors(), "no executors")
    cluster.apply(manifest("ResourceQuota", "team", SPARK_NAMESPACE, spec={"hard": {"pods": 1}}))
    try:
        cluster.wait(lambda: cluster.get(SPARK_NAMESPACE, "quota/team")["status"], "the quota")
        uwfq.submit_counted("refused")
        uwfq.spark_reaches("ExecutorsPending", "exceeded quota: team")
        cluster.wait(lambda: "exceeded quota" in uwfq.status("refused")["message"], "the cause")
    finally:
        cluster.kubectl("delete", "-n", SPARK_NAMESPACE, "quota/team")
    uwfq.succeeds_once("refused")
    uwfq.wait_until_ready()


def test_a_requested_restart_waits_for_the_running_job_and_not_for_a_stream(uwfq):
    uwfq.submit("stream", python="import time; time.sleep(3600)", restartPolicy="Always")
    uwfq.cluster.kubectl(
        "wait", "-n", TEAM, "userjob/stream", "--for=condition=Ready", "--timeout=5m"
    )
    uwfq.hold("before-restart")
    request = ("sharedspark/default", "--overwrite", "uwfq.io/restart=now")
    uwfq.cluster.kubectl("annotate", "-n", SPARK_NAMESPACE, *request)
    uwfq.spark_reaches("Draining", "requested")
    uwfq.submit("after-restart", python="never_run_before = True")
    uwfq.submit("meanwhile", python="pass", estimatedSlotSeconds=1)
    meanwhile = uwfq.reaches("meanwhile", phase="Succeeded")
    uwfq.shell("touch /data/before-restart-go")
    before = uwfq.succeeds_once("before-restart")["driverBootId"]
    after = uwfq.reaches("after-restart", phase="Succeeded")
    assert meanwhile["driverBootId"] == before != after["driverBootId"]
    assert "failures" not in uwfq.reaches("stream", phase="Running", attempts=2)
    uwfq.cluster.kubectl("delete", "-n", TEAM, "userjob/stream")
    ended = parse_time(uwfq.status("before-restart")["completionTime"])
    replaced = parse_time(uwfq.driver()["metadata"]["creationTimestamp"])
    assert replaced - ended < 30
    print(f"new pod {replaced - ended:.0f} s after the job's end")
