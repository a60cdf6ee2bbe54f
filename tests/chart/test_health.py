"""Health as Flux (the kstatus library) and Argo CD (our Lua script) see stored objects."""

import json
import shutil

import pytest

from tests.rig.apiserver import run
from tests.rig.binaries import REPO, binary, missing
from uwfq.api.base import conditions
from uwfq.api.kinds import SCHEDULED_USER_JOB, SHARED_SPARK, USER_JOB
from uwfq.api.userjob import Phase
from uwfq.dispatch.status import job_conditions
from uwfq.kube.spark_status import spark_conditions

HEALTHY, FAILED = ("Current", "Healthy"), ("Failed", "Degraded")
WAITING, SUSPENDED = ("InProgress", "Progressing"), ("Current", "Suspended")

JOBS = [
    (Phase.PENDING, "SharedSparkNotReady", WAITING),
    (Phase.PENDING, "BackOff", WAITING),
    (Phase.PENDING, "NamespaceNotAllowed", FAILED),
    (Phase.PENDING, "DependencyFailed", FAILED),
    (Phase.QUEUED, "Queued", WAITING),
    (Phase.RUNNING, "Running", WAITING),
    (Phase.RUNNING, "Streaming", HEALTHY),
    (Phase.SUSPENDED, "Suspended", SUSPENDED),
    (Phase.SUCCEEDED, "Completed", HEALTHY),
    (Phase.FAILED, "SQLError", FAILED),
    (Phase.CANCELLED, "Cancelled", FAILED),
]
SPECS = {
    USER_JOB: {"sql": "SELECT 1"},
    SHARED_SPARK: {"executors": {"minInstances": 0}},
    SCHEDULED_USER_JOB: {"schedule": "@daily", "jobTemplate": {"spec": {"sql": "SELECT 1"}}},
}


def lua_literal(value):
    if isinstance(value, dict):
        return (
            "{" + ",".join(f"[{lua_literal(k)}]={lua_literal(v)}" for k, v in value.items()) + "}"
        )
    if isinstance(value, list):
        return "{" + ",".join(map(lua_literal, value)) + "}"
    return "nil" if value is None else json.dumps(value, ensure_ascii=False)


def health(stored):
    lua = shutil.which("lua5.1") or missing("lua5.1, Argo CD's version of Lua, is not installed")
    # The script sees only `obj` and `ipairs`: less than Argo CD gives it.
    program = f"""
        local script = assert(loadfile({lua_literal(str(REPO / "gitops/argocd/health.lua"))}))
        local result = setfenv(script, {{obj = {lua_literal(stored)}, ipairs = ipairs}})()
        assert(type(result.message) == "string")
        print(result.status)
    """
    flux = run([binary("kstatus")], input=json.dumps(stored))
    return flux.stdout.strip(), run([lua, "-"], input=program).stdout.strip()


@pytest.fixture
def store(apiserver):
    """Gives an object back as the API server keeps it."""
    namespace = apiserver.namespace("health")

    def store(kind, wanted=None, reason=None, then=None, **status):
        body = {"apiVersion": "uwfq.io/v1alpha1", "kind": kind.name, "metadata": {"name": "it"}}
        stored = apiserver.request("POST", kind.path(namespace), body | {"spec": SPECS[kind]})
        path = kind.path(namespace, "it")
        if wanted:
            made = conditions(
                wanted, reason=reason, message="why", generation=1, previous=[], now=0
            )
            status |= {"observedGeneration": 1, "conditions": [each.to_dict() for each in made]}
            stored = apiserver.request("PATCH", f"{path}/status", {"status": status})
        return apiserver.request("PATCH", path, {"spec": then}) if then else stored

    return store


def test_every_phase_is_listed():
    assert {phase for phase, _, _ in JOBS} == set(Phase)


@pytest.mark.parametrize(("phase", "reason", "expected"), JOBS)
def test_a_job(store, phase, reason, expected):
    assert health(store(USER_JOB, job_conditions(phase, reason), reason, phase=phase)) == expected


@pytest.mark.parametrize(("phase", "reason"), [("Pending", "BackOff"), ("Running", "Running")])
def test_a_stream_in_a_crash_loop(store, phase, reason):
    wanted = job_conditions(phase, reason, crash_loop=True)
    assert health(store(USER_JOB, wanted, reason, phase=phase)) == FAILED


@pytest.mark.parametrize("phase", [Phase.SUCCEEDED, Phase.FAILED])
def test_a_finished_job_whose_new_spec_the_operator_has_not_seen(store, phase):
    job = store(USER_JOB, job_conditions(phase, "Any"), "Any", {"sql": "SELECT 2"}, phase=phase)
    assert health(job) == WAITING


@pytest.mark.parametrize("kind", SPECS, ids=lambda kind: kind.name)
def test_an_object_with_no_status(store, kind):
    stored = store(kind)
    assert health(stored) == WAITING
    del stored["status"]
    assert health(stored)[1] == "Progressing"


@pytest.mark.parametrize(
    ("reason", "expected"),
    [("Ready", HEALTHY), ("Starting", WAITING), ("Draining", WAITING), ("InvalidSpec", FAILED)],
)
def test_a_sharedspark_with_zero_executors(store, reason, expected):
    assert health(store(SHARED_SPARK, spark_conditions(reason), reason, cores=0)) == expected


@pytest.mark.parametrize(
    ("stalled", "suspend", "expected"),
    [(False, False, HEALTHY), (False, True, SUSPENDED), (True, False, FAILED)],
)
def test_a_schedule(store, stalled, suspend, expected):
    schedule = store(SCHEDULED_USER_JOB, {"Ready": not stalled, "Stalled": stalled}, "Any")
    schedule["spec"]["suspend"] = suspend
    assert health(schedule) == expected


def test_the_crds_apply_client_side(apiserver):
    """The fixture applied them so. That keeps a copy in an annotation, which has a size limit."""
    crd = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions/{}.uwfq.io"
    for kind in SPECS:
        annotations = apiserver.request("GET", crd.format(kind.plural))["metadata"]["annotations"]
        assert len(annotations["kubectl.kubernetes.io/last-applied-configuration"]) < 128 * 1024
