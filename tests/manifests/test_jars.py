"""Jar jobs, as far as no driver is needed."""

import json

import pytest
from pydantic import ValidationError

from tests.cli.commands import UWFQ, call
from uwfq.api.manifests import read_manifests
from uwfq.api.userjob import UserJobSpec

JAR = {"uri": "s3a://builds/etl.jar"}


def test_a_job_without_a_jar_keeps_its_run_hash():
    assert UserJobSpec(sql="SELECT 1").run_hash() == "fe4484d8a8f67621c757"


def test_each_part_of_a_jar_job_begins_a_new_run():
    specs = [{}, {"jar": {"uri": "s3a://b/2.jar"}}, {"jar": JAR | {"mainClass": "A"}}]
    specs += [{"jars": ["s3a://b/more.jar"]}, {"args": ["1"]}]
    assert len({UserJobSpec.model_validate({"jar": JAR} | s).run_hash() for s in specs}) == 5


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        ({"jar": JAR, "sql": "SELECT 1"}, "exactly one"),
        ({"python": "pass", "jars": ["s3a://b/a.jar"]}, "jars is for jar jobs"),
        ({"jar": JAR, "parameters": {"a": 1}}, "a jar takes args"),
    ],
)
def test_fields_that_do_not_go_together(spec, complaint):
    with pytest.raises(ValidationError, match=complaint):
        UserJobSpec.model_validate(spec)


def test_a_local_jar_runs_here_but_is_not_submitted(tmp_path):
    (path := tmp_path / "My App.jar").write_bytes(b"PK")
    (manifest,) = read_manifests([str(path)])
    job = manifest.resource
    assert (job.metadata.name, job.spec.jar.uri) == ("my-app", path.as_uri())
    assert "upload it" in call([UWFQ, "submit", path, "--dry-run"], status=2).stderr
    words = JAR["uri"], "--class=A", "--jars=file:/b.jar", "--dry-run", "-ojson", "--", "x"
    spec = json.loads(call([UWFQ, "submit", *words]).stdout)["spec"]
    assert spec == {"jar": JAR | {"mainClass": "A"}, "jars": ["file:/b.jar"], "args": ["x"]}


def test_a_jar_is_submitted_with_its_files(tmp_path):
    (path := tmp_path / "app.conf").write_text("a=1")
    words = JAR["uri"], f"--file={path}", "--dry-run", "-ojson"
    assert json.loads(call([UWFQ, "submit", *words]).stdout)["spec"]["files"] == {"app.conf": "a=1"}
