"""A driver that serves is given up only for pods that can run."""

import pytest
from kubernetes.utils import parse_quantity

from tests.chart.workload import container, template, unscheduled

ABSENT = {"name": "absent"}
PASSED = container({"terminated": {"exitCode": 0}}) | {"phase": "Succeeded"}


def variable(**source):
    return template({"env": [{"name": "A", "valueFrom": source}]})


def volume(**source):
    return template(volumes=[{"name": "v", **source}])


BAD = {
    "a misspelt field": (template(nodeSelectr={}), "InvalidPodTemplate", "nodeSelectr"),
    "a wrong shape": (template(containers="spark"), "InvalidPodTemplate", "must be a list"),
    "wrong limits": (template({"resources": {"limits": 1}}), "InvalidPodTemplate", "a map"),
    "Pod Security": (volume(hostPath={"path": "/"}), "Refused", "PodSecurity"),
    "an account": (template(serviceAccountName="absent"), "Refused", '"absent" not found'),
    "no account name": (template(serviceAccountName="A B"), "Refused", "A B"),
    "a priority class": (template(priorityClassName="absent"), "Refused", "absent"),
    "a Secret": (volume(secret={"secretName": "absent"}), "VolumeUnavailable", "Secret absent"),
    "a claim": (
        volume(persistentVolumeClaim={"claimName": "absent"}),
        "VolumeUnavailable",
        "PersistentVolumeClaim absent",
    ),
    "a projection": (
        volume(projected={"sources": [{"configMap": ABSENT}]}),
        "VolumeUnavailable",
        "ConfigMap absent",
    ),
    "a variable": (variable(secretKeyRef=ABSENT | {"key": "k"}), "ContainerError", "Secret absent"),
    "envFrom": (template({"envFrom": [{"configMapRef": ABSENT}]}), "ContainerError", "absent"),
}


async def is_kept(spark, reason, words):
    """Idle or not, the old pod is not touched."""
    old = spark.get("pods")
    for busy in (True, False):
        state = await spark.reconcile(busy)
        assert (state.reason, state.accepting) == (reason, True), state.message
        assert words in state.message
    assert spark.get("pods") == old


@pytest.mark.parametrize("role", ["driver", "executors"])
async def test_a_bad_template_leaves_the_old_driver_serving_and_says_why(spark, role):
    before = await spark.start(executors={})
    for settings, reason, words in BAD.values():
        spark.apply(**{role: settings})
        await is_kept(spark, reason, words)
        spark.apply(**{role: {"podTemplate": None}})
    assert await spark.reconcile() == before


async def test_a_change_goes_ahead_once_what_it_needs_is_there(spark):
    await spark.start()
    spark.apply(driver=variable(secretKeyRef={"name": spark.name, "key": "password"}))
    secrets = spark.collection("secrets")
    body = {"metadata": {"name": spark.name}, "stringData": {"pasword": "x"}}
    spark.server.request("POST", secrets, body)
    await is_kept(spark, "ContainerError", "the key password")
    spark.server.request("PATCH", f"{secrets}/{spark.name}", {"stringData": {"password": "x"}})
    assert (await spark.reconcile(busy=True)).reason == "Draining"

    spark.server.request("DELETE", f"{secrets}/{spark.name}")
    state = await spark.reconcile()
    assert (state.reason, state.accepting) == ("ContainerError", True)


async def test_what_is_optional_may_be_absent(spark):
    await spark.start()
    spark.apply(driver=volume(configMap=ABSENT | {"optional": True}))
    assert (await spark.reconcile()).reason == "Draining"


NO_IMAGE = container({"waiting": {"reason": "ImagePullBackOff", "message": "no such tag"}})
NO_UWFQ = container({"terminated": {"exitCode": 127, "message": "not found"}}) | {"phase": "Failed"}


@pytest.mark.parametrize(
    ("pod", "status", "reason", "words"),
    [
        ("driver-trial", NO_IMAGE, "ImageUnavailable", "no such tag"),
        ("driver-trial", NO_UWFQ, "CrashLoop", "cannot run uwfq"),
        ("executor-trial", unscheduled("no such pool"), "Unschedulable", "no such pool"),
    ],
)
async def test_a_failed_trial_leaves_the_old_driver_serving(spark, pod, status, reason, words):
    before = await spark.start_on_a_node(executors={})
    spark.apply(image="other")
    await is_kept(spark, "Proving", "trial")
    spark.report(status, pod)
    await is_kept(spark, reason, words)

    spark.apply(image=None)
    spark.restart_operator()
    assert await spark.reconcile() == before
    assert spark.pods().keys() == {"driver"}


async def test_the_drain_starts_when_the_trials_have_passed(spark):
    await spark.start_on_a_node(executors={})
    claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}}}
    body = {"metadata": {"name": spark.name}, "spec": claim}
    spark.server.request("POST", spark.collection("persistentvolumeclaims"), body)
    spark.apply(driver={"memory": "7Gi"} | volume(persistentVolumeClaim={"claimName": spark.name}))
    await spark.reconcile()
    trial = spark.pods()["driver-trial"]["spec"]
    assert int(parse_quantity(trial["containers"][0]["resources"]["requests"]["memory"])) == 3 << 30
    assert not any("persistentVolumeClaim" in each for each in trial["volumes"])

    spark.report(PASSED, "driver-trial")
    assert (await spark.reconcile()).reason == "Proving"
    spark.report(PASSED, "executor-trial")
    for _ in range(2):
        assert (await spark.reconcile(busy=True)).reason == "Draining"
        assert spark.pods().keys() == {"driver"}
        spark.restart_operator()


async def test_trials_can_be_skipped(spark):
    await spark.start_on_a_node()
    spark.apply(image="other")
    await spark.reconcile()
    spark.annotate({"uwfq.io/skip-trial": "true"})
    assert (await spark.reconcile()).reason == "Draining"
