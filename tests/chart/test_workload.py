"""The reconciler on a real API server, with only the rights that the chart gives the operator.

The tests play the kubelet by writing pod status. tests/e2e has the real one.
"""

import base64
import secrets

import pytest

from tests.rig.apiserver import ApiError
from tests.rig.helm import OPERATOR, SPARK_NAMESPACE
from uwfq.api.kinds import SHARED_SPARK
from uwfq.api.sharedspark import SharedSpark
from uwfq.kube.client import Kube
from uwfq.kube.workload import Workload

KINDS = ("pods", "secrets", "services", "serviceaccounts", "roles", "rolebindings")


def container(state, **more):
    status = {"name": "spark", "image": "uwfq", "ready": False, "restartCount": 0}
    return {"containerStatuses": [status | {"state": state} | more]}


READY = container({"running": {}}) | {
    "phase": "Running",
    "podIP": "127.0.0.1",
    "conditions": [{"type": "Ready", "status": "True"}],
}


class Spark:
    def __init__(self, server, kube):
        self.server, self.kube = server, kube
        self.name, self.namespace = f"s{secrets.token_hex(4)}", SPARK_NAMESPACE
        self.restart_operator()

    def restart_operator(self):
        self.workload = Workload(self.kube, "uwfq")

    def apply(self, **spec):
        path = SHARED_SPARK.path(self.namespace, self.name)
        try:
            stored = self.server.request("PATCH", path, {"spec": spec})
        except ApiError:
            body = SharedSpark(metadata={"name": self.name, "namespace": self.namespace}).to_dict()
            stored = self.server.request(
                "POST", SHARED_SPARK.path(self.namespace), body | {"spec": spec}
            )
        self.spark = SharedSpark.model_validate(stored)

    async def reconcile(self, busy=False):
        return await self.workload.reconcile(self.spark, busy=busy)

    async def start(self, status=READY, **spec):
        self.apply(**spec)
        assert (await self.reconcile()).reason == "Starting"
        self.report(status)
        return await self.reconcile()

    def report(self, status):
        self.server.request("PATCH", self.path("pods") + "/status", {"status": status})

    def collection(self, kind):
        root = "/apis/rbac.authorization.k8s.io/v1" if kind.startswith("role") else "/api/v1"
        return f"{root}/namespaces/{self.namespace}/{kind}"

    def path(self, kind):
        return f"{self.collection(kind)}/{self.name}-driver"

    def get(self, kind):
        return self.server.request("GET", self.path(kind))


@pytest.fixture
async def spark(installed):
    kube = await Kube.connect(str(installed.kubeconfig_for(OPERATOR)))
    yield Spark(installed, kube)
    await kube.close()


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
    await spark.start()
    rules = spark.get("roles")["rules"]
    spark.server.request(
        "PATCH", spark.path("roles"), {"rules": [], "metadata": {"annotations": {"a": "b"}}}
    )
    await spark.reconcile()
    assert spark.get("roles")["rules"] == rules
    assert spark.get("roles")["metadata"]["annotations"] == {"a": "b"}


@pytest.mark.parametrize("kind", ["secrets", "serviceaccounts"])
async def test_another_owners_object_is_not_touched(spark, kind):
    body = {"metadata": {"name": f"{spark.name}-driver"}}
    theirs = spark.server.request("POST", spark.collection(kind), body)
    spark.apply()
    assert (await spark.reconcile()).reason == "NameConflict"
    assert spark.get(kind) == theirs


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


async def test_a_new_token_drains_the_driver_with_the_old_one(spark):
    before = await spark.start()
    spark.server.request("PATCH", spark.path("secrets"), {"stringData": {"token": "rotated"}})
    state = await spark.reconcile(busy=True)
    assert (state.reason, state.token) == ("Draining", before.token)
    await spark.reconcile()
    assert (await spark.start()).token == "rotated"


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


def unscheduled(message):
    return {"conditions": [{"type": "PodScheduled", "status": "False", "message": message}]}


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
