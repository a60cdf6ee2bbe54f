"""Validation errors in the words of someone who writes manifests."""

import difflib
import json
import re
import typing
from collections.abc import Iterable, Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from uwfq.api.base import DNS_LABEL, DNS_SUBDOMAIN
from uwfq.api.manifests.documents import NO_BREAK_SPACES

Location = tuple[str | int, ...]

_SYNONYMS = {
    "query": "sql",
    "script": "python",
    "code": "python",
    "params": "parameters",
    "arguments": "args",
    "dependencies": "dependsOn",
    "conf": "sparkConf",
    "cron": "schedule",
    "template": "jobTemplate",
}
_PATTERNS = {
    DNS_SUBDOMAIN: "lower-case letters, digits, '-' and '.', with a letter or digit at each end",
    DNS_LABEL: "lower-case letters, digits and '-', with a letter or digit at each end",
}
_SHAPES = {
    "missing": "is required",
    "model_type": "must be a mapping of fields",
    "dict_type": "must be a mapping, such as {name: value}",
    "list_type": "must be a list, such as [a, b]",
    "string_too_short": "must not be empty",
}


def suggestion(word: str, choices: Iterable[str]) -> str:
    """'; did you mean X?', or nothing."""
    known = {_bare(choice): choice for choice in choices}
    if _SYNONYMS.get(word) in known.values():
        return f"; did you mean {_SYNONYMS[word]}?"
    close = difflib.get_close_matches(_bare(word), known, n=1, cutoff=0.65)
    close = close or [name for name in known if len(word) > 3 and _bare(word) in name]
    return f"; did you mean {known[close[0]]}?" if close else ""


def dotted(location: Location) -> str:
    """A field's path: spec.dependsOn[0]."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).lstrip(".")


def first_problem(error: ValidationError, model: type[BaseModel]) -> tuple[Location, str]:
    """The field to mend first, and why. A misspelt field comes before the one it leaves unset."""
    problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    location, kind, given = problem["loc"], problem["type"], problem["input"]
    context = problem.get("ctx", {})
    if kind == "extra_forbidden":
        return location, unknown_field(location, model)
    if (
        isinstance(given, float)
        and kind in ("string_type", "finite_number")
        and "parameters" in location
    ):
        return location[: location.index("parameters") + 2], "must be a finite number"
    if kind in _SHAPES:
        return location, _SHAPES[kind]
    if kind == "string_type" and not isinstance(given, dict | list | None):
        return location, f"must be text, but reads as {json.dumps(given)}; put it in quotes"
    if kind == "string_pattern_mismatch" and context["pattern"] in _PATTERNS:
        return location, f"{_short(given)} must be {_PATTERNS[context['pattern']]}"
    cause = problem["msg"].removeprefix("Value error, ")
    cause = re.sub(r"^\w+ should", "must", cause).partition(", unable to")[0]
    if kind != "value_error" and not isinstance(given, dict | list):
        cause += f", not {_short(given)}"
    if kind in ("enum", "literal_error"):
        cause += suggestion(str(given), re.findall(r"'([^']+)'", context["expected"]))
    return location, cause


def unknown_field(location: Location, model: type[BaseModel]) -> str:
    """Names the field that was probably meant, or the place where this one belongs."""
    parent = tuple(part for part in location[:-1] if isinstance(part, str))
    name, paths = str(location[-1]), list(_paths(model))
    if name.startswith("\xa0"):
        return NO_BREAK_SPACES
    if homes := [path for path in paths if path[-1] == name]:
        return f"unknown field here; did you mean {dotted(min(homes, key=len))}?"
    return "unknown field" + suggestion(name, (path[-1] for path in paths if path[:-1] == parent))


def _paths(annotation: Any) -> Iterator[tuple[str, ...]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            if name != "status":
                yield (alias := field.alias or name,)
                yield from ((alias, *rest) for rest in _paths(field.annotation))
    for argument in typing.get_args(annotation):
        yield from _paths(argument)


def _bare(word: str) -> str:
    return re.sub(r"[-_ ]", "", word.lower())


def _short(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
