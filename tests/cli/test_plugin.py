"""Every plugin command, through real kubectl, against a real operator and real Spark."""

import csv
import io
import json
import os
import re
import sys

import pytest

from tests.cli.commands import Terminal, call
from tests.manifests.samples import save
from tests.rig.binaries import REPO
from tests.rig.spark import sleeping_sql
from tests.rig.waiting import wait_for

pytestmark = pytest.mark.timeout(400)
REVENUE = REPO / "examples/scripts/revenue.sql"


def test_submit_waits_for_the_rows_and_never_replaces_a_job(bob, platform):
    done = bob("submit", REVENUE, "-p", "least=10", "--wait")
    assert done.stdout == "region   total\nEU        42.5\nUS        19.5\n"
    assert "revenue: Succeeded" in done.stderr

    second = bob("submit", REVENUE, "--wait", "-o", "json", status=1)
    assert re.fullmatch(r"revenue-\w{5}", json.loads(second.stdout)["metadata"]["name"])
    assert "Failed (SQLError)" in second.stderr
    assert "already exists" in bob("submit", REVENUE, "--name=revenue", status=2).stderr
    assert platform.job("revenue")["spec"]["parameters"] == {"least": 10}


def test_a_dry_run_gives_a_manifest_that_kubectl_applies(bob, platform):
    manifest = bob(
        "submit", "-", "--language=sql", "-p", "n=no", "--dry-run", "-o", "yaml", input="SELECT :n"
    )
    assert "(dry run)" in bob("submit", "--dry-run=server", REVENUE, "--name=tried").stdout
    assert not {"stdin", "tried"} & platform.statuses().keys()
    platform.api.kubectl("apply", "-f", "-", input=manifest.stdout, kubeconfig=bob.kubeconfig)
    assert json.loads(bob("result", "uj/stdin", "--wait", "-o", "json").stdout)["rows"] == [["no"]]


def test_results_stay_text_in_csv_and_on_a_terminal(bob, platform):
    cells = {"formula": "=1+1", "number": "-1.5", "quoted": 'a,"b"\nc', "escape": "\x1b]0;é\x07"}
    select = ", ".join(f":{name} AS {name}" for name in cells)
    platform.submit("cells", sql=f"SELECT {select}, NULL AS `@null`", parameters=cells)
    platform.wait("cells", "Succeeded")
    rows = list(csv.reader(io.StringIO(bob("result", "cells", "-o", "csv").stdout)))
    assert rows == [[*cells, "'@null"], ["'=1+1", "-1.5", cells["quoted"], cells["escape"], ""]]
    for form in ("table", "csv"):
        with Terminal([*bob.command, "result", "cells", "-o", form], bob.env) as terminal:
            assert terminal.wait() == 0
        assert "\\x1b]0;é\\x07" in terminal.text
        assert "\x1b" not in terminal.text


def test_logs_follow_prints_each_line_once_as_it_comes(bob, platform, tmp_path):
    script = """import os, sys, time
print("één\\x1b[2J")
while not os.path.exists(sys.argv[1]):
    time.sleep(0.05)
print("two")
raise SystemExit(3)
"""
    bob("submit", save(tmp_path, script.encode("utf-16"), "chatty.py"), "--", tmp_path / "go")
    with Terminal([*bob.command, "logs", "-f", "chatty"], bob.env) as terminal:
        wait_for(lambda: "één" in terminal.text, lambda: platform.status("chatty"), 150)
        assert "no result yet" in bob("result", "chatty", status=1).stderr
        (tmp_path / "go").touch()
        assert terminal.wait() == 0
    assert terminal.text == "één\\x1b[2J\r\ntwo\r\n"
    assert bob("logs", "chatty").stdout == "één\x1b[2J\ntwo\n"


def test_queue_top_and_why_explain_a_wait_and_cancel_ends_it(alice, bob, platform):
    platform.configure(scheduling={"users": [{"name": "heavy", "weight": 2, "maxRunningJobs": 1}]})
    for name in ("z-long", "y-next", "x-last"):
        platform.submit(name, user="heavy", sql=sleeping_sql(2, 600), estimatedSlotSeconds=1200)
    platform.wait("z-long", "Running")
    platform.wait("y-next", "Queued", queuePosition=1)
    platform.wait("x-last", "Queued", queuePosition=2)
    platform.until(lambda: platform.spark_status().get("queuedJobs") == 2, platform.spark_status)

    header, *rows = (
        re.split(r"\s{3,}", line) for line in bob("queue", "--user=heavy").stdout.splitlines()
    )
    assert [row[:4] for row in rows] == [
        ["z-long", "heavy", "Running", "-"],
        ["y-next", "heavy", "Queued", "1"],
        ["x-last", "heavy", "Queued", "2"],
    ]
    assert re.fullmatch(r"\d+[mh]\d+[sm]", rows[2][header.index("FINISH IN")])
    for no_color in ("", "1"):
        with Terminal([*bob.command, "queue"], bob.env | {"NO_COLOR": no_color}) as terminal:
            assert terminal.wait() == 0
        assert ("\x1b[" in terminal.text) == (not no_color)

    top = alice("top").stdout
    assert f"{platform.spark_namespace}/default: Ready, policy UWFQ, 4 cores, 1 running" in top
    assert re.search(r"^heavy +2 +1 +2 +\d +\d+% +100%", top, re.MULTILINE)
    assert "rbac.sharedSparkReaders" in bob("top", status=2).stderr
    why = alice("why", "x-last").stdout
    assert re.search(r"Position: +2\n(.*\n)*Finish: +in about", why)
    assert "heavy may run 1 at once" in why
    assert "you may not read it" in bob("why", "x-last").stdout

    assert "did you mean y-next?" in bob("cancel", "x-last", "y-nxet", status=2).stderr
    assert not platform.job("x-last")["spec"]["cancel"]
    bob("cancel", "x-last", "y-next", "z-long", "--wait")
    assert {platform.status(name)["phase"] for name in ("x-last", "z-long")} == {"Cancelled"}


def test_why_names_preempted_tasks_and_the_folder_that_a_write_waits_for(bob, platform, tmp_path):
    platform.configure(scheduling={"advisoryTaskSeconds": 0.2})
    write = f"INSERT OVERWRITE DIRECTORY '{tmp_path}/out' USING csv "
    platform.submit("long", user="etl", sql=write + sleeping_sql(4, 600), estimatedSlotSeconds=2400)
    platform.until(
        lambda: platform.status("long").get("progress", {}).get("runningTasks") == 4,
        lambda: platform.status("long"),
    )
    platform.submit("short", user="ann", sql=sleeping_sql(1, 0))
    platform.wait("short", "Succeeded")
    platform.submit("row", user="ann", sql=write + "SELECT 1")
    platform.until(
        lambda: (
            platform.status("row").get("waitingToWrite")
            and platform.status("long").get("preemptedTasks")
        ),
        lambda: platform.status("row"),
    )
    why = bob("why", "row").stdout
    assert re.search(rf"Waiting: +to write folder {tmp_path}/out/, for .* another job's write", why)
    assert "Finish" not in why
    assert re.search(r"Preempted: +\d tasks? killed for short queries", bob("why", "long").stdout)
    bob("cancel", "long", "--wait")
    platform.wait("row", "Succeeded")


def test_rerun_gives_a_cancelled_job_a_new_run(bob, platform):
    platform.submit("again", cancel=True)
    platform.wait("again", "Cancelled")
    bob("rerun", "again", "--wait")
    assert platform.status("again")["result"]["rows"] == [["1"]]
    assert "already ended: Succeeded" in bob("cancel", "again").stdout


def test_a_pipeline_applied_in_reverse_runs_in_order_once_its_failure_is_mended(
    bob, platform, tmp_path
):
    platform.submit("step-3", dependsOn=["step-2"])
    platform.submit("step-2", dependsOn=["step-1"])
    platform.wait("step-2", "Pending", reason="DependencyNotFound")
    platform.submit(
        "step-1", python="open(parameters['path'])", parameters={"path": str(tmp_path / "in")}
    )
    platform.wait("step-3", "Pending", reason="DependencyFailed")
    why = bob("why", "step-3").stdout
    assert re.search(r"step-2: Pending.*\n +step-1: Failed \(PythonError\): FileNotFoundError", why)
    assert "still unfinished" in bob("result", "step-3", "--wait", "--timeout=1s", status=1).stderr

    (tmp_path / "in").touch()
    bob("rerun", "step-1")
    platform.wait("step-3", "Succeeded")

    def times():
        steps = [platform.status(f"step-{i}") for i in (1, 2, 3)]
        return [step[field] for step in steps for field in ("startTime", "completionTime")]

    first = times()
    bob("rerun", "step-3", "step-2", "step-1", "--wait")
    both = first + times()
    assert both == sorted(both)


def test_kubectls_habits(bob, platform, tmp_path):
    platform.submit("habit", suspend=True)
    found = "userjob.uwfq.io/habit"
    context = {"cluster": "test", "user": "test", "namespace": "elsewhere"}
    first = {"current-context": "away", "contexts": [{"name": "away", "context": context}]}
    files = [tmp_path / "absent", save(tmp_path, json.dumps(first), "first"), bob.kubeconfig]
    listed = {"KUBECONFIG": os.pathsep.join(map(str, files))}

    refused = bob("queue", env=listed, status=2).stderr
    assert 'forbidden: User "bob"' in refused
    assert 'namespace "elsewhere"' in refused
    assert found in bob("-n", platform.namespace, "queue", "-o", "name", env=listed).stdout
    assert found in bob("queue", "--context=test", "-o", "name", env=listed).stdout

    admin = f"--kubeconfig={platform.api.kubeconfig}"
    assert re.search(
        rf"^{platform.namespace} +habit", bob("queue", "-A", admin).stdout, re.MULTILINE
    )
    assert 'User "bob"' in bob("queue", "-A", admin, "--as=bob", status=2).stderr


def test_completion_through_kubectl(bob, platform):
    platform.submit("complete-me", suspend=True)

    def completions(*words):
        out = call([bob.command[0], "__complete", "uwfq", *words], env=bob.env).stdout
        return [line.partition("\t")[0] for line in out.splitlines()]

    assert completions("re") == ["result", "rerun", ":4"]
    assert completions("why", "-n", platform.namespace, "comp") == ["complete-me", ":4"]
    assert completions("submit", "") == [":0"]


def test_the_first_releases_entry_point_still_completes():
    old = "from uwfq.cli.plugin.completion import main; main()"
    assert call([sys.executable, "-c", old, "rer"]).stdout.split()[0] == "rerun"
