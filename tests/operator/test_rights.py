"""The operator, with the chart's rules, loses a right or a login. It concludes nothing from it."""

import json
import signal
import sys

import pytest

from tests.rig.helm import render

RBAC = "/apis/rbac.authorization.k8s.io/v1"


class Rights:
    """Those of a user of its own, in the platform's two namespaces."""

    def __init__(self, platform):
        self._api, self.user = platform.api, f"operator-{platform.namespace}"
        self._watched = platform.namespace, platform.spark_namespace
        rules = {each["metadata"]["name"]: each["rules"] for each in render({}) if "rules" in each}
        lease = [rule | {"resourceNames": []} for rule in rules["uwfq-operator-lease"]]
        self._role(platform.spark_namespace, "spark", rules["uwfq-operator-spark"] + lease)
        self.grant(platform.spark_namespace, "spark")
        for namespace in self._watched:
            self._role(namespace, "jobs", rules["uwfq-operator-jobs"])
            self._role(namespace, "labels", rules["uwfq-operator-namespaces"])
            self.grant(namespace, "jobs")
            self.grant(namespace, "labels")
        self.kubeconfig = self._api.kubeconfig_for(self.user)

    def grant(self, namespace, role="jobs"):
        binding = {
            "metadata": {"name": role},
            "roleRef": {"kind": "Role", "name": role},
            "subjects": [{"kind": "User", "name": self.user}],
        }
        self._api.request("POST", f"{RBAC}/namespaces/{namespace}/rolebindings", binding)

    def revoke(self, namespace, role="jobs"):
        self._api.request("DELETE", f"{RBAC}/namespaces/{namespace}/rolebindings/{role}")

    def _role(self, namespace, name, rules):
        role = {"metadata": {"name": name}, "rules": rules}
        self._api.request("POST", f"{RBAC}/namespaces/{namespace}/roles", role)


def restart(platform, rights):
    platform.operator.stop(signal.SIGKILL)
    platform.start_operator("--watch-seconds=1", kubeconfig=rights.kubeconfig)


@pytest.mark.parametrize("refused", ["spark", pytest.param("jobs", marks=pytest.mark.soak)])
def test_a_403_at_the_start_ends_no_job(own_platform, counted, refused):
    platform, rights = own_platform, Rights(own_platform)
    namespace = platform.spark_namespace if refused == "spark" else platform.namespace
    jobs = {name: counted(platform, name, gated=True) for name in ("ends-unseen", "goes-on")}
    rights.revoke(namespace)
    restart(platform, rights)
    jobs["ends-unseen"].finish()
    platform.submit("new")
    if refused == "spark":
        status = platform.wait("new", "Pending")
        assert "the operator is not allowed to read SharedSpark" in status["message"]
    else:
        platform.configure(scheduling={"graceSeconds": 3})  # it is at work, and has the driver
    rights.grant(namespace)
    platform.wait("new", "Succeeded")
    jobs["goes-on"].finish()
    for name, job in jobs.items():
        assert (platform.wait(name, "Succeeded")["logTail"], job.starts) == ("done\n", 1)


@pytest.mark.soak
@pytest.mark.parametrize("then", ["granted again", "namespace deleted"])
def test_jobs_that_outlive_a_role_binding_hold_up_nothing(own_platform, counted, then):
    platform, rights = own_platform, Rights(own_platform)

    def load():
        return [platform.spark_status().get(key) or 0 for key in ("runningJobs", "queuedJobs")]

    restart(platform, rights)
    platform.configure(scheduling={"users": [{"name": "ann", "maxRunningJobs": 1}]})
    first = counted(platform, "first", gated=True, user="ann")
    counted(platform, "endless", gated=True)
    for name in ("deleted", "kept"):
        platform.submit(name, user="ann")
    platform.until(lambda: load() == [2, 2], load)
    rights.revoke(platform.namespace)
    first.finish()
    platform.until(lambda: load() == [1, 0], load, 40)
    platform.delete("deleted")
    platform.delete("endless")
    if then == "granted again":
        rights.grant(platform.namespace)
        assert platform.wait("kept", "Succeeded")["attempts"] == 1
        assert (platform.wait("first", "Succeeded")["logTail"], first.starts) == ("done\n", 1)
    else:
        platform.api.request("DELETE", f"/api/v1/namespaces/{platform.namespace}")
    platform.until(lambda: load() == [0, 0], load, 40)


@pytest.mark.soak
def test_labels_that_cannot_be_read_are_not_taken_to_be_absent(own_platform):
    platform, rights = own_platform, Rights(own_platform)
    banned = {"metadata": {"labels": {"banned": "yes"}}}
    platform.api.request("PATCH", f"/api/v1/namespaces/{platform.namespace}", banned)
    unbanned = [{"key": "banned", "operator": "DoesNotExist"}]
    platform.configure(allowedNamespaces={"matchExpressions": unbanned})
    rights.revoke(platform.namespace, "labels")
    restart(platform, rights)
    platform.submit("banned")
    status = platform.wait("banned", "Pending", reason="NamespaceNotAllowed")
    assert "not allowed to read the labels" in status["message"]
    rights.grant(platform.namespace, "labels")
    platform.until(lambda: "leaves out" in platform.status("banned")["message"], "the labels")


class Tokens:
    """A login helper that prints a service account's token, which `revoke` makes worthless."""

    def __init__(self, platform, folder):
        self._api, self._namespace = platform.api, platform.namespace
        self._file, self._count = folder / "credential.json", 0
        group = f"--group=system:serviceaccounts:{self._namespace}"
        for namespace in (platform.namespace, platform.spark_namespace):
            binding = ("rolebinding", "helper", "--clusterrole=cluster-admin", group)
            self._api.kubectl("-n", namespace, "create", *binding)
        script = f"print(open({str(self._file)!r}).read())"
        helper = {"command": sys.executable, "args": ["-c", script], "interactiveMode": "Never"}
        helper["apiVersion"] = "client.authentication.k8s.io/v1"
        self.kubeconfig = self._api.authority.kubeconfig(self._api.url, {"exec": helper})

    def issue(self, **status):
        self._count += 1
        account = f"system:serviceaccount:{self._namespace}:login-{self._count}"
        (user,) = json.loads(self._api.kubeconfig_for(account).read_text())["users"]
        kind = {"apiVersion": "client.authentication.k8s.io/v1", "kind": "ExecCredential"}
        self._file.write_text(json.dumps(kind | {"status": user["user"] | status}))

    def revoke(self, number):
        path = f"/api/v1/namespaces/{self._namespace}/serviceaccounts/login-{number}"
        self._api.request("DELETE", path)


@pytest.mark.soak
@pytest.mark.timeout(300)
def test_a_token_is_renewed_and_an_operator_that_gets_none_exits(own_platform, tmp_path):
    platform, tokens = own_platform, Tokens(own_platform, tmp_path)
    tokens.issue()
    restart(platform, tokens)
    platform.submit("before")
    platform.wait("before", "Succeeded")
    tokens.issue()
    tokens.revoke(1)
    old = platform.api.kubeconfig_for(f"system:serviceaccount:{platform.namespace}:probe")
    platform.api.kubectl("auth", "whoami", kubeconfig=old)
    platform.api.kubectl("-n", platform.namespace, "delete", "serviceaccount", "probe")
    # The API server remembers a valid token for some seconds, and the probe's was used last.
    platform.until(
        lambda: platform.api.kubectl("auth", "whoami", kubeconfig=old, check=False).returncode,
        "the token to be refused",
    )
    platform.submit("after")
    platform.wait("after", "Succeeded", timeout=30)

    tokens.revoke(2)
    assert platform.operator.process.wait(150) == 1
    assert "no valid credentials" in platform.operator.log()
