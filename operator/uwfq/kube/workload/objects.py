"""Names, labels, and the objects around the driver pod."""

import base64
import hashlib
import re

from uwfq.api.base import API_VERSION
from uwfq.api.protocol import DRIVER_PORT
from uwfq.api.sharedspark import SharedSpark
from uwfq.kube.client import Object

RPC_PORT = 7078
BLOCK_MANAGER_PORT = 7079
UI_PORT = 4040
PORTS = {"api": DRIVER_PORT, "rpc": RPC_PORT, "blockmanager": BLOCK_MANAGER_PORT, "ui": UI_PORT}

SHARED_SPARK_LABEL = "uwfq.io/shared-spark"
RBAC = "rbac.authorization.k8s.io"

# The operator can grant only what it holds: the chart's Role for Spark namespaces repeats this.
DRIVER_RULE = {
    "apiGroups": [""],
    "resources": ["pods", "configmaps", "services", "persistentvolumeclaims"],
    "verbs": ["get", "list", "watch", "create", "update", "patch", "delete", "deletecollection"],
}


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def short_name(spark: SharedSpark) -> str:
    """The SharedSpark's name, or a stand-in if it would not fit a Service or a label."""
    name = spark.metadata.name
    if re.fullmatch(r"[a-z][-a-z0-9]{0,29}", name):
        return name
    return f"spark-{name[:15].replace('.', '-')}-{digest(name)[:8]}"


def driver_name(spark: SharedSpark) -> str:
    """The name of the pod and of every object around it."""
    return f"{short_name(spark)}-driver"


def labels(spark: SharedSpark, component: str) -> dict[str, str]:
    return {"app.kubernetes.io/component": component, SHARED_SPARK_LABEL: short_name(spark)}


def executor_selector(spark: SharedSpark) -> str:
    return ",".join(f"{key}={value}" for key, value in labels(spark, "executor").items())


def collection(manifest: Object) -> str:
    """The API path at which a manifest is created."""
    version = manifest["apiVersion"]
    root = "/api/v1" if version == "v1" else f"/apis/{version}"
    return f"{root}/namespaces/{manifest['metadata']['namespace']}/{manifest['kind'].lower()}s"


def path(manifest: Object) -> str:
    return f"{collection(manifest)}/{manifest['metadata']['name']}"


def owned(spark: SharedSpark, kind: str, api_version: str = "v1") -> Object:
    """The head of a manifest that goes when the SharedSpark does."""
    owner = {
        "apiVersion": API_VERSION,
        "kind": spark.kind,
        "name": spark.metadata.name,
        "uid": spark.metadata.uid,
        "controller": True,
    }
    return {
        "apiVersion": api_version,
        "kind": kind,
        "metadata": {
            "name": driver_name(spark),
            "namespace": spark.metadata.namespace,
            "labels": {"app.kubernetes.io/managed-by": "uwfq", **labels(spark, "driver")},
            "ownerReferences": [owner],
        },
    }


def is_owned(spark: SharedSpark, live: Object) -> bool:
    owners = live["metadata"].get("ownerReferences", ())
    return any(owner["uid"] == spark.metadata.uid for owner in owners)


def secret(spark: SharedSpark, token: str) -> Object:
    return owned(spark, "Secret") | {"data": {"token": base64.b64encode(token.encode()).decode()}}


def token_of(live: Object) -> str | None:
    """The Secret's token, if it can stand in an HTTP header."""
    token = base64.b64decode(live.get("data", {}).get("token", "")).decode(errors="replace")
    return token if re.fullmatch(r"[!-~]+", token) else None


def service(spark: SharedSpark) -> Object:
    ports = [{"name": name, "port": PORTS[name], "targetPort": name} for name in ("api", "ui")]
    return owned(spark, "Service") | {"spec": {"selector": labels(spark, "driver"), "ports": ports}}


def service_account(spark: SharedSpark) -> Object:
    return owned(spark, "ServiceAccount")


def role(spark: SharedSpark) -> Object:
    return owned(spark, "Role", f"{RBAC}/v1") | {"rules": [DRIVER_RULE]}


def role_binding(spark: SharedSpark, accounts: set[str]) -> Object:
    subjects = [
        {"kind": "ServiceAccount", "name": name, "namespace": spark.metadata.namespace}
        for name in sorted(accounts)
    ]
    return owned(spark, "RoleBinding", f"{RBAC}/v1") | {
        "roleRef": {"apiGroup": RBAC, "kind": "Role", "name": driver_name(spark)},
        "subjects": subjects,
    }
