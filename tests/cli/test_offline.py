"""The commands that need neither Spark nor a cluster."""

import json
import sys

import pytest
import yaml
from click.testing import CliRunner

from tests.cli.commands import UWFQ, call, stream
from tests.manifests.samples import JOB, SCHEDULE, SPARK, read, save
from tests.rig.binaries import REPO
from tests.rig.builders import shared_spark, user_job
from uwfq.api.errors import InputError
from uwfq.cli.local.workload import read_workload
from uwfq.cli.main import cli
from uwfq_core import Policy


def uwfq(*args, status=0, input=None):
    done = CliRunner().invoke(cli, list(map(str, args)), input=input, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def test_help_imports_nothing_heavy():
    code = """
import sys
from uwfq.cli.main import COMMANDS, cli
for command in [[], *([name] for name in COMMANDS)]:
    cli.main([*command, "--help"], standalone_mode=False)
print(sorted({"pyspark", "kopf", "kubernetes", "aiohttp"} & sys.modules.keys()))
"""
    out = call([sys.executable, "-P", "-c", code]).stdout
    assert "--dry-run" in out
    assert out.endswith("\n[]\n")


def test_validate_fills_in_defaults_for_all_three_kinds():
    done = uwfq("validate", "-", "-o", "json", input=f"{JOB}---\n{SPARK}---\n{SCHEDULE}")
    job, spark, schedule = (item["spec"] for item in json.loads(done.stdout)["items"])
    assert job["resultRows"] == 20
    assert spark["sparkConf"] == {"spark.a": "1", "spark.b": "true"}
    assert schedule["concurrencyPolicy"] == "Allow"
    assert done.stderr == ""


def test_every_example_is_valid():
    done = uwfq("validate", "-R", REPO / "examples", *(REPO / "examples" / "scripts").glob("*.*"))
    assert "ScheduledUserJob nightly-orders is valid" in done.stdout
    assert done.stderr == ""


def test_validate_names_a_circle_and_warns_of_a_missing_dependency():
    circle = [user_job(name, dependsOn=[other]) for name, other in ("ab", "bc", "ca")]
    done = uwfq("validate", "-", input=stream(*circle), status=2)
    assert done.stderr == "error: standard input:1: spec.dependsOn: circular: a -> b -> c -> a\n"
    done = uwfq("validate", "-", input=stream(user_job("load"), user_job("b", dependsOn=["laod"])))
    assert "laod is not among these manifests; did you mean load?" in done.stderr


@pytest.mark.parametrize(
    ("args", "content", "expected"),
    [
        ([], JOB.replace("user", "usr"), "spec.usr: unknown field; did you mean user?"),
        ([], SPARK, "there is no UserJob to run"),
        (["--task-seconds=-1"], JOB, "--task-seconds: must be greater than or equal to 0"),
        (["--task-seconds=nan"], JOB, "--task-seconds: must be"),
    ],
)
def test_run_refuses_bad_input_in_one_line(args, content, expected):
    done = uwfq("run", "-", "-o", "json", *args, input=content, status=2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert expected in done.stderr


@pytest.mark.parametrize("version", [None, "11.0.2"])
def test_a_missing_or_old_java_gets_one_line(tmp_path, version):
    if version:
        save(tmp_path, f"#!/bin/sh\necho 'openjdk version \"{version}\"' >&2\n", "bin/java")
        (tmp_path / "bin" / "java").chmod(0o755)
    env = {"JAVA_HOME": "", "PATH": str(tmp_path / "bin")}
    done = call([UWFQ, "run", REPO / "examples"], env=env, status=2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert "Java 17 or later" in done.stderr
    assert ("is Java 11" if version else "no java on PATH") in done.stderr


def test_a_shared_spark_supplies_the_settings_that_flags_leave_open(tmp_path):
    paths = [save(tmp_path, f"{JOB}---\n{SPARK}")]
    assert read_workload(paths).scheduling.policy == Policy.FIFO
    flagged = read_workload(paths, policy=Policy.UJF, task_seconds=0, conf={"spark.a": "2"})
    assert (flagged.scheduling.policy, flagged.scheduling.advisory_task_seconds) == (Policy.UJF, 0)
    assert flagged.scheduling.users[0].weight == 2
    assert flagged.conf == {"spark.a": "2", "spark.b": "true"}

    paths.append(save(tmp_path, stream(shared_spark("other")), "other.yaml"))
    assert read_workload(paths).scheduling.policy == Policy.FIFO
    paths.append(save(tmp_path, stream(user_job("x", sharedSpark={"name": "other"})), "x.yaml"))
    with pytest.raises(InputError, match="a second SharedSpark"):
        read_workload(paths)


def test_a_dry_run_needs_no_cluster_and_prints_a_manifest_that_reads_back(tmp_path, monkeypatch):
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "none"))
    script = save(tmp_path, "import lib\r\nprint('é')\r\n".encode("utf-16"), "My Job.py")
    given = ["n=5", "zip=007", "rate=1.5", "id=1e3", "day=2026-01-31", "no=no", "t=true", 'q="5"']
    done = uwfq(
        *("submit", "--dry-run", script, "-o", "yaml", "--shared-spark", "big/one", "--rows=0"),
        *("--file", save(tmp_path, "x = 1\n", "lib.py"), *(f"--param={each}" for each in given)),
        *("--", "--top", "3"),
    )
    assert yaml.safe_load(done.stdout)["metadata"] == {"name": "my-job"}
    assert "  python: |\n    import lib\n    print('é')\n" in done.stdout
    (job,) = read(save(tmp_path, done.stdout), warn=pytest.fail)
    spec = job["spec"]
    assert list(spec["parameters"].values()) == [
        5,
        "007",
        1.5,
        "1e3",
        "2026-01-31",
        "no",
        True,
        "5",
    ]
    assert (spec["args"], spec["files"]) == (["--top", "3"], {"lib.py": "x = 1\n"})
    assert (spec["sharedSpark"], spec["resultRows"]) == ({"namespace": "big", "name": "one"}, 0)
    assert "no kubeconfig" in uwfq("submit", script, status=2).stderr


def test_validate_warns_of_a_user_called_star():
    spark = shared_spark(scheduling={"users": [{"name": "*", "maxRunningJobs": 1}]})
    warning = uwfq("validate", "-", input=stream(spark)).stderr
    assert '"*" is no wildcard' in warning and "scheduling.limits" in warning
