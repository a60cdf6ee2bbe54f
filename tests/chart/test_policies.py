"""LimitRanges, admission policies and quotas judge the pods that will really be made.

No controller runs here, so the tests write a quota's status themselves.
"""

import pytest

from tests.rig.apiserver import ApiError
from tests.rig.waiting import wait_for

ADMISSION = "/apis/admissionregistration.k8s.io/v1"


@pytest.fixture(autouse=True)
def own_namespace(spark):
    spark.move_to_a_new_namespace()
    spark.server.request("POST", spark.collection("serviceaccounts"), {"metadata": {"name": "a"}})


def wait_for_refusal(spark, words, memory=None):
    """Admission learns of a policy a moment after it is stored."""
    container = {"name": "a", "image": "a", "resources": {"limits": memory and {"memory": memory}}}
    pod = {
        "metadata": {"name": "a"},
        "spec": {"serviceAccountName": "a", "containers": [container]},
    }

    def refused():
        try:
            spark.server.request("POST", f"{spark.collection('pods')}?dryRun=All", pod)
        except ApiError as error:
            return words in str(error)

    wait_for(refused, words)


def limit_range(spark):
    limits = [{"type": "Pod", "max": {"memory": "8Gi"}}]
    body = {"metadata": {"name": "most"}, "spec": {"limits": limits}}
    spark.server.request("POST", spark.collection("limitranges"), body)
    wait_for_refusal(spark, "No limit is specified")


def admission_policy(spark):
    rule = {
        "apiGroups": [""],
        "apiVersions": ["v1"],
        "operations": ["CREATE"],
        "resources": ["pods"],
    }
    here = {"matchLabels": {"kubernetes.io/metadata.name": spark.namespace}}
    check = (
        "object.spec.containers.all(c, has(c.resources.limits) && 'memory' in c.resources.limits)"
    )
    specs = {
        "validatingadmissionpolicies": {
            "matchConstraints": {"resourceRules": [rule], "namespaceSelector": here},
            "validations": [{"expression": check, "message": "set a limit"}],
        },
        "validatingadmissionpolicybindings": {
            "policyName": spark.name,
            "validationActions": ["Deny"],
        },
    }
    for kind, spec in specs.items():
        body = {"metadata": {"name": spark.name}, "spec": spec}
        spark.server.request("POST", f"{ADMISSION}/{kind}", body)
    wait_for_refusal(spark, "set a limit")


def quota(spark, *, hard, used, resource="limits.memory"):
    quotas = spark.collection("resourcequotas")
    body = {"metadata": {"name": "team"}, "spec": {"hard": {resource: hard}}}
    spark.server.request("POST", quotas, body)
    status = body["spec"] | {"used": {resource: used}}
    spark.server.request("PATCH", f"{quotas}/team/status", {"status": status})
    wait_for_refusal(spark, "must specify" if "cpu" in resource else "exceeded quota", "1Ti")


@pytest.mark.parametrize("policy", [limit_range, admission_policy])
async def test_a_demand_for_memory_limits_is_met(spark, policy):
    policy(spark)
    assert (await spark.start(executors={})).reason == "Ready"


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"executors": {"memory": "9Gi"}}, "limit is 9Gi"),
        ({"sparkConf": {"spark.executor.memory": "8g"}}, "limit is 9Gi"),
        (
            {
                "sparkConf": {
                    "spark.memory.offHeap.enabled": True,
                    "spark.memory.offHeap.size": "5g",
                }
            },
            "limit is 9Gi",
        ),
        ({"sparkConf": {"spark.executor.memory": "much"}}, "not a size"),
    ],
)
async def test_an_executor_is_judged_by_the_memory_that_spark_gives_it(spark, spec, words):
    limit_range(spark)
    spark.apply(**{"executors": {}} | spec)
    state = await spark.reconcile()
    assert words in state.message


async def test_executors_that_a_quota_refuses_are_reported_while_there_is_work(spark):
    await spark.start(executors={})
    quota(spark, hard="6Gi", used="4Gi")
    state = await spark.reconcile(busy=True)
    assert (state.reason, state.accepting) == ("ExecutorsPending", True)
    assert "exceeded quota: team, requested: limits.memory=4Gi, limited" in state.message
    assert state.notice == state.message
    assert (await spark.reconcile()).reason == "Ready"


async def test_a_quota_that_allows_only_some_executors_is_reported(spark):
    await spark.start(executors={})
    driver = spark.get("pods")
    labels = driver["metadata"]["labels"] | {"app.kubernetes.io/component": "executor"}
    body = {"metadata": {"name": f"{spark.name}-1", "labels": labels}, "spec": driver["spec"]}
    spark.server.request("POST", spark.collection("pods"), body)
    spark.report({"phase": "Running"}, "1")
    quota(spark, hard="8Gi", used="8Gi")
    state = await spark.reconcile(busy=True)
    assert state.reason == "Ready" and "exceeded quota" in state.message


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ({"driver": {"memory": "6Gi"}}, "Draining"),
        ({"driver": {"memory": "7Gi"}}, "Refused"),
        ({"driver": {"memory": "5Gi"}, "executors": {"memory": "1Gi"}}, "Draining"),
        ({"driver": {"memory": "5Gi"}, "executors": {"memory": "2Gi"}}, "Refused"),
    ],
)
async def test_new_pods_must_fit_a_quota_once_the_old_ones_have_gone(spark, spec, reason):
    await spark.start()
    quota(spark, hard="6Gi", used="4Gi")
    spark.apply(**spec)
    state = await spark.reconcile(busy=True)
    assert (state.reason, state.accepting) == (reason, reason == "Refused"), state.message


async def test_a_restart_waits_for_a_new_rule_to_be_met(spark):
    await spark.start()
    quota(spark, hard="8", used="0", resource="limits.cpu")
    spark.annotate({"uwfq.io/restart": "now"})
    state = await spark.reconcile()
    assert state.accepting and "must specify limits.cpu" in state.message
