"""`${name}` in a statement.

Spark puts a setting's value there, and empty text if there is none. Here a parameter serves as
`--hivevar` does for spark-sql, and a name without a value is an error.
"""

import re
from collections.abc import Callable, Mapping

from uwfq.api.base import Scalar
from uwfq.driver.sql.split import is_verbatim, tokens

_REFERENCE = re.compile(r"\$\{(?:(\w+?):)?(\S+?)\}")
_FROM_SESSION = (None, "spark", "sparkconf", "hivevar", "hiveconf")


class VariableError(Exception):
    """A reference that cannot be filled in."""


class Variables:
    """A job's parameters, and over them its settings, which `setting` looks up."""

    def __init__(
        self, parameters: Mapping[str, Scalar], setting: Callable[[str], str | None]
    ) -> None:
        self._parameters = parameters
        self._setting = setting

    def fill(self, statement: str) -> str:
        """With parameters filled in. Settings are left to Spark, which hides the secret ones."""
        spans = iter([] if is_verbatim(statement) else tokens(statement))
        span = (0, 0)

        def replace(reference: re.Match[str]) -> str:
            nonlocal span
            while span[1] <= reference.start():
                span = next(spans, (len(statement), len(statement)))
            in_comment = span[0] > reference.start() and not is_verbatim(statement)
            if in_comment:
                return reference[0]
            text = self._text(reference, ())
            _check_quotes(statement[span[0] : span[1]], reference, text)
            return text

        return _REFERENCE.sub(replace, statement)

    def _text(self, reference: re.Match[str], outer: tuple[str, ...]) -> str:
        prefix, name = reference.groups()
        if prefix not in _FROM_SESSION:
            return reference[0]
        if name in outer:
            raise VariableError(f"{reference[0]} refers to itself.")
        value = self._setting(name)
        if value is None:
            value = self._parameter(reference)
        elif "${" not in value:
            return reference[0]
        return _REFERENCE.sub(lambda inner: self._text(inner, (*outer, name)), value)

    def _parameter(self, reference: re.Match[str]) -> str:
        name = reference[2]
        if name not in self._parameters:
            raise VariableError(
                f"{reference[0]} has no value. Give a parameter {name}, or SET {name}=... before "
                "it. To keep the text as it is, SET spark.sql.variable.substitute=false."
            )
        value = self._parameters[name]
        if value is None:
            raise VariableError(f"{reference[0]} cannot stand for null: write :{name}.")
        return str(value).lower() if isinstance(value, bool) else str(value)


def _check_quotes(token: str, reference: re.Match[str], text: str) -> None:
    """A value within quotes must stay within them."""
    if reference[0] in token and token[-1] in "'\"`":
        # A doubled quote stands for one.
        filled = token.replace(reference[0], text.replace(token[-1] * 2, "_"))
        if next(tokens(filled + " ")) != (0, len(filled)):
            raise VariableError(
                f"The value of {reference[0]} would end the quotes around it. "
                f"Write :{reference[2]}, without quotes, which takes any text."
            )
