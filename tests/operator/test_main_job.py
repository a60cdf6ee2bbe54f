"""From `kubectl apply` to rows in status."""

import json

import yaml

from tests.rig.builders import user_job
from uwfq.api.kinds import USER_JOB

SUMS = """
CREATE TEMP VIEW sales AS SELECT id % 2 AS region, id AS amount FROM range(10); -- a ; comment
SELECT region, sum(amount) AS total FROM sales WHERE amount < :below GROUP BY 1 ORDER BY 1
"""
SQUARES = """
from pyspark.sql.functions import udf
square = udf(lambda x: x * x, "long")
print(sorted(row[0] for row in spark.range(4).select(square("id")).collect()))
"""


def kubectl(platform, *args, body=None):
    text = None if body is None else yaml.safe_dump_all(body)
    return platform.api.kubectl("-n", platform.namespace, *args, input=text).stdout


def test_sql_and_python_run_and_show_their_rows(platform):
    jobs = [
        user_job("sums", sql=SUMS, parameters={"below": 6}),
        user_job("squares", python=SQUARES),
    ]
    kubectl(platform, "apply", "-f", "-", body=jobs)
    kubectl(platform, "wait", "--for=condition=Complete", "--timeout=120s", "uj/sums", "uj/squares")
    sums = yaml.safe_load(kubectl(platform, "get", "userjob", "sums", "-o", "yaml"))
    rows = {"columns": ["region", "total"], "rows": [["0", "6"], ["1", "9"]], "truncated": False}
    assert sums["status"]["result"] == rows
    assert sums["status"]["user"] == f"namespace:{platform.namespace}"
    assert platform.status("squares")["logTail"].endswith("[0, 1, 4, 9]\n")
    header, row = kubectl(platform, "get", "uj", "sums").splitlines()
    assert header.split() == ["NAME", "USER", "PHASE", "SLOT", "SECONDS", "DURATION", "AGE"]
    assert len(row.split()) == 6

    # Applying it again changes nothing, and the operator has touched only status.
    assert "unchanged" in kubectl(platform, "apply", "-f", "-", body=jobs[:1])
    meta = sums["metadata"]
    assert (meta["generation"], meta.get("labels"), meta.get("finalizers")) == (1, None, None)
    assert list(meta["annotations"]) == ["kubectl.kubernetes.io/last-applied-configuration"]


def test_awkward_cells_and_output_reach_status(platform):
    cells = (
        "NULL AS a, double('NaN') AS a, 1.50BD, X'00FF', array(1, NULL), concat('<', chr(0), '>')"
    )
    platform.submit("cells", sql=f"SELECT {cells}")
    platform.submit("bytes", python="import os; os.write(1, b'a\\0\\xff')", args=[5, True])
    result = platform.wait("cells", "Succeeded")["result"]
    assert result["columns"][:2] == ["a", "a"]
    assert result["rows"] == [[None, "NaN", "1.50", "00FF", "[1, null]", "<\0>"]]
    assert platform.wait("bytes", "Succeeded")["logTail"] == "a\ufffd\ufffd"


def test_a_status_that_is_refused_is_stored_without_the_output(platform):
    policy = {
        "matchConstraints": {
            "resourceRules": [
                {
                    "apiGroups": ["uwfq.io"],
                    "apiVersions": ["*"],
                    "operations": ["UPDATE"],
                    "resources": ["userjobs/status"],
                    "resourceNames": ["refused"],
                }
            ]
        },
        "validations": [{"expression": "!has(object.status.logTail)"}],
    }
    binding = {"policyName": "refuse", "validationActions": ["Deny"]}
    objects = [
        {
            "apiVersion": "admissionregistration.k8s.io/v1",
            "kind": f"ValidatingAdmissionPolicy{suffix}",
            "metadata": {"name": "refuse"},
            "spec": spec,
        }
        for suffix, spec in (("", policy), ("Binding", binding))
    ]
    kubectl(platform, "apply", "-f", "-", body=objects)
    try:
        platform.submit("refused", python="print('hello')", suspend=True)
        probe = ("patch", "uj/refused", "--subresource=status", "--type=merge", "--dry-run=server")
        probe = ("-n", platform.namespace, *probe, '--patch={"status": {"logTail": "x"}}')
        platform.until(lambda: platform.api.kubectl(*probe, check=False).returncode, "the policy")
        platform.patch("refused", suspend=False)
        assert "logTail" not in platform.wait("refused", "Succeeded")
    finally:
        kubectl(platform, "delete", "-f", "-", body=objects)


def test_wrong_sql_fails_with_sparks_message_and_an_event(platform):
    platform.submit("wrong", sql="SELECT * FROM no_such_table")
    kubectl(platform, "wait", "--for=condition=Failed", "--timeout=120s", "uj/wrong")
    status = platform.status("wrong")
    assert status["reason"] == "SQLError"
    assert "TABLE_OR_VIEW_NOT_FOUND" in status["message"]
    assert "org.apache.spark" not in status["message"] + status.get("logTail", "")
    events = ("events", "--for=userjob/wrong")
    platform.until(lambda: "SQLError" in kubectl(platform, *events), "the event")


def test_a_job_says_what_is_wrong_with_its_shared_spark(platform):
    platform.submit("early", sharedSpark={"name": "later"})
    assert "later does not exist" in platform.wait("early", "Pending")["message"]
    external = {"url": "http://127.0.0.1:1", "tokenSecretName": "later"}
    spark = user_job("later") | {"kind": "SharedSpark", "spec": {"externalDriver": external}}
    kubectl(platform, "apply", "-f", "-", body=[spark])
    assert "Secret" in platform.wait("early", "Pending", reason="SharedSparkNotReady")["message"]
    kubectl(platform, "create", "secret", "generic", "later", "--from-literal=token=x")
    platform.until(lambda: "cannot be reached" in platform.status("early")["message"], "the cause")
    platform.patch("early", sharedSpark=None)
    platform.wait("early", "Succeeded")
    kubectl(platform, "delete", "sharedspark", "later")


def test_only_allowed_namespaces_may_submit(platform):
    try:
        platform.configure(allowedNamespaces=None)
        platform.submit("outsider")
        status = platform.wait("outsider", "Pending", reason="NamespaceNotAllowed")
        assert platform.namespace in status["message"]
        platform.configure(allowedNamespaces={"matchLabels": {"spark": "yes"}})
        platform.submit("second-outsider")
        platform.wait("second-outsider", "Pending", reason="NamespaceNotAllowed")
        platform.api.kubectl("label", "namespace", platform.namespace, "spark=yes")
        platform.wait("outsider", "Succeeded")
    finally:
        platform.configure(allowedNamespaces={"matchLabels": None})


def test_extreme_names_and_sizes_work_beside_malformed_objects(platform, bystander):
    with bystander(platform):
        platform.submit("nested", parameters={"a": {"b": 1}})
        platform.submit("huge", python="pass", files={"a.py": "#" * 1_100_000})
        platform.submit("corrupt", suspend=True)
        platform.wait("corrupt", "Suspended")
        corrupt = {"status": {"conditions": None, "submitTime": None, "observedGeneration": 99}}
        platform.api.request("PATCH", USER_JOB.path(platform.namespace, "corrupt/status"), corrupt)

        long_name = "n" * 253
        users = {long_name: "Renée O'Neil@example.org", "ci": "system:serviceaccount:ci:deployer"}
        for name, user in users.items():
            platform.submit(name, user=user)
        script = user_job("script", python="# padding\n" * 30_000 + "print('read it all')")
        platform.api.kubectl(
            "-n", platform.namespace, "create", "-f", "-", input=json.dumps(script)
        )

        for name, user in users.items():
            assert platform.wait(name, "Succeeded")["user"] == user
        assert platform.wait("script", "Succeeded")["logTail"] == "read it all\n"
        assert "parameters.a" in platform.wait("nested", "Failed", reason="InvalidSpec")["message"]
        assert "the limit is 1048576" in platform.wait("huge", "Failed")["message"]
        events = f"/api/v1/namespaces/{platform.namespace}/events"
        about = f"{events}?fieldSelector=involvedObject.name={long_name}"
        platform.until(lambda: platform.api.request("GET", about)["items"], "an event")
        platform.patch("nested", parameters={"a": 1})
        platform.wait("nested", "Succeeded")
