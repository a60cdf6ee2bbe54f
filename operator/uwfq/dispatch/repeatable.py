"""Which jobs may be stopped at any moment, and run again from their start."""

import re

from uwfq.dispatch.job import Job

_TOKEN = re.compile(r"""--[^\n\r]*|/\*.*?\*/|'[^']*'|"[^"]*"|`[^`]*`|\w+|;""", re.DOTALL)
# Escapes, variables and nested comments: where Spark and the pattern above might disagree.
_UNCLEAR = re.compile(r"\\|\$\{|\$\w*\$|/\*(?:(?!\*/).)*/\*", re.DOTALL)
_QUERIES = frozenset({"select", "with", "values", "table", "from", "show", "describe", "desc"})
# What can follow a WITH or a FROM, and functions that call any code.
_WRITES = frozenset(
    {"insert", "update", "delete", "merge", "java_method", "reflect", "try_reflect", "transform"}
)
_MOST_CHARACTERS = 64 * 1024


def is_repeatable(job: Job) -> bool:
    """Its owner says so, with a `backoffLimit`, or it is SQL that only reads."""
    return job.spec.backoff_limit > 0 or only_reads(job.spec.sql or "")


def only_reads(sql: str) -> bool:
    """False in any doubt."""
    if not sql or len(sql) > _MOST_CHARACTERS or sql.count("/*") > 100 or _UNCLEAR.search(sql):
        return False
    words = [each.strip("`") for each in _TOKEN.findall(sql.lower()) if each[0] not in "-/"]
    firsts = {word for before, word in zip([";", *words], words, strict=False) if before == ";"}
    return firsts - {";"} <= _QUERIES and _WRITES.isdisjoint(words)
