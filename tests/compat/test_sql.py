"""Spark's own SQL tests give the same outcome and cells as jobs as they do on plain Spark."""

import json
import os
import re
from collections import Counter

import pytest

from tests.compat import plain_sql
from tests.compat.pair import paired
from tests.compat.sql_material import cases, files
from tests.driver.client import Client, sql
from uwfq.api.protocol import Outcome

PARTS = 24
QUERIES_PER_FILE = 8
COMMANDS_PER_FILE = 8
EVERYTHING = bool(os.environ.get("COMPAT_ALL"))

# Differences that are meant, each with its reason. docs/testing.md lists them too.
KNOWN = {
    r"^we: columns=.*\nSpark: \[UNSUPPORTED_TIME_TYPE\]": "Spark computes a TIME value, and then "
    "cannot make a Row of it while spark.sql.timeType.enabled is off. We make no Row.",
}
# Plain Spark does not agree with itself on these, so only their outcome and columns count.
VARIES = re.compile(
    r"\b(rand|randn|random|uuid|now|localtimestamp|unix_timestamp|curdate)\s*\(\s*\)"
    r"|\b(current_time\w*|localtime\w*|shuffle|randstr|uniform)\b|'now'"
    r"|TABLESAMPLE(?!.*REPEATABLE)",
    re.IGNORECASE | re.DOTALL,
)
# Ids, clocks and folders, in what DESCRIBE, SHOW and EXPLAIN print.
INCIDENTAL = re.compile(
    r"#\d+|(plan_id|id)=#?\d+|file:[^\s,\]\"']+|\w{3} \w{3} \d\d [\d:]{8} \w+ \d{4}"
    r'|"(created_time|last_access)":"[^"]*"|@[0-9a-f]{5,}|(CTERelation(Def|Ref)|UnionLoop\w*) \d+'
)


def chosen(file):
    """Its first commands, and queries from all over the part that they serve."""
    found = list(cases(file))
    if EVERYTHING:
        return found
    commands = [index for index, case in enumerate(found) if not case.is_query]
    end = commands[COMMANDS_PER_FILE] if len(commands) > COMMANDS_PER_FILE else len(found)
    queries = [index for index in range(end) if found[index].is_query]
    count = min(QUERIES_PER_FILE, len(queries))
    spread = {queries[step * len(queries) // count] for step in range(count)}
    return [case for index, case in enumerate(found[:end]) if index in spread or not case.is_query]


def difference(case, state, plain):
    """What sets our answer apart from plain Spark's, if anything."""
    if "error" in plain:
        condition = re.search(r"\[([A-Z][A-Z_.0-9]{4,})\]", plain["error"])
        same = state.reason == "SQLError" and (not condition or condition[1] in state.message)
        return (
            None if same else f"we: {state.message or state.result}\nSpark: {plain['error'][:300]}"
        )
    if state.outcome is not Outcome.SUCCEEDED:
        return f"only we fail: {state.message}"
    columns, rows = (state.result.columns, state.result.rows) if state.result else ([], [])
    if "no_text" in plain:
        return f"no reference for {rows}: {plain['no_text']}"
    free = {i for row in plain["rows"] for i, cell in enumerate(row) if cell == plain_sql.ANY_TEXT}
    rows = [[c and plain_sql.ANY_TEXT if i in free else c for i, c in enumerate(r)] for r in rows]
    ours, theirs = steady(rows), steady(plain["rows"])
    if state.result and state.result.truncated:
        theirs = theirs[: len(ours)]
    if VARIES.search(case.sql):
        ours = theirs = None
    elif not re.search(r"\bORDER\s+BY\b", case.text, re.IGNORECASE):
        ours, theirs = sorted(ours), sorted(theirs)
    if (steady([columns]), ours) != (steady([plain["columns"]]), theirs):
        return f"we:    {columns} {str(ours)[:700]}\nSpark: {plain['columns']} {str(theirs)[:700]}"
    return None


def steady(rows):
    return [json.dumps([cell and INCIDENTAL.sub("_", cell) for cell in row]) for row in rows]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with paired(tmp_path_factory.mktemp("compat-sql")) as started:
        yield started


def empty_catalog(pair):
    def listed(query):
        return pair.run([query], {})[1]["rows"]

    views = [row[1] for row in listed("SHOW VIEWS")]
    drops = [f"DROP VIEW `{name}`" for name in views]
    drops += [f"DROP TABLE `{row[1]}`" for row in listed("SHOW TABLES") if row[1] not in views]
    drops += [f"DROP FUNCTION {name}" for (name,) in listed("SHOW USER FUNCTIONS")]
    databases = {name for (name,) in listed("SHOW DATABASES")} - {"default"}
    for drop in drops + [f"DROP DATABASE {name} CASCADE" for name in databases]:
        pair.run([drop], {})


@pytest.mark.compat
def test_there_are_enough_queries():
    assert sum(case.is_query for file in files() for case in chosen(file)) >= 2000


@pytest.mark.compat
@pytest.mark.timeout(6 * 3600 if EVERYTHING else 1800)
@pytest.mark.parametrize("part", range(PARTS), ids="part-{:02}".format)
def test_we_answer_as_plain_spark_does(pair, part, capsys):
    counts, differences = Counter(), []
    for file in files()[part::PARTS]:
        selection = chosen(file)
        for case in selection:
            state, plain = pair.run([*case.set_up, case.text], case.conf)
            found = difference(case, state, plain)
            known = found and any(re.search(pattern, found) for pattern in KNOWN)
            kind = "queries" if case.is_query else "other statements"
            outcome = "fail on both" if "error" in plain else "agree"
            counts[kind, "known" if known else "differ" if found else outcome] += 1
            if found and not known:
                differences.append(f"{file}: {case.text[:500]}\n{found}")
        if not all(case.is_query for case in selection):
            empty_catalog(pair)
        pair.client.clean_up()
    with capsys.disabled():
        print("\n" + ", ".join(f"{n} {' '.join(key)}" for key, n in sorted(counts.items())))
        print(*differences, sep="\n\n", flush=True)
    assert counts
    assert len(differences) == 0


SAMPLE = ["comments.sql", "cte-nested.sql", "group-by-ordinal.sql", "string-functions.sql"]
PLAIN_TYPES = re.compile(r"struct<([^:]*:(string|boolean|int|bigint),?)+>")


@pytest.mark.parametrize("file", SAMPLE)
def test_a_sample_gives_the_answers_that_spark_has_recorded(spark_driver, file):
    """Quick, since it needs no second Spark: these types are recorded as we show them."""
    client = Client(spark_driver)
    found = [c for c in cases(file) if c.is_query and (c.fails or PLAIN_TYPES.fullmatch(c.schema))]
    sample = found[:: max(len(found) // 6, 1)]
    assert len(sample) >= 6
    try:
        jobs = [client.start(sql(c.sql, spark_conf=c.conf, result_rows=1000)) for c in sample]
        for case, job in zip(sample, jobs, strict=True):
            state = client.outcome(job)
            assert (state.reason == "SQLError") == case.fails, f"{case.text}\n{state.message}"
            if not case.fails:
                rows = [["NULL" if c is None else c for c in row] for row in state.result.rows]
                lines = "\n".join("\t".join(row).rstrip() for row in rows).splitlines()
                assert sorted(lines) == sorted(map(str.rstrip, case.output.splitlines())), case.text
    finally:
        client.clean_up()
