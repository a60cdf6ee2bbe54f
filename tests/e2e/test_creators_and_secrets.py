"""Two people in one namespace, and a Secret, with no rights but the chart's roles and `use`."""

import hashlib
import secrets

import pytest

from tests.e2e.installation import TEAM, manifest
from tests.rig.helm import NAMESPACE, SPARK_NAMESPACE

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(1200)]

SCRIPT = """
import hashlib, os
from pyspark.sql.functions import udf

def seen(where):
    return f"{where} {hashlib.sha256(os.environ['PASSWORD'].encode()).hexdigest()}"

print("the password is", os.environ["PASSWORD"])
print(seen("script"))
in_task = udf(lambda _: seen(os.environ["SPARK_EXECUTOR_POD_NAME"]))
print(spark.range(0, 1, 1, 1).select(in_task("id")).first()[0])
"""
FAILS = "SELECT raise_error('refused ${env:PASSWORD}' || id) FROM range(1)"
WITH_PASSWORD = ("--secret-env", "PASSWORD=db:password")


@pytest.fixture(scope="module")
def people(uwfq, tmp_path_factory):
    """Kubeconfigs by user name. The installation is put back as it was afterwards."""
    if "mutatingadmissionpolicies" not in uwfq.cluster.kubectl("api-resources", "-o=name").stdout:
        pytest.skip("this cluster cannot record creators")
    uwfq.spec["scheduling"]["defaultUser"] = "Creator"
    uwfq.values["secrets"] = {"namespaces": [TEAM]}
    uwfq.release("upgrade")
    uwfq.wait_until_ready()
    folder = tmp_path_factory.mktemp("people")
    yield {
        f"system:serviceaccount:{TEAM}:{name}": uwfq.user(TEAM, name, "uwfq-submitter", folder)
        for name in ("ada", "ben")
    }
    uwfq.cluster.kubectl("delete", "userjobs", "-n", TEAM, "-l=test=secrets")
    del uwfq.spec["scheduling"]["defaultUser"], uwfq.values["secrets"]
    uwfq.release("upgrade")
    uwfq.wait_until_ready()


def submit(uwfq, kubeconfig, name, language, code, *more, **options):
    flags = (f"--name={name}", f"--language={language}", "--label=test=secrets")
    return uwfq.cluster.plugin(kubeconfig, "submit", "-", *flags, *more, input=code, **options)


def test_two_people_get_a_share_each_without_naming_themselves(uwfq, people):
    waits = "import os, time\nwhile not os.path.exists('/data/shares-go'): time.sleep(0.2)"
    for number, kubeconfig in enumerate(people.values()):
        submit(uwfq, kubeconfig, f"share-{number}", "python", waits)
    for number, (name, kubeconfig) in enumerate(people.items()):
        uwfq.reaches(f"share-{number}", phase="Running", user=name, creator=name)
        listed = uwfq.cluster.plugin(kubeconfig, "queue", f"--user={name}").stdout
        assert f"share-{number}" in listed and f"share-{1 - number}" not in listed

    def users():
        return {user["name"] for user in uwfq.spark_status().get("users", ())}

    uwfq.cluster.wait(lambda: people.keys() <= users(), lambda: f"both shares: {users()}")
    uwfq.shell("touch /data/shares-go")
    for number in range(2):
        uwfq.reaches(f"share-{number}", phase="Succeeded")


def test_a_job_reads_a_secret_that_shows_nowhere_and_that_others_are_refused(uwfq, people):
    cluster, password = uwfq.cluster, secrets.token_hex(16)
    (ada, adas), (_, bens) = people.items()
    role = ("use-db", "-n", TEAM)
    rule = {"apiGroups": [""], "resources": ["secrets"], "resourceNames": ["db"], "verbs": ["use"]}
    rbac = {"apiVersion": "rbac.authorization.k8s.io/v1"}
    cluster.apply(manifest("Role", "use-db", TEAM, rules=[rule]) | rbac)
    cluster.kubectl("create", "rolebinding", *role, "--role=use-db", f"--user={ada}")

    refused = submit(uwfq, bens, "bens", "python", SCRIPT, *WITH_PASSWORD, check=False)
    assert refused.returncode and 'may not use the Secret "db"' in refused.stderr
    submit(uwfq, adas, "reads", "python", SCRIPT, *WITH_PASSWORD)
    submit(uwfq, adas, "fails", "sql", FAILS, *WITH_PASSWORD)
    assert f"{TEAM}/db" in uwfq.reaches("reads", reason="SecretUnavailable")["message"]
    cluster.kubectl(
        "create", "secret", "generic", "db", "-n", TEAM, f"--from-literal=password={password}"
    )

    printed, in_script, in_task = uwfq.reaches("reads", phase="Succeeded")["logTail"].splitlines()
    pod, digest = in_task.split()
    assert (printed, in_script) == ("the password is ***", f"script {digest}")
    assert digest == hashlib.sha256(password.encode()).hexdigest() and "-exec-" in pod
    assert "refused ***0" in uwfq.reaches("fails", phase="Failed")["message"]

    kinds = "userjobs,sharedsparks,events,pods,configmaps,services,leases"
    shown = cluster.kubectl("get", kinds, "-A", "-o=yaml").stdout
    log = cluster.kubectl("logs", "-n", SPARK_NAMESPACE, "default-driver").stdout
    operators = ("-n", NAMESPACE, "-l=app.kubernetes.io/component=operator", "--tail=-1")
    assert "refused ***0" in log
    assert password not in shown + log + cluster.kubectl("logs", *operators).stdout
