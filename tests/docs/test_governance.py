"""The example of docs/governance.md does what that page says."""

import json
import subprocess
import sys

import yaml

from tests.docs.test_manual import blocks
from tests.rig.binaries import REPO
from tests.rig.helm import render
from tests.rig.spark import QUICK_JVM

EXAMPLE, VALUES = blocks(REPO / "docs" / "governance.md", "yaml")


def test_the_example_runs(tmp_path):
    (tmp_path / "teams.yaml").write_text(EXAMPLE)
    command = [sys.executable, "-m", "uwfq", "run", "teams.yaml", "--master=local[4]", "-o", "json"]
    command += [f"--conf={key}={value}" for key, value in QUICK_JVM.items()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 1, done.stderr
    month_end, cross_join = (job["status"] for job in json.loads(done.stdout)["items"])
    assert (month_end["phase"], month_end["group"]) == ("Succeeded", "finance")
    assert month_end["logTail"] == "logging in with ***\n"
    assert (cross_join["reason"], cross_join["group"]) == ("LimitExceeded", "interns")
    assert "maxRunSeconds of group interns is 5" in cross_join["message"]
    assert "correct-horse" not in done.stdout + done.stderr


def test_the_values_reach_the_shared_spark_and_the_teams_namespace():
    objects = render(yaml.safe_load(VALUES))
    (spark,) = (each for each in objects if each["kind"] == "SharedSpark")
    assert spark["spec"]["scheduling"]["defaultUser"] == "Creator"
    bound = [each for each in objects if each["metadata"].get("namespace") == "finance"]
    assert [each["roleRef"]["name"] for each in bound] == ["uwfq-secret-reader"]
