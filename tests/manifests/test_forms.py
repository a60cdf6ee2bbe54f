"""Files as people save them give what the clean file gives."""

import codecs
import io
import json
import textwrap

import pytest
import yaml

from tests.manifests.samples import JOB, SCHEDULE, SPARK, read, save
from uwfq.api.errors import InputError

BODY = yaml.safe_load(JOB)
OTHER = "apiVersion: batch/v1\nkind: Job\nmetadata: {name: revenue}\nspec: {a: 1, a: 2}\n"
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]
FORMS = {
    **{encoding: JOB.encode(encoding) for encoding in ENCODINGS},
    "PowerShell": codecs.BOM_UTF16_LE + JOB.replace("\n", "\r\n").encode("utf-16-le"),
    "CRLF": JOB.replace("\n", "\r\n"),
    "CR": JOB.replace("\n", "\r"),
    "Ctrl-Z": JOB + "\x1a",
    "joined files with marks": f"\ufeff{OTHER}---\n\ufeff{JOB}",
    "empty documents": f"---\n# a comment\n---\n\n---\n{JOB}---\n...\n",
    "a directive": f"%YAML 1.1\n---\n{JOB}",
    "other kinds": f"{OTHER}---\n{JOB}---\nreplicas: 3\n---\n[1, 2]\n",
    "List": "apiVersion: v1\nkind: List\nitems:\n-\n" + textwrap.indent(JOB, "  "),
    "UserJobList": json.dumps(
        {"apiVersion": BODY["apiVersion"], "kind": "UserJobList", "items": [BODY]}
    ),
    "our own output": json.dumps({"items": [BODY]}),
    "JSON with tabs": json.dumps(BODY, indent="\t"),
    "a JSON stream": '{"kind": "ConfigMap"}\n' + json.dumps(BODY),
    "flow style": yaml.safe_dump(BODY, default_flow_style=True),
    "an unquoted date": JOB.replace('"2026-01-31"', "2026-01-31"),
    "a whole float": JOB.replace("limit: 5", "limit: 5.0"),
    "empty fields": JOB.replace("spec:\n", "  labels:\nspec:\n  dependsOn:\n  sparkConf: ~\n"),
    "a merge key": JOB.replace("    limit: 5", "    <<: {limit: 5, day: overridden}"),
    "a status": JOB + "status: {phase: Nonsense, attempts: many}\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_manifest_in_another_form_reads_the_same(tmp_path, form):
    (job,) = read(save(tmp_path, FORMS[form]))
    assert [job] == read(save(tmp_path, JOB, "clean.yaml"))
    assert job["spec"]["sql"] == "SELECT 'café', :day\nLIMIT :limit\n"
    assert (
        repr(sorted(job["spec"]["parameters"].items())) == "[('day', '2026-01-31'), ('limit', 5)]"
    )


def test_a_folder_is_read_in_name_order_passing_over_what_is_not_ours(tmp_path):
    save(tmp_path, JOB, "b.YML")
    save(tmp_path, SPARK, "a.yaml")
    save(tmp_path, SCHEDULE, "sub/c.yaml")
    strays = {
        "kustomization.yaml": "resources: [a.yaml]\n",
        "template.yaml": "{{- if .Values.x }}\nkind: Service\n",
        "latin.yaml": "name: café".encode("cp1252"),
        "package.json": '{"items": 3, "spec": []}',
        "empty.yaml": "",
        "._b.yaml": b"\0\5\26\7",
        "b.yaml~": JOB,
        "helper.py": "x = 1",
    }
    for name, content in strays.items():
        save(tmp_path, content, name)
    assert [each["kind"] for each in read(tmp_path)] == ["SharedSpark", "UserJob"]
    assert read(tmp_path, recursive=True)[-1]["kind"] == "ScheduledUserJob"
    assert len(read(tmp_path, tmp_path / "b.YML")) == 2


def test_a_broken_manifest_of_ours_in_a_folder_is_not_passed_over(tmp_path):
    save(tmp_path, SPARK, "a.yaml")
    save(tmp_path, JOB.replace("  user:", "\tuser:").encode("utf-16"))
    with pytest.raises(InputError, match=r"job\.yaml:6: indented with a tab"):
        read(tmp_path)


def test_unquoted_args_become_text(tmp_path):
    job = JOB.replace("sql: |", "args: [--limit, 5, 2026-01-31]\n  python: |")
    (job,) = read(save(tmp_path, job), warn=pytest.fail)
    assert job["spec"]["args"] == ["--limit", "5", "2026-01-31"]


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(JOB.encode("utf-16"))))
    assert read("-")[0]["spec"]["user"] == "Zoë"


def test_generate_name_gives_each_job_its_own(tmp_path):
    job = JOB.replace("name: revenue", "generateName: revenue-")
    first, second = (each["metadata"]["name"] for each in read(save(tmp_path, f"{job}---\n{job}")))
    assert first != second
    assert first.startswith("revenue-")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize(("suffix", "field"), [(".SQL", "sql"), (".py", "python")])
def test_a_script_is_a_job_named_after_its_file(tmp_path, encoding, suffix, field):
    (job,) = read(save(tmp_path, "('é')\r\n".encode(encoding), f"Café Report_v2{suffix}"))
    assert (job["metadata"]["name"], job["spec"][field]) == ("cafe-report-v2", "('é')\n")


def test_python_may_declare_its_code_page(tmp_path):
    source = "#!/usr/bin/env python\n# -*- coding: cp1252 -*-\nprice = '€5'\n"
    (job,) = read(save(tmp_path, source.encode("cp1252"), "price.py"))
    scope = {}
    exec(job["spec"]["python"].encode(), scope)
    assert scope["price"] == "€5"


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("country: NO", 'spec.parameters.country: NO is read as false; for text, write "NO"'),
        ("zip: 01234", 'spec.parameters.zip: 01234 is read as 668; for text, write "01234"'),
        ("n: 5", 'spec.parameters.n: kubectl reads this key as false; write "n"'),
    ],
)
def test_yaml_traps_get_a_warning(tmp_path, line, warning):
    warnings = []
    read(path := save(tmp_path, JOB.replace("limit: 5", line)), warn=warnings.append)
    assert warnings == [f"{path}:9: {warning}"]


def test_a_quoted_number_is_read_with_a_warning_that_a_cluster_refuses_it(tmp_path):
    warnings = []
    (job,) = read(save(tmp_path, JOB + '  resultRows: "7"\n'), warn=warnings.append)
    assert job["spec"]["resultRows"] == 7
    assert ["spec.resultRows" in each and "cluster will refuse" in each for each in warnings] == [
        True
    ]
    read(save(tmp_path, f"{JOB}---\n{SPARK}---\n{SCHEDULE}"), warn=pytest.fail)
