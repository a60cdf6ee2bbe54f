"""Unquoted YAML values, read as kubectl reads them.

PyYAML's own rules differ: it makes dates of 2026-01-31, 750 of 12:30, and text of 1e3 and `n`.
A job must get the same parameters from `uwfq run` as from `kubectl apply`.
"""

import math
import re

Value = str | bool | int | float | None


def _spellings(*words: str) -> list[str]:
    return [form for word in words for form in (word, word.capitalize(), word.upper())]


_WORDS: dict[str, Value] = {
    **dict.fromkeys(_spellings("true", "yes", "y", "on"), True),
    **dict.fromkeys(_spellings("false", "no", "n", "off"), False),
    **dict.fromkeys(_spellings("null", "~", ""), None),
    **dict.fromkeys([".nan", ".NaN", ".NAN"], math.nan),
    **{f"{s}.{inf}": float(f"{s}inf") for s in ("", "+", "-") for inf in _spellings("inf")},
}
_OCTAL = re.compile(r"[-+]?0[0-7]+")
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,19}|0[xX][0-9a-fA-F]+|0[oO][0-7]+|0[bB][01]+)")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")


def plain(text: str) -> Value:
    """The value of an unquoted scalar."""
    if text in _WORDS:
        return _WORDS[text]
    if text[0] not in "+-.0123456789":
        return text
    digits = text.replace("_", "")
    if _OCTAL.fullmatch(digits) or _INTEGER.fullmatch(digits):
        whole = int(digits, 8 if _OCTAL.fullmatch(digits) else 0)
        if -(2**63) <= whole < 2**63:
            return whole
    if _FLOAT.fullmatch(digits) and math.isfinite(float(digits)):
        return number(digits)
    return text


def number(text: str) -> int | float:
    """kubectl sends 5.0 as 5, so the API server stores an integer."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**63 else value


def is_surprising(text: str, value: Value) -> bool:
    """Whether the writer may well have meant the text: NO, a postcode 01234, a 25-digit id."""
    if isinstance(value, bool):
        return text.lower() not in ("true", "false")
    return (
        isinstance(value, int | float)
        and bool(re.fullmatch(r"0[0-9_]+|[0-9]{19,}", text))
        and (str(value) != text)
    )
