"""YAML and JSON text as plain data that remembers its line numbers."""

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from uwfq.api.errors import InputError
from uwfq.api.manifests import scalars

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TAG = "tag:yaml.org,2002:"
_MOST_ALIASED_VALUES = 5_000_000
_DEEPEST = 100
NO_BREAK_SPACES = "has no-break spaces, as copied from a web page; YAML needs plain ones"


class Mapping(dict[str, Any]):
    """A YAML mapping."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}
        self.unquoted: dict[str, str] = {}
        """The values that were not read as text, as they were written."""
        self.boolean_keys: list[str] = []
        """Keys such as `n` and `on`, which kubectl turns into "false" and "true"."""
        self.repeated: list[tuple[str, int]] = []
        """Keys that came a second time, and where. They matter only in our own kinds."""
        self.overwritten: dict[str, Any] = {}
        """The first values of those keys."""


def parse(text: str, source: str) -> list[Any]:
    """The documents of a YAML stream, or of one or more JSON values."""
    try:
        if text.lstrip().startswith(("{", "[")):
            try:
                return list(_json_values(text))
            except ValueError:
                pass  # YAML's flow style starts the same way, and its errors are as good
        return list(_Reader(text, source).documents())
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        raise InputError(f"{source}:{line + 1}: {_syntax(error, text, line)}") from error
    except yaml.reader.ReaderError as error:
        found = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, found.start() if found else 0)
        raise InputError(f"{source}:{line + 1}: YAML does not allow control characters") from error
    except RecursionError as error:
        raise InputError(f"{source}: nested too deeply") from error


def _syntax(error: yaml.MarkedYAMLError, text: str, line: int) -> str:
    written = "".join(text.split("\n")[line : line + 1])
    indent = written[: len(written) - len(written.lstrip())]
    if "\t" in indent:
        return "indented with a tab; YAML needs spaces"
    if re.search(r"^ *(\w+:)?\xa0", text, re.MULTILINE):
        return NO_BREAK_SPACES
    if written.startswith("```"):
        return "a Markdown code fence was copied along; remove the ``` lines"
    if text.lstrip().startswith("{") and re.search(r"^\s*(//|/\*)", text, re.MULTILINE):
        return "JSON does not allow comments"
    cause = f"not valid YAML: {error.problem}"
    if error.context_mark and error.context_mark.line != line:
        cause += f" ({error.context} from line {error.context_mark.line + 1})"
    if "mapping values" in cause:
        cause += "; check the indentation, and quote a value that contains ': '"
    elif re.search(r":\s+[*@`%]", written):
        cause += "; quote a value that starts with *, @, ` or %"
    return cause


def _json_values(text: str) -> Iterator[Any]:
    def mapping(pairs: list[tuple[str, Any]]) -> Mapping:
        result = Mapping()
        for key, value in pairs:
            if key in result:
                result.repeated.append((key, 0))
                result.overwritten.setdefault(key, result[key])
            result[key] = value
        return result

    decoder = json.JSONDecoder(object_pairs_hook=mapping, parse_float=scalars.number)
    content, position = re.compile(r"\S"), 0
    while start := content.search(text, position):
        value, position = decoder.raw_decode(text, start.start())
        yield value


class _Reader:
    """Builds values from the parser's events, since only those tell `5` from `"5"`."""

    def __init__(self, text: str, source: str) -> None:
        self._events: Iterator[Any] = yaml.parse(text, _LOADER)
        self._source = source
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = self._aliased = 0

    def documents(self) -> Iterator[Any]:
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                self._anchors.clear()
                yield self._value(next(self._events), 0)

    def _value(self, event: Any, depth: int) -> Any:
        if depth > _DEEPEST:
            raise self._error(event, "nested too deeply")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        first = self._values
        self._values += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._members()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - first
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f"no anchor &{event.anchor} comes before *{event.anchor}")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > _MOST_ALIASED_VALUES:
            raise self._error(event, "aliases expand to too many values")
        return value

    def _scalar(self, event: Any) -> scalars.Value:
        typed = event.tag in (f"{_TAG}{name}" for name in ("int", "float", "bool", "null"))
        if typed or (event.tag is None and not event.style):
            return scalars.plain(event.value)
        return str(event.value)

    def _mapping(self, depth: int) -> Mapping:
        result = Mapping()
        for key_event in self._members():
            key, event = self._value(key_event, depth), next(self._events)
            if isinstance(key, dict | list):
                raise self._error(
                    key_event, "a key must be text; is this an unfilled {{ template }}?"
                )
            value = self._value(event, depth)
            name = str(getattr(key_event, "value", key))
            line = key_event.start_mark.line + 1
            if name == "<<" and not getattr(key_event, "style", None):
                self._merge(result, value, key_event)
                continue
            if name in result.lines:
                result.repeated.append((name, line))
                result.overwritten.setdefault(name, result[name])
            result[name], result.lines[name] = value, line
            if isinstance(key, bool) and scalars.is_surprising(name, key):
                result.boolean_keys.append(name)
            if isinstance(event, yaml.ScalarEvent) and not isinstance(value, str):
                result.unquoted[name] = event.value
        return result

    def _merge(self, result: Mapping, merged: Any, event: Any) -> None:
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._error(event, "<< must be given a mapping")
            for name, value in other.items():
                result.setdefault(name, value)

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._source}:{event.start_mark.line + 1}: {cause}")
