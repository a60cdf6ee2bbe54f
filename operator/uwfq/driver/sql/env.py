"""`${env:NAME}` in a statement, for a job's own variables.

Spark knows only the driver's, and puts a value into the statement as it is. A job's value may be a
password that its author has never seen, so here it is always one piece of text, or an error.
"""

import re
from collections.abc import Callable, Mapping

from uwfq.driver.secrets.mask import sql_escaped
from uwfq.driver.sql.split import is_verbatim, tokens

_REFERENCE = re.compile(r"\$\{env:(\S+?)\}")
_SETTING = re.compile(r"(SET\s+(?:`[^`]*`|[^\s=`]+)\s*=\s*)(.*)", re.IGNORECASE | re.DOTALL)
_SYNTAX = re.compile(r"""['"`;\\]|--|/\*|\$""")
_RAW_STRINGS = "spark.sql.parser.escapedStringLiterals"
_QUOTED_NAMES = ("spark.sql.ansi.enabled", "spark.sql.ansi.doubleQuotedIdentifiers")


class EnvError(Exception):
    """A reference that cannot be filled in. The text holds no value."""


class EnvReferences:
    """`setting` reads the session's settings, and `shared` the driver's variables."""

    def __init__(
        self,
        env: Mapping[str, str],
        setting: Callable[[str], str | None],
        shared: Callable[[str], str | None],
    ) -> None:
        self._env, self._setting, self._shared = env, setting, shared

    def fill(self, statement: str) -> str:
        if "${env:" not in statement or not self._is_on("spark.sql.variable.substitute"):
            return statement
        if is_verbatim(statement):
            return self._in_verbatim(statement)
        spans = tokens(statement)
        span = (0, 0)

        def replace(reference: re.Match[str]) -> str:
            nonlocal span
            while span[1] <= reference.start():
                span = next(spans, (len(statement), len(statement)))
            in_comment = span[0] > reference.start()
            if in_comment or (value := self._value(reference)) is None:
                return reference[0]
            text = self._spell(value, token := statement[span[0] : span[1]], reference[0])
            _check_neighbours(reference, text, in_quotes=len(token) > 1)
            return text

        return _REFERENCE.sub(replace, statement)

    def _value(self, reference: re.Match[str]) -> str | None:
        """None for a variable of the driver's, which is left to Spark."""
        if (name := reference[1]) not in self._env and self._shared(name) is None:
            raise EnvError(f"{reference[0]} has no value: the job's env has no {name}.")
        return self._env.get(name)

    def _spell(self, value: str, token: str, reference: str) -> str:
        is_name = token[0] == "`" or (token[0] == '"' and all(map(self._is_on, _QUOTED_NAMES)))
        if is_name:
            return _without_references(value, reference).replace(token[0], token[0] * 2)
        if token[0] in "'\"" and not self._is_on(_RAW_STRINGS):
            return sql_escaped(value)
        if _SYNTAX.search(value):
            raise EnvError(
                f"The value of {reference} holds a quote, backslash, semicolon, dollar sign or"
                f" comment, which would change the statement. Write '{reference}', in plain"
                f" quotes and with {_RAW_STRINGS} off, which takes any text."
            )
        return value

    def _in_verbatim(self, statement: str) -> str:
        """A setting's value is put between backticks, where it may hold anything."""
        setting = _SETTING.fullmatch(statement)

        def replace(reference: re.Match[str]) -> str:
            if (value := self._value(reference)) is None:
                return reference[0]
            if setting and reference.start() >= setting.start(2):
                return self._spell(value, "`", reference[0])
            return self._spell(value, "$", reference[0])

        if setting and _REFERENCE.search(text := setting[2]) and not text.startswith("`"):
            statement = f"{setting[1]}`{text.replace('`', '``')}`"
        return _REFERENCE.sub(replace, statement)

    def _is_on(self, key: str) -> bool:
        return (self._setting(key) or "").strip().lower() == "true"


def _check_neighbours(reference: re.Match[str], text: str, *, in_quotes: bool) -> None:
    before, after = reference.string[: reference.start()], reference.string[reference.end() :]
    if in_quotes and (len(before) - len(before.rstrip("\\"))) % 2:
        raise EnvError(f"The backslash before {reference[0]} would escape its value: double it.")
    if not in_quotes and re.search(r"--|/\*", before[-1:] + text + after[:1]):
        raise EnvError(f"The value of {reference[0]} would begin a comment: put spaces around it.")


def _without_references(value: str, reference: str) -> str:
    if "${" in value:
        raise EnvError(f"The value of {reference} holds a ${{, which Spark would fill in here.")
    return value
