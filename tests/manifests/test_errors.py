"""Bad input gets one line that names the file, the field and the cause."""

import pytest

from tests.manifests.samples import JOB, SCHEDULE, SPARK, read, save
from uwfq.api.errors import InputError

LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))
CASES = [
    (
        JOB.replace("parameters", "paramters"),
        ":7: spec.paramters: unknown field; did you mean parameters?",
    ),
    (JOB + "  depends_on: [a]\n", ":13: spec.depends_on: unknown field; did you mean dependsOn?"),
    (JOB.replace("sql:", "query:"), "spec.query: unknown field; did you mean sql?"),
    (JOB.replace("spec:", "Spec:"), ":5: Spec: unknown field; did you mean spec?"),
    (JOB + "resultRows: 3\n", "unknown field here; did you mean spec.resultRows?"),
    (JOB.replace("spec:", "  namepsace: a\nspec:"), "did you mean namespace?"),
    (
        JOB.replace("UserJob", "UserJobs"),
        ":2: kind: unknown kind 'UserJobs'; did you mean UserJob?",
    ),
    (JOB.replace("kind:", "Kind:"), ":2: Kind: unknown field; did you mean kind?"),
    (JOB.replace("kind: UserJob\n", ""), "kind: is required"),
    (JOB.replace("v1alpha1", "v1"), "apiVersion: must be uwfq.io/v1alpha1, not 'uwfq.io/v1'"),
    (JOB.replace("uwfq.io/v1alpha1", "v1"), "apiVersion: must be uwfq.io/v1alpha1"),
    (JOB.replace("  name: revenue\n", ""), "metadata.name: is required"),
    (JOB.replace("revenue", "My_Job"), ":4: metadata.name: 'My_Job' must be lower-case letters"),
    (JOB.replace("Zoë", "1234"), "spec.user: must be text, but reads as 1234; put it in quotes"),
    (JOB + "  python: pass\n", "spec: exactly one of sql and python must be set"),
    (JOB + "  resultRows: -1\n", "spec.resultRows: must be greater than or equal to 0, not -1"),
    (JOB + "  dependsOn: load\n", "spec.dependsOn: must be a list"),
    (JOB.replace("limit: 5", "limit: [5]"), "spec.parameters.limit: must be text, a number"),
    (JOB.replace("limit: 5", "limit: .inf"), "spec.parameters.limit: must be a finite number"),
    (JOB + "  sql: SELECT 2\n", ":13: spec.sql: is given twice"),
    ("kind: List\nitems: []\n" * 2, ":3: kind: is given twice"),
    (f"```yaml\n{JOB}```\n", ":1: a Markdown code fence"),
    ('{\n  // mine\n  "kind": "UserJob"\n}', "JSON does not allow comments"),
    (JOB + JOB, ":13: apiVersion: is given twice; is a --- missing"),
    (JOB + "apiVersion: v1\nkind: ConfigMap\n", "is a --- missing"),
    (f"{JOB}---\n{JOB}", ":14: metadata.name: UserJob revenue is already defined at"),
    (JOB.replace("Zoë", "a: b"), ":6: not valid YAML"),
    (JOB.replace("Zoë", "{{ user }}"), "unfilled {{ template }}"),
    (JOB.replace("Zoë", "\x1b[31m"), ":6: YAML does not allow control characters"),
    (JOB.replace("  user", "\xa0\xa0user").replace("  name", "\xa0\xa0name"), "no-break spaces"),
    (JOB.encode("cp1252"), "line 6: byte 0xeb is not UTF-8, and a code page cannot be guessed"),
    (b"PK\3\4\0\0", "not a text file"),
    (b"", "holds no UserJob"),
    ("[" * 50_000, "nested too deeply"),
    (LAUGHS, "aliases expand to too many values"),
    (SPARK.replace("FIFO", "fifo"), "did you mean FIFO?"),
    (SPARK.replace("weight", "wieght"), "users[0].wieght: unknown field; did you mean weight?"),
    (SCHEDULE.replace("30 2", "30 25"), ":5: spec.schedule: bad hour in '30 25 * * *'"),
    (SCHEDULE.replace("30 2", "0 30 2"), "must be five fields"),
    (SCHEDULE.replace("* * *", "30 2 *"), "spec.schedule: bad day-of-month"),
    (SCHEDULE.replace("30 2", "TZ=UTC 30 2"), "put the time zone in spec.timeZone"),
    (SCHEDULE.replace('"30 2 * * *"', "*/5 * * * *"), "quote a value that starts with *"),
    (
        SCHEDULE.replace("Europe/A", "a"),
        ":6: spec.timeZone: unknown time zone 'amsterdam'; did you mean Europe/Amsterdam?",
    ),
]


@pytest.mark.parametrize(("content", "expected"), CASES, ids=[case[1] for case in CASES])
def test_the_message(tmp_path, content, expected):
    path = save(tmp_path, content)
    with pytest.raises(InputError) as raised:
        read(path)
    message = str(raised.value)
    assert expected in message
    assert message.startswith(path)
    assert "\n" not in message


def test_missing_and_empty_things(tmp_path):
    with pytest.raises(InputError, match=r"nope\.yaml: no such file"):
        read(tmp_path / "nope.yaml")
    with pytest.raises(InputError, match=r"a\.sql: the file is empty"):
        read(save(tmp_path, "\ufeff\r\n", "a.sql"))
    with pytest.raises(InputError, match="use -R for subfolders"):
        read(tmp_path)
