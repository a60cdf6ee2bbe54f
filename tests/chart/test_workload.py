"""The reconciler on a real API server, with only the rights that the chart gives the operator.

The tests play the kubelet by writing pod status. tests/e2e has the real one.
"""

import base64

import pytest

from tests.chart.workload import KINDS, container, unscheduled
from tests.rig.apiserver import ApiError
from uwfq.kube.workload import pods


async def test_a_ready_driver_is_owned_and_then_left_alone(spark, monkeypatch):
    state = await spark.start(executors={})
    assert (state.accepting, state.gone, state.url) == (True, False, "http://127.0.0.1:8090")
    assert base64.b64decode(spark.get("secrets")["data"]["token"]).decode() == state.token
    for kind in KINDS:
        assert spark.get(kind)["metadata"]["ownerReferences"][0]["uid"] == spark.spark.metadata.uid

    methods, request = set(), spark.kube.request
    monkeypatch.setattr(
        spark.kube, "request", lambda m, *a, **k: methods.add(m) or request(m, *a, **k)
    )
    spark.apply(scheduling={"policy": "FIFO"}, allowedNamespaces={})
    spark.restart_operator()
    assert await spark.reconcile() == state
    assert methods == {"GET"}


@pytest.mark.parametrize("kind", KINDS[1:])
async def test_a_deleted_object_comes_back_under_a_running_driver(spark, kind):
    before = await spark.start()
    spark.server.request("DELETE", spark.path(kind))
    assert await spark.reconcile() == before
    assert spark.get(kind)


async def test_an_edit_is_undone_but_an_addition_stays(spark):
    await spark.start(executors={})
    rules = spark.get("roles")["rules"]
    spark.server.request(
        "PATCH", spark.path("roles"), {"rules": [], "metadata": {"annotations": {"a": "b"}}}
    )
    await spark.reconcile()
    assert spark.get("roles")["rules"] == rules
    assert spark.get("roles")["metadata"]["annotations"] == {"a": "b"}


async def test_other_owners_objects_are_all_named_and_not_touched(spark):
    name = f"{spark.name}-driver"
    labels = {"app.kubernetes.io/managed-by": "uwfq", "uwfq.io/shared-spark": spark.name}
    owner = {"apiVersion": "v1", "kind": "ConfigMap", "name": "other", "uid": "1"}
    metadata = {"secrets": {}, "serviceaccounts": {"labels": labels, "ownerReferences": [owner]}}
    theirs = {
        kind: spark.server.request(
            "POST", spark.collection(kind), {"metadata": {"name": name} | more}
        )
        for kind, more in metadata.items()
    }
    spark.apply()
    state = await spark.reconcile()
    assert state.reason == "NameConflict"
    assert f"Secret {name}, ServiceAccount {name} " in state.message
    assert {kind: spark.get(kind) for kind in theirs} == theirs


@pytest.mark.parametrize("stripped", [True, False], ids=["no owner", "the earlier owner"])
async def test_restored_objects_are_adopted(spark, stripped):
    before = await spark.start()
    pod = spark.get("pods")["metadata"]["uid"]
    for kind in KINDS if stripped else ():
        spark.server.request("PATCH", spark.path(kind), {"metadata": {"ownerReferences": None}})
    spark.server.request("DELETE", spark.own_path)
    spark.apply()
    spark.restart_operator()
    assert await spark.reconcile() == before
    assert spark.get("pods")["metadata"]["uid"] == pod
    for kind in KINDS:
        (owner,) = spark.get(kind)["metadata"]["ownerReferences"]
        assert owner["uid"] == spark.spark.metadata.uid


async def test_a_headless_service_has_every_address_and_port_that_is_called(spark):
    await spark.start(executors={})
    service = spark.server.request("GET", f"{spark.collection('services')}/{spark.name}-headless")
    spec, driver = service["spec"], spark.get("pods")
    assert (spec["clusterIP"], spec["publishNotReadyAddresses"]) == ("None", True)
    ports = {(port["port"], port["appProtocol"]) for port in spec["ports"]}
    assert ports == {(8090, "tcp"), (7078, "tcp"), (7079, "tcp")}
    for pod in (driver, pods.executor_template(driver)):
        assert spec["selector"].items() <= pod["metadata"]["labels"].items()


ON_DEMAND = "spark.kubernetes.executor.volumes.persistentVolumeClaim.spill.options.claimName"


@pytest.mark.parametrize(
    ("spec", "allowed"),
    [
        ({}, set()),
        ({"executors": {}}, {"pods"}),
        (
            {"executors": {}, "sparkConf": {ON_DEMAND: "OnDemand"}},
            {"pods", "persistentvolumeclaims"},
        ),
    ],
)
async def test_a_driver_may_write_only_what_spark_does(spark, spec, allowed):
    await spark.start(**spec)
    rules = spark.get("roles")["rules"] or []
    writable = {name for rule in rules if rule["verbs"] != ["list"] for name in rule["resources"]}
    assert writable == allowed


async def test_a_change_waits_for_running_jobs_and_never_gives_two_drivers(spark):
    before = await spark.start()
    spark.server.request(
        "PATCH", spark.path("pods"), {"metadata": {"finalizers": ["example.com/slow"]}}
    )
    old = spark.get("pods")["metadata"]["uid"]
    spark.apply(image="newer")
    for busy in (False, True, True):
        state = await spark.reconcile(busy)
        assert (state.reason, state.accepting, state.url) == ("Draining", False, before.url)
    for _ in range(2):
        state = await spark.reconcile()
        assert (state.reason, state.gone) == ("Restarting", False)
    assert spark.get("pods")["metadata"]["uid"] == old

    spark.server.request("PATCH", spark.path("pods"), {"metadata": {"finalizers": None}})
    assert (await spark.reconcile()).gone
    assert spark.get("pods")["spec"]["containers"][0]["image"] == "newer"


async def test_the_drain_limit_outlives_the_operator(spark):
    await spark.start()
    spark.apply(image="newer")
    await spark.reconcile(busy=True)
    long_ago = {"uwfq.io/draining-since": "2001-01-01T00:00:00Z"}
    spark.server.request("PATCH", spark.path("pods"), {"metadata": {"annotations": long_ago}})
    spark.restart_operator()
    assert [(await spark.reconcile(busy=True)).reason for _ in range(2)] == [
        "Draining",
        "Restarting",
    ]


async def test_taking_a_change_back_ends_the_drain(spark):
    before = await spark.start()
    spark.apply(image="newer")
    await spark.reconcile(busy=True)
    spark.apply(image=None)
    assert await spark.reconcile(busy=True) == before
    assert "uwfq.io/draining-since" not in spark.get("pods")["metadata"]["annotations"]


@pytest.mark.parametrize("written", ["rotated", "rotated\n", "rotated\r\n"])
async def test_a_new_token_drains_the_driver_with_the_old_one(spark, written):
    before = await spark.start()
    spark.server.request("PATCH", spark.path("secrets"), {"stringData": {"token": written}})
    state = await spark.reconcile(busy=True)
    assert (state.reason, state.token) == ("Draining", before.token)
    await spark.reconcile()
    assert (await spark.start()).token == "rotated"
    assert base64.b64decode(spark.get("secrets")["data"]["token"]).decode() == written


@pytest.mark.parametrize("written", ["two\nlines", "x" * 500_000], ids=["two lines", "huge"])
async def test_what_cannot_be_a_token_is_reported_and_not_written_over(spark, written):
    before = await spark.start()
    stored = spark.server.request(
        "PATCH", spark.path("secrets"), {"stringData": {"token": written}}
    )
    state = await spark.reconcile()
    assert (state.reason, state.accepting, state.token) == ("InvalidToken", True, before.token)
    assert spark.get("secrets") == stored


async def test_a_driver_whose_token_is_lost_is_replaced(spark):
    await spark.start()
    spark.server.request("DELETE", spark.path("secrets"))
    spark.restart_operator()
    assert (await spark.reconcile(busy=True)).reason == "Restarting"


async def test_an_external_driver_retires_the_pod(spark):
    await spark.start()
    await spark.workload.retire(spark.spark)
    with pytest.raises(ApiError, match="404"):
        spark.get("pods")


CRASHED = {"terminated": {"exitCode": 2, "message": "bad\nsetting"}}


@pytest.mark.parametrize(
    ("status", "reason", "words"),
    [
        (unscheduled("Insufficient cpu"), "Unschedulable", "Insufficient cpu"),
        (unscheduled('persistentvolumeclaim "x" not found'), "VolumeUnavailable", '"x"'),
        (
            container({"waiting": {"reason": "ErrImagePull", "message": "no tag"}}),
            "ImageUnavailable",
            "no tag",
        ),
        (
            container({"waiting": {"reason": "CreateContainerConfigError"}}),
            "ContainerError",
            "Config",
        ),
        (
            container({"waiting": {"reason": "CrashLoopBackOff"}}, lastState=CRASHED),
            "CrashLoop",
            "bad setting",
        ),
        ({"phase": "Failed", "reason": "Evicted"}, "Restarting", "old pod"),
    ],
)
async def test_status_says_why_a_driver_is_not_ready(spark, status, reason, words):
    state = await spark.start(status)
    assert (state.reason, state.accepting, state.gone, state.url) == (reason, False, True, None)
    assert words in state.message


async def test_a_message_from_a_pod_is_cut(spark):
    state = await spark.start(unscheduled("x" * 500_000))
    assert len(state.message) < 2000


async def test_a_driver_that_was_killed_for_its_memory_is_known_as_such_once(spark):
    await spark.start()
    killed = {"terminated": {"exitCode": 137, "reason": "OOMKilled"}}
    spark.report(container({"running": {}}, lastState=killed, restartCount=1))
    assert "OOMKilled" in (await spark.reconcile()).loss
    assert not (await spark.reconcile()).loss


async def test_executors_that_cannot_start_are_reported(spark):
    await spark.start(executors={})
    driver = spark.get("pods")
    labels = driver["metadata"]["labels"] | {"app.kubernetes.io/component": "executor"}
    body = {"metadata": {"name": spark.name, "labels": labels}, "spec": driver["spec"]}
    spark.server.request("POST", spark.collection("pods"), body)
    status = {"status": unscheduled("Insufficient memory")}
    spark.server.request("PATCH", f"{spark.collection('pods')}/{spark.name}/status", status)
    state = await spark.reconcile()
    assert (state.accepting, state.reason) == (True, "ExecutorsPending")
    assert "Insufficient memory" in state.message


@pytest.mark.parametrize("role", ["driver", "executors"])
@pytest.mark.parametrize(
    ("pod_spec", "reason", "words"),
    [
        ({"nodeSelectr": {}}, "InvalidPodTemplate", "nodeSelectr"),
        ({"volumes": [{"name": "v", "hostPath": {"path": "/data"}}]}, "Refused", "PodSecurity"),
    ],
)
async def test_a_refused_pod_is_explained(spark, role, pod_spec, reason, words):
    spark.apply(**{role: {"podTemplate": {"spec": pod_spec}}})
    state = await spark.reconcile()
    assert state.reason == reason
    assert words in state.message and role.rstrip("s") in state.message


async def test_a_namespace_where_the_operator_has_no_rights_is_explained(spark):
    spark.namespace = spark.server.namespace("other")
    spark.apply()
    state = await spark.reconcile()
    assert (state.reason, state.gone) == ("Refused", False)
    assert "sparkNamespaces" in state.message
