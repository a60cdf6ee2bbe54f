"""Spark's own SQL tests, as jobs.

Maven fetches the jar of the installed Spark's tests, once. Its files of answers give each
statement and whether it succeeds. A job has no session of an earlier one, so it begins with the
statements of its file that set up what it needs.
"""

import re
import zipfile
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version

from tests.rig.maven import maven_jar

_ANSWER = re.compile(
    r"^-- !query\n(.*?)\n-- !query schema\n(.*?)\n-- !query output\n(.*?)\n*(?=^-- !query\n|\Z)",
    re.MULTILINE | re.DOTALL,
)
_FAILURE = re.compile(r"(\w+\.)+\w*(Exception|Error|Throwable)\b")
_NEEDS_SCALA = re.compile(r"(udf|udaf|udtf)/")
_REACHES_OUT = re.compile(
    r"""://|file:|['"`]\.{0,2}/\w|\$\{|\b(LOCATION|DIRECTORY|INPATH|TRANSFORM\s*\(.*USING)\b"""
    r"""|\bpath\b\W*['"]|\b(ADD|LIST)\s+(JAR|FILE|ARCHIVE)|\b(jdbc|java_method|\w*reflect)\b"""
    r"|\b(parquet|orc|csv|json|text|avro|xml)\.`",
    re.IGNORECASE | re.DOTALL,
)
_COMMENTS = r"(?:\s|--.*\n|/\*(?s:.*?)\*/)*+"
_QUERY = re.compile(
    _COMMENTS + r"(\(|SELECT|WITH(?!(?s:.*)\bINSERT\b)|VALUES|TABLE|FROM|DESC|SHOW|EXPLAIN)", re.I
)
_SESSION = re.compile(_COMMENTS + r"(SET|RESET|USE|DECLARE|DROP\s+TEMP\w*\s+VAR)", re.I)
_TEMPORARY = re.compile(
    _COMMENTS
    + r"(?:CREATE\s+(?:OR\s+REPLACE\s+)?(?:GLOBAL\s+)?TEMP\w*|(?P<drop>DROP)(?:\s+TEMP\w*)?)"
    r"\s+(?:VIEW|FUNCTION|TABLE)\s+(?:IF\s+(?:NOT\s+)?EXISTS\s+)?`?(?:global_temp\.)?(?P<name>\w+)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Case:
    file: str
    set_up: tuple[str, ...]
    text: str
    conf: dict[str, str]
    schema: str
    output: str
    """As Spark's developers recorded it."""

    @property
    def fails(self):
        return bool(_FAILURE.match(self.output))

    @property
    def is_query(self):
        return bool(_QUERY.match(self.text))

    @property
    def sql(self):
        return "\n;\n".join([*self.set_up, self.text])


@cache
def files():
    """The names of the test files, such as `subquery/in-subquery/in-basic.sql`."""
    answers = (re.fullmatch(r"sql-tests/results/(.+\.sql)\.out", n) for n in tests_jar().namelist())
    return sorted(match[1] for match in answers if match and not _NEEDS_SCALA.match(match[1]))


def cases(file):
    """Its statements, but for those that name a host or a path, or only set up a session."""
    source = tests_jar().read(f"sql-tests/inputs/{file}").decode()
    settings = ",".join(re.findall(r"^--SET (.*)", source, re.MULTILINE))
    conf = {key: value.strip() for key, value in re.findall(r"([\w.]+)\s*=([^,]*)", settings)}
    if file.startswith("nonansi/"):
        conf["spark.sql.ansi.enabled"] = "false"
    if file.startswith("timestampNTZ/"):
        conf["spark.sql.timestampType"] = "TIMESTAMP_NTZ"
    session = []
    for text, schema, output in _ANSWER.findall(
        tests_jar().read(f"sql-tests/results/{file}.out").decode()
    ):
        if _REACHES_OUT.search(text):
            continue
        case = Case(file, _needed(session, text), text, conf, schema, output)
        named = _TEMPORARY.match(text)
        name = named and named["name"].lower()
        if case.fails:
            yield case
        elif _SESSION.match(text):
            session.append((None, text))
        elif named and (not named["drop"] or name in dict(session)):
            session = [entry for entry in session if entry[0] != name]
            session += [] if named["drop"] else [(name, text)]
        else:
            yield case


def _needed(session, text):
    """All settings and variables, and the temporary views and functions that it comes to name."""
    words = set(re.findall(r"\w+", text.lower()))
    needed = []
    for name, statement in reversed(session):
        if name is None or name in words:
            needed.insert(0, statement)
            words |= set(re.findall(r"\w+", statement.lower()))
    return tuple(needed)


@cache
def tests_jar():
    spark = version("pyspark")
    artifact = "spark-sql_2.12" if spark.startswith("3.") else "spark-sql_2.13"
    return zipfile.ZipFile(maven_jar(f"org.apache.spark:{artifact}:{spark}:jar:tests"))
