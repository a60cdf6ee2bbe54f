"""Splits SQL at the semicolons that end statements, by the rules of Spark's lexer."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_TOKEN = re.compile(
    r"""
      (?P<skip>   \s+ | \ufeff | --(?:\\\n|[^\r\n])* )
    | (?P<nested> /\* )
    | [rR]'[^']*+'? | [rR]"[^"]*+"?
    | '(?:[^'\\]|\\.)*+'? | "(?:[^"\\]|\\.)*+"?
    | `[^`]*+`?
    | (?P<dollar> \$(?:[A-Za-z_]\w*)?\$ ) .*? (?P=dollar)
    | \w+ | .
    """,
    re.VERBOSE | re.DOTALL,
)
_COMMENT_EDGE = re.compile(r"/\*(?!\+)|\*/")
_BEFORE_STATEMENT = {";", ":", "BEGIN", "ATOMIC", "THEN", "ELSE", "DO", "LOOP", "REPEAT"}
_OTHER_ENDS = {"IF", "WHILE", "LOOP", "REPEAT", "FOR", "CASE"}


@dataclass(frozen=True)
class Statement:
    text: str
    line: int
    """Where it starts in the job's SQL, from 1."""


def split_statements(sql: str) -> list[Statement]:
    """The statements, without empty ones. A BEGIN ... END script is one statement.

    What is malformed, such as an open quote, stays in its statement for Spark to explain.
    """
    tokens = list(_tokens(sql))
    words = [sql[start:end].upper() for start, end in tokens]
    statements = []
    first, line, counted = 0, 1, 0
    while first < len(words):
        last = _end_of_statement(words, first)
        if last > first:
            start = tokens[first][0]
            line += sql.count("\n", counted, start)
            counted = start
            statements.append(Statement(sql[start : tokens[last - 1][1]], line))
        first = last + 1
    return statements


def _tokens(sql: str) -> Iterator[tuple[int, int]]:
    position = 0
    while match := _TOKEN.match(sql, position):
        start, position = match.span()
        if match["nested"]:
            end = _end_of_comment(sql, position)
            position = end or len(sql)
            if end is None or sql.startswith("/*+", start):
                yield start, position
        elif not match["skip"]:
            yield start, position


def _end_of_comment(sql: str, position: int) -> int | None:
    depth = 1
    for edge in _COMMENT_EDGE.finditer(sql, position):
        depth += 1 if edge[0] == "/*" else -1
        if depth == 0:
            return edge.end()
    return None


def _end_of_statement(words: list[str], first: int) -> int:
    """The index of the semicolon that ends the statement, or the number of words."""
    script = words[first] == "BEGIN" or words[first + 1 : first + 3] == [":", "BEGIN"]
    depth, in_handler, previous = 0, False, ";"
    for index in range(first, len(words)):
        word = words[index]
        following = words[index + 1] if index + 1 < len(words) else ";"
        # BEGIN and END are not reserved: only their place tells them from a column's name or
        # from the end of a CASE expression.
        if word == ";":
            if depth <= 0:
                return index
            in_handler = False
        elif script and word == "HANDLER" and following == "FOR":
            in_handler = True
        elif script and word == "BEGIN" and _opens_block(previous, following, in_handler):
            depth, in_handler = depth + 1, False
        elif word == "END" and following not in _OTHER_ENDS and depth > 0:
            depth -= previous in (";", "ATOMIC") or _is_empty_block(words, index)
        previous = word
    return len(words)


def _opens_block(previous: str, following: str, in_handler: bool) -> bool:
    if previous in ("THEN", "ELSE") and following in ("WHEN", "ELSE", "END"):
        return False
    starts_statement = following == "(" or following[0].isalpha()
    return starts_statement and (in_handler or previous in _BEFORE_STATEMENT)


def _is_empty_block(words: list[str], end: int) -> bool:
    return words[end - 1] == "BEGIN" and words[max(end - 2, 0)] not in ("THEN", "ELSE", ".")
