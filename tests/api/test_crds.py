"""The API server and the models must agree on what a valid object is."""

import json

import pytest
from pydantic import ValidationError

from tests.rig.builders import manifest, shared_spark, user_job
from uwfq.api import limits
from uwfq.api.kinds import KINDS
from uwfq.api.selector import LabelSelector

MODELS = {kind.name: kind.model for kind in KINDS}
EXTERNAL = {"url": "http://127.0.0.1:1", "tokenSecretName": "token"}

REFUSED = {
    "both languages": (
        user_job("a", sql="SELECT 1", python="pass"),
        "exactly one of sql and python",
    ),
    "no language": (manifest("UserJob", "a", None, {}), "exactly one of sql and python"),
    "files for sql": (user_job("a", files={"a.py": ""}), "args and files are for python"),
    "size zero": (user_job("a", estimatedSlotSeconds=0), "estimatedSlotSeconds"),
    "control character": (user_job("a", user="a\nb"), "user"),
    "misspelt": (user_job("a", backofLimit=1), "backofLimit"),
    "long script": (user_job("a", sql="-" * (limits.SCRIPT_CHARACTERS + 1)), "524288"),
    "range": (shared_spark(executors={"minInstances": 9}), "minInstances must not be more"),
    "two drivers": (shared_spark(executors={}, externalDriver=EXTERNAL), "cannot be combined"),
    "policy": (shared_spark(scheduling={"policy": "Random"}), "policy"),
    "weight": (shared_spark(scheduling={"users": [{"name": "a", "weight": 0}]}), "weight"),
}


def create(apiserver, body):
    flags = ["--dry-run=server", "-o", "json", "-f", "-"]
    return apiserver.kubectl("create", *flags, input=json.dumps(body), check=False)


@pytest.mark.parametrize(("body", "cause"), REFUSED.values(), ids=REFUSED)
def test_both_refuse(apiserver, body, cause):
    done = create(apiserver, body)
    assert done.returncode == 1
    assert cause in done.stderr
    with pytest.raises(ValidationError, match=cause):
        MODELS[body["kind"]].model_validate(body)


def test_any_scalar_is_a_parameter(apiserver):
    parameters = {"limit": 5, "rate": 0.5, "all": True, "day": "2026-01-31", "none": None}
    created = json.loads(
        create(apiserver, user_job("a", parameters=parameters, sparkConf={"a": 4})).stdout
    )
    job = MODELS["UserJob"].model_validate(created)
    assert (job.spec.parameters, job.spec.spark_conf) == (parameters, {"a": "4"})


@pytest.mark.parametrize(
    ("operator", "values", "selected"),
    [
        ("In", ["a"], [True, False, False]),
        ("NotIn", ["a"], [False, True, True]),
        ("Exists", [], [True, True, False]),
        ("DoesNotExist", [], [False, False, True]),
    ],
)
def test_label_selectors(operator, values, selected):
    term = {"key": "team", "operator": operator, "values": values}
    selector = LabelSelector.model_validate({"matchExpressions": [term]})
    assert [selector.matches(labels) for labels in ({"team": "a"}, {"team": "b"}, {})] == selected
