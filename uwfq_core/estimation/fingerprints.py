"""Recognising the same job under other literals, parameters, comments and layout.

The patterns never backtrack, and a quote or comment that is not closed runs to the end, so any
text is read in linear time.
"""

import re
from collections.abc import Mapping

from uwfq_core.saved import digest

_NUMBER = r"(?<![\w.])\.?\d[\w.]*+(?:(?<=[eE])[+-]\d++)?"
_SQL = re.compile(
    r"(?P<comment>--[^\n]*+|/\*(?!\+)(?:[^*]++|\*(?!/))*+(?:\*/)?)"
    r"|(?P<name>`[^`]*+`?)"
    r"""|'(?:[^'\\]++|\\.|'')*+'?|"(?:[^"\\]++|\\.)*+"?"""
    rf"|(?<![\w:]):\w++|\{{\w*+\}}|{_NUMBER}|\b(?:true|false)\b",
    re.DOTALL,
)
_PYTHON = re.compile(
    r"(?P<comment>#[^\n]*+)"
    r"|(?:\b[rRbBfFuU]{1,2})?(?P<quote>'''|\"\"\"|'|\")"
    r"(?P<text>(?:[^'\"\\]++|\\.|(?!(?P=quote))['\"])*+)(?P=quote)?"
    rf"|{_NUMBER}|\b(?:True|False)\b",
    re.DOTALL,
)
_STATEMENT = re.compile(r"\s*+(?:select|with|insert|create|merge|update|delete|cache)\s", re.I)
_DIGITS = re.compile(r"\d+")
_SIGN = re.compile(r"(?<=[(\[,=<>])-\?")
_LIST = re.compile(r"\?(?:,\?)++")


def fingerprint(
    sql: str | None = None, python: str | None = None, files: Mapping[str, str] | None = None
) -> str:
    """Sixteen hex digits. Of `files`, the names and the code count, but not data."""
    parts = [_sql(sql or ""), _python(python or "")]
    for name, text in sorted((files or {}).items()):
        read = {"py": _python, "sql": _sql}.get(name.rpartition(".")[2])
        parts += [name, read(text) if read else ""]
    return digest("\0".join(parts))


def _sql(text: str) -> str:
    return _squeeze(_SQL.sub(_sql_token, text.lower())).rstrip(";")


def _sql_token(match: re.Match[str]) -> str:
    if match["name"]:
        return _DIGITS.sub("0", match["name"].strip("`"))  # paths often hold a date
    return "" if match["comment"] else "?"


def _python(text: str) -> str:
    return _squeeze(_PYTHON.sub(_python_token, text))


def _python_token(match: re.Match[str]) -> str:
    if match["text"] and _STATEMENT.match(match["text"]):
        return _sql(match["text"])  # the argument of spark.sql is code, not a literal
    return "" if match["comment"] else "?"


def _squeeze(text: str) -> str:
    return _LIST.sub("?", _SIGN.sub("?", "".join(text.split())))
