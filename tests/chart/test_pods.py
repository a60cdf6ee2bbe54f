"""Manifests as pure functions of a SharedSpark."""

import re

import pytest

from uwfq.api.sharedspark import SharedSpark
from uwfq.kube.workload import objects, pods
from uwfq.kube.workload.state import Obstacle
from uwfq.kube.workload.trial import trial_pod


def driver(name="default", **spec):
    spark = SharedSpark.model_validate({"metadata": {"name": name, "uid": "1"}, "spec": spec})
    return pods.driver_pod(spark, "uwfq:1", None)


def settings(pod):
    arguments = pod["spec"]["containers"][0]["args"]
    return dict(
        each.removeprefix("--").removeprefix("conf=").split("=", 1) for each in arguments[1:]
    )


def spec_hash(**spec):
    return driver(**spec)["metadata"]["annotations"][pods.SPEC_HASH]


def test_without_executors_tasks_run_in_a_driver_that_has_no_api_token():
    pod = driver(driver={"cores": 3})
    assert settings(pod)["master"] == "local[3]"
    assert pod["spec"]["automountServiceAccountToken"] is False


def test_only_what_changes_the_pod_restarts_it():
    same = {
        "scheduling": {"policy": "FIFO"},
        "allowedNamespaces": {},
        "driver": {"drainSeconds": 1},
    }
    assert spec_hash(**same) == spec_hash()
    tolerant = {"podTemplate": {"spec": {"tolerations": [{"operator": "Exists"}]}}}
    changes = [
        {},
        {"image": "b"},
        {"sparkConf": {"a": "b"}},
        {"executors": {}},
        {"executors": tolerant},
    ]
    assert len({spec_hash(**change) for change in changes}) == len(changes)


@pytest.mark.parametrize(
    ("memory", "heap", "python"),
    [("4Gi", "1408m", "2048Mi"), ("3Gi", "896m", "1536Mi"), ("20Gi", "16384m", "2048Mi")],
)
def test_the_heap_leaves_room_for_a_python_job_at_its_limit(memory, heap, python):
    found = settings(driver(driver={"memory": memory}))
    assert (found["spark.driver.memory"], found["python-memory"]) == (heap, python)


def test_spark_conf_overrides_defaults_but_not_the_wiring():
    conf = {"spark.executor.memory": "1g", "spark.kubernetes.namespace": "other"}
    found = settings(driver(executors={"maxInstances": 3}, sparkConf=conf))
    assert found["spark.executor.memory"] == "1g"
    assert found["spark.kubernetes.namespace"] == "default"
    assert found["spark.dynamicAllocation.maxExecutors"] == "3"


def test_spark_conf_is_text_except_for_declared_variables():
    template = {"spec": {"containers": [{"env": [{"name": "KEY", "value": "x"}]}]}}
    pod = driver(driver={"podTemplate": template}, sparkConf={"a": "p$$w $(HOME) $(KEY)"})
    assert settings(pod)["a"] == "p$$$$w $$(HOME) $(KEY)"


@pytest.mark.parametrize(
    ("given", "requests"),
    [
        ({}, ["4Gi", "6Gi"]),
        ({"requests": {"ephemeral-storage": "1Gi"}}, ["1Gi", "1Gi"]),
        ({"limits": {"ephemeral-storage": "1Gi"}}, [None, None]),
    ],
)
def test_both_pods_ask_for_disk_unless_the_template_does(given, requests):
    template = {"podTemplate": {"spec": {"containers": [{"name": "any", "resources": given}]}}}
    pod = driver(driver=template, executors=template | {"cores": 3})
    mains = [each["spec"]["containers"][0] for each in (pod, pods.executor_template(pod))]
    assert [main["resources"]["requests"].get("ephemeral-storage") for main in mains] == requests


def test_a_trial_asks_for_the_disk_that_the_old_pod_did_not():
    spark = SharedSpark.model_validate({"metadata": {"name": "default", "uid": "1"}, "spec": {}})

    def asked(old):
        pod = trial_pod(spark, "driver-trial", "change", driver(), old)
        return pod["spec"]["containers"][0]["resources"]["requests"].get("ephemeral-storage")

    old = driver()
    assert asked(old) is None
    del old["spec"]["containers"][0]["resources"]["requests"]["ephemeral-storage"]
    assert asked(old) == str(4 << 30)


def test_a_template_adds_to_both_pods_without_displacing_ours():
    template = {
        "metadata": {"labels": {"env": "prod", objects.SHARED_SPARK_LABEL: "other"}},
        "spec": {
            "nodeSelector": {"pool": "spark"},
            "volumes": [{"name": "uwfq-tmp", "persistentVolumeClaim": {"claimName": "fast"}}],
            "containers": [
                {"name": "proxy", "image": "proxy"},
                {"name": "any", "resources": {"requests": {"cpu": "100m"}}},
            ],
        },
    }
    pod = driver(driver={"podTemplate": template}, executors={"podTemplate": template})
    assert settings(pod)["spark.kubernetes.executor.request.cores"] == "100m"
    for each in (pod, pods.executor_template(pod)):
        main, sidecar = each["spec"]["containers"]
        assert (main["image"], main["resources"]["requests"]["cpu"]) == ("uwfq:1", "100m")
        assert sidecar["securityContext"]["allowPrivilegeEscalation"] is False
        assert each["spec"]["volumes"][0] == template["spec"]["volumes"][0]
        assert each["spec"]["nodeSelector"] == {"pool": "spark"}
        assert each["metadata"]["labels"]["env"] == "prod"
        assert each["metadata"]["labels"][objects.SHARED_SPARK_LABEL] == "default"


@pytest.mark.parametrize(
    ("template", "complaint"),
    [
        ({"volumes": []}, "podTemplate.volumes is unknown"),
        ({"spec": "text"}, "podTemplate.spec must be a map"),
        ({"metadata": {"labels": ["a"]}}, "labels must be a map"),
        ({"spec": {"containers": {"name": "spark"}}}, "containers must be a list"),
        ({"spec": {"nodeSelector": "pool"}}, "nodeSelector must be a map"),
        ({"spec": {"initContainers": 3}}, "initContainers must be a list"),
        ({"spec": {"containers": [{"env": [{"value": "x"}]}]}}, "env[0] must be a map with a name"),
    ],
)
def test_a_template_of_the_wrong_shape_is_named(template, complaint):
    with pytest.raises(Obstacle, match=re.escape(complaint)):
        driver(driver={"podTemplate": template})


def test_any_name_gives_a_distinct_service_name():
    given = ["a", "a.b", "a-b", "7", "x" * 253, "x" * 252]
    names = {driver(name)["metadata"]["name"] for name in given}
    assert len(names) == len(given)
    assert all(re.fullmatch(r"[a-z][-a-z0-9]{0,61}[a-z0-9]", name) for name in names)
