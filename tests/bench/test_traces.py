import json

import pytest

from uwfq.api.errors import InputError
from uwfq.bench.trace import read_trace

HEADER = "job,user,arrival_seconds,slot_seconds"
SEMICOLONS = HEADER.replace(",", ";")
CLEAN = f"{HEADER}\nj1,Zoë,0.5,1920\nj2,bob,2.238,16\n"
JOBS = [("j1", "Zoë", 0.5, 1920, 1920), ("j2", "bob", 2.238, 16, 16)]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "trace"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path)

    return read


def rows(trace):
    return [(job.name, job.user, job.arrival, job.size, job.declared) for job in trace.jobs]


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": f'{HEADER}\nj1,Zoë,"0,5",1920\nj2,bob,"2,238",16',
    "thousands": CLEAN.replace("1920", '"1,920"'),
    "German thousands": f"{SEMICOLONS}\nj1;Zoë;0,5;1.920\nj2;bob;2,238;16",
    "French thousands": f"{SEMICOLONS}\nj1;Zoë;0,5;1\u202f920,0\nj2;bob;2,238;16",
    "exponent": CLEAN.replace("1920", "1.92E+03"),
    "title": f"[draft] Jobs, by user\n\n{CLEAN}",
    "Excel's sep line": f"sep=;\n{CLEAN.replace(',', ';')}",
    "other case": CLEAN.replace(HEADER, "JOB,User,Arrival Seconds,slotSeconds"),
    "padding": CLEAN.replace(",", " , ").replace("\n", ",,\n\n,,,\n"),
    "comment and second header": CLEAN.replace("j2", f"# day 2\n{HEADER}\nj2"),
    "other columns, unsorted": "slot_seconds,note,user,job,arrival_seconds\n"
    '16,"a\nb",bob,j2,2.238\n1920,,Zoë,j1,.5',
    "no estimates": CLEAN.replace(HEADER, f"{HEADER},estimate_seconds").replace("16", "16,N/A"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_trace_as_people_save_it(read, variant):
    assert rows(read(VARIANTS[variant])) == JOBS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header row"),
        (HEADER, "no jobs"),
        ("job,user,arrival,slot_seconds\n", "no column arrival_seconds; is 'arrival' meant"),
        (f"{HEADER},estimate\nj,u,0,1,1", "no column estimate_seconds; is 'estimate' meant"),
        (f"{HEADER},User\n", "the column user is there twice"),
        (f"{HEADER}\nj,u,0,5,16", "line 2: 5 cells under 4 columns"),
        (f"{HEADER}\nj,,0,1", "line 2: user is empty"),
        (f"{HEADER}\nj,u,0", "line 2: slot_seconds is empty"),
        (f"{HEADER}\nj,u,0,nan", "line 2: slot_seconds: 'nan' is not a number"),
        (f"{HEADER}\nj,u,0,1e999", "line 2: slot_seconds: 1e999 is not between"),
        (f"{HEADER}\nj,u,-1,1", "line 2: arrival_seconds: -1 is not between"),
        (f"{HEADER}\nj,u,0,1\n\nj,u,0,1", "line 4: job: 'j' is also on line 2"),
        (f"{SEMICOLONS}\nj;u;0;1.920", "line 2: slot_seconds: 1.920 could be 1.92 or 1920"),
        (f'{HEADER}\nj,u,0,"1,920"', "1,920 could be 1.92 or 1920; write 1,9200 or 1920"),
        (CLEAN.encode("cp1252"), "save the file as UTF-8"),
        ("apiVersion: v1\nitems: []", "-o json"),
        ('{"items": [', "not valid JSON"),
        ('{"items": []}', "no finished UserJob"),
        ('{"items": [{}]}', r"items\[0\] is not a usable UserJob: 'metadata' is missing"),
    ],
)
def test_bad_input_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_kubectl_output_is_a_trace(read):
    def item(name, second, phase="Succeeded", **spec):
        status = {"phase": phase, "user": "ann", "slotSeconds": 7.5}
        status["queuedTime"] = f"2026-01-31T10:00:{second:09.6f}Z"
        meta = {"name": name, "namespace": "team"}
        return {"kind": "UserJob", "metadata": meta, "spec": spec, "status": status}

    items = [
        item("later", 3.25, "Failed", sql="SELECT 2", estimatedSlotSeconds=5),
        item("first", 1, sql="SELECT 1"),
        item("busy", 2, "Running"),
        {"kind": "SharedSpark"},
    ]
    trace = read(json.dumps({"kind": "List", "items": items}).encode("utf-16"))
    assert rows(trace) == [("team/first", "ann", 0, 7.5, None), ("team/later", "ann", 2.25, 7.5, 5)]
    assert trace.jobs[0].fingerprint == trace.jobs[1].fingerprint
    assert trace.left_out == 1


def staged(tmp_path, cell, header="stages", size="2.1"):
    path = tmp_path / "trace.csv"
    path.write_text(f'job,user,arrival_seconds,slot_seconds,{header}\na,ann,0,{size},"{cell}"\n')
    return read_trace(path).jobs[0]


@pytest.mark.parametrize("cell", ["0.2+2x0.8 0+1x.5", " 0,2 + 2 X 0,8\t0+1*0.5 "])
def test_stages_are_read(tmp_path, cell):
    assert staged(tmp_path, cell).stages == ((0.2, 2, 0.8), (0, 1, 0.5))


@pytest.mark.parametrize(
    ("cell", "header", "error"),
    [
        ("2x0.8", "stages", "line 2: stages: '2x0.8' is not GAP"),
        ("0+0x1", "stages", "needs 1 to"),
        ("0+2x0.8", "stages", "add up to 1.6, but slot_seconds is 2.1"),
        ("0+1x2.1", "stage", "is 'stage' meant to be it"),
    ],
)
def test_bad_stages_are_named(tmp_path, cell, header, error):
    with pytest.raises(InputError, match=error):
        staged(tmp_path, cell, header)


def test_a_job_is_new_unless_its_query_repeats(tmp_path):
    rows = ["a,ann,0,1,q", "b,ann,1,1,q", "c,ann,2,1,", "d,ann,3,1,", "q,ann,4,1,"]
    path = tmp_path / "trace.csv"
    path.write_text("\n".join(["job,user,arrival_seconds,slot_seconds,Query", *rows]))
    prints = [job.fingerprint for job in read_trace(path).jobs]
    assert (prints[0] == prints[1], len(set(prints))) == (True, 4)
