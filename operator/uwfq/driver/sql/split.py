"""Splits SQL at the semicolons that end statements, by the rules of Spark's lexer."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from uwfq.driver.sql.blocks import Blocks, is_script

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
# Spark takes the rest of these as plain text, so -- and /* are part of a value or a path.
_VERBATIM = re.compile(
    r"""
      SET \s+ (?: `[^`]*` | [^\s=;`'"(]+ ) \s* = (?: \s* (?:`[^`]*`)+ )? [^;]*
    | (?: (?:ADD|LIST) \s+ (?:FILE|JAR|ARCHIVE)S? \s | REFRESH \s+ (?=[\w:.]*/[^*]) )
      (?: '[^']*' | "[^"]*" | [^;] )*+
    """,
    re.VERBOSE | re.IGNORECASE,
)


@dataclass(frozen=True)
class Statement:
    text: str
    line: int
    """Where it starts in the job's SQL, from 1."""
    script: bool = False
    """Whether it is BEGIN ... END."""


def split_statements(sql: str) -> list[Statement]:
    """The statements, without empty ones. A BEGIN ... END script is one statement.

    What is malformed, such as an open quote, stays in its statement for Spark to explain.
    """
    statements = []
    position, line, counted = 0, 1, 0
    while first := next(tokens(sql, position), None):
        start = first[0]
        script = False
        if verbatim := _VERBATIM.match(sql, start):
            end, position = start + len(verbatim[0].rstrip()), verbatim.end()
        else:
            end, position, script = _extent(sql, start)
        if end > start:
            line += sql.count("\n", counted, start)
            counted = start
            statements.append(Statement(sql[start:end], line, script))
    return statements


def is_verbatim(statement: str) -> bool:
    """Whether Spark sees neither comments nor quotes in it."""
    return bool(_VERBATIM.match(statement))


def tokens(sql: str, position: int = 0) -> Iterator[tuple[int, int]]:
    """Where each word, sign, hint and quoted text starts and ends."""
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


def _extent(sql: str, start: int) -> tuple[int, int, bool]:
    """Where the statement's last token ends, where the next may start, and if it is a script."""
    words: list[str] = []
    blocks = Blocks()
    end = start
    for left, right in tokens(sql, start):
        word = sql[left:right].upper()
        if word == ";":
            script = blocks.used or is_script(words)
            if not script or blocks.read(words) <= 0:
                return end, right, script
            words = []
        else:
            words.append(word)
        end = right
    return end, len(sql), blocks.used or is_script(words)
