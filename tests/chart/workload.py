"""One SharedSpark's reconciler on a real API server, with the test in the kubelet's place."""

import secrets

from tests.chart.access import may
from tests.rig.apiserver import ApiError
from tests.rig.helm import OPERATOR, SPARK_NAMESPACE
from tests.rig.waiting import wait_for
from uwfq.api.kinds import SHARED_SPARK
from uwfq.api.sharedspark import SharedSpark
from uwfq.kube.workload import Workload

KINDS = ("pods", "secrets", "services", "serviceaccounts", "roles", "rolebindings")


def container(state, **more):
    status = {"name": "spark", "image": "uwfq", "ready": False, "restartCount": 0}
    return {"containerStatuses": [status | {"state": state} | more]}


def unscheduled(message):
    return {"conditions": [{"type": "PodScheduled", "status": "False", "message": message}]}


def template(main=None, **pod_spec):
    """A driver's or executors' settings with this pod template."""
    return {"podTemplate": {"spec": pod_spec | ({"containers": [main]} if main else {})}}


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

    @property
    def own_path(self):
        return SHARED_SPARK.path(self.namespace, self.name)

    def move_to_a_new_namespace(self):
        """One where the operator has the same rights, for a test that sets up a policy."""
        grants = [
            self.server.request("GET", f"{self.collection(kind)}/uwfq-operator-spark")
            for kind in ("roles", "rolebindings")
        ]
        self.namespace = self.server.namespace("spark")
        for grant in grants:
            body = grant | {"metadata": {"name": grant["metadata"]["name"]}}
            self.server.request("POST", self.collection(f"{grant['kind'].lower()}s"), body)
        wait_for(lambda: may(self.server, OPERATOR, "get", "pods", self.namespace), "the binding")

    def annotate(self, annotations):
        stored = self.server.request(
            "PATCH", self.own_path, {"metadata": {"annotations": annotations}}
        )
        self.spark = SharedSpark.model_validate(stored)

    def apply(self, **spec):
        try:
            stored = self.server.request("PATCH", self.own_path, {"spec": spec})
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

    async def start_on_a_node(self, **spec):
        """Only a pod that is on a node has a grace period."""
        state = await self.start(**spec)
        binding = {"metadata": {"name": f"{self.name}-driver"}, "target": {"name": "node"}}
        self.server.request("POST", self.path("pods") + "/binding", binding)
        return state

    def report(self, status, pod="driver"):
        path = f"{self.collection('pods')}/{self.name}-{pod}/status"
        self.server.request("PATCH", path, {"status": status})

    def evict(self):
        metadata = {"name": f"{self.name}-driver"}
        eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": metadata}
        self.server.request("POST", self.path("pods") + "/eviction", eviction)

    def end_the_pod(self):
        self.server.request("DELETE", self.path("pods"), {"gracePeriodSeconds": 0})

    def pods(self):
        """By what follows the SharedSpark's name."""
        path = f"{self.collection('pods')}?labelSelector=uwfq.io/shared-spark={self.name}"
        found = self.server.request("GET", path)["items"]
        return {pod["metadata"]["name"].removeprefix(f"{self.name}-"): pod for pod in found}

    def collection(self, kind):
        root = "/apis/rbac.authorization.k8s.io/v1" if kind.startswith("role") else "/api/v1"
        return f"{root}/namespaces/{self.namespace}/{kind}"

    def path(self, kind):
        return f"{self.collection(kind)}/{self.name}-driver"

    def get(self, kind):
        return self.server.request("GET", self.path(kind))
