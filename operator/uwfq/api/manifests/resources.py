"""From parsed documents to resources, passing over whatever is not ours."""

import difflib
import json
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from uwfq.api.base import API_VERSION, GROUP
from uwfq.api.cron import Cron, CronError
from uwfq.api.errors import InputError
from uwfq.api.manifests import scalars
from uwfq.api.manifests.documents import Mapping
from uwfq.api.manifests.problems import Location, dotted, first_problem, suggestion, unknown_field
from uwfq.api.schedule import ScheduledUserJob
from uwfq.api.sharedspark import SharedSpark
from uwfq.api.userjob import UserJob
from uwfq.api.usersession import UserSession

Resource = UserJob | SharedSpark | ScheduledUserJob | UserSession
Warn = Callable[[str], None]

MODELS: dict[str, type[Resource]] = {
    model.__name__: model for model in (UserJob, SharedSpark, ScheduledUserJob, UserSession)
}
_WRITTEN_METADATA = ("name", "namespace", "labels", "annotations")
_OTHER_METADATA = (
    *("generateName", "uid", "resourceVersion", "generation", "creationTimestamp", "selfLink"),
    *("deletionTimestamp", "deletionGracePeriodSeconds"),
    *("ownerReferences", "finalizers", "managedFields"),
)
_LAST_APPLIED = "kubectl.kubernetes.io/last-applied-configuration"


@dataclass(frozen=True)
class Manifest:
    """A resource, and where it was written, as file:line."""

    resource: Resource
    source: str


def manifests_in(document: Any, source: str, warn: Warn) -> Iterator[Manifest]:
    """Our resources in a document, which may be a list of them."""
    has_items = isinstance(document, dict) and "items" in document
    if has_items and str(document.get("kind", "List")).endswith("List"):
        _Document(document, source, warn).refuse_repeats(document, ())
        document = document["items"]
    if isinstance(document, list):
        for item in document:
            yield from manifests_in(item, source, warn)
    elif isinstance(document, dict) and _is_meant_for_us(document):
        yield _Document(document, source, warn).read()


def _is_meant_for_us(document: dict[str, Any]) -> bool:
    """Generous, since a job that is skipped for a typing error would go unnoticed."""
    if (earlier := getattr(document, "overwritten", None)) and _is_meant_for_us(earlier):
        return True
    fields = {key.lower(): value for key, value in document.items()}
    group, kind = str(fields.get("apiversion", "")).partition("/")[0], fields.get("kind")
    if difflib.get_close_matches(group.lower(), [GROUP], cutoff=0.8):
        return True
    if kind is not None:
        return str(kind).lower() in map(str.lower, MODELS)
    spec = fields.get("spec")
    return not group and isinstance(spec, dict) and bool({"sql", "python", "jar"} & spec.keys())


class _Document:
    def __init__(self, document: dict[str, Any], source: str, warn: Warn) -> None:
        self._document, self._source, self._warn = document, source, warn

    def read(self) -> Manifest:
        self.refuse_repeats(self._document, ())
        model = self._model()
        written = {key: value for key, value in self._document.items() if key != "status"}
        body = self._clean(written, ())
        body["metadata"] = self._metadata(body.get("metadata", {}), model)
        try:
            resource = model.model_validate(body, by_name=False)
            if isinstance(resource, ScheduledUserJob):
                Cron(resource.spec.schedule, resource.spec.time_zone)
        except ValidationError as error:
            raise self._error(*first_problem(error, model)) from error
        except CronError as error:
            raise self._error(("spec", error.field), error.cause) from error
        try:
            model.model_validate_json(json.dumps(body), strict=True)
        except ValidationError as error:
            location, cause = first_problem(error, model)
            self._warn(self._say(location, f"{cause}; a cluster will refuse this"))
        return Manifest(resource, self._place(()))

    def refuse_repeats(self, mapping: object, location: Location) -> None:
        for key, line in getattr(mapping, "repeated", ()):
            advice = "" if location else "; is a --- missing between two documents?"
            place = f"{self._source}:{line}" if line else self._source
            raise InputError(f"{place}: {dotted((*location, key))}: is given twice{advice}")

    def _model(self) -> type[Resource]:
        document = self._document
        for name in ("apiVersion", "kind"):
            if name not in document:
                for key in difflib.get_close_matches(name, document, n=1, cutoff=0.7):
                    raise self._error((key,), f"unknown field; did you mean {name}?")
        if document.get("apiVersion") != API_VERSION:
            given = f", not {document['apiVersion']!r}" if "apiVersion" in document else ""
            raise self._error(("apiVersion",), f"must be {API_VERSION}{given}")
        if (kind := str(document.get("kind") or "")) not in MODELS:
            advice = suggestion(kind, MODELS) or f"; use one of {', '.join(MODELS)}"
            raise self._error(
                ("kind",), (f"unknown kind {kind!r}" if kind else "is required") + advice
            )
        return MODELS[kind]

    def _clean(self, value: Any, location: Location) -> Any:
        """Drops fields left empty, as the API server does, and looks out for YAML's traps."""
        if isinstance(value, list):
            return [self._clean(item, (*location, index)) for index, item in enumerate(value)]
        if not isinstance(value, dict):
            return value
        are_parameters = location[-2:] == ("spec", "parameters")
        if isinstance(value, Mapping):
            self.refuse_repeats(value, location)
            for key in value.boolean_keys:
                cause = f'kubectl reads this key as {json.dumps(scalars.plain(key))}; write "{key}"'
                self._warn(self._say((*location, key), cause))
            for key, text in value.unquoted.items() if are_parameters else ():
                if scalars.is_surprising(text, value[key]):
                    cause = f'{text} is read as {json.dumps(value[key])}; for text, write "{text}"'
                    self._warn(self._say((*location, key), cause))
        return {
            key: self._clean(item, (*location, key))
            for key, item in value.items()
            if item is not None or are_parameters
        }

    def _metadata(self, metadata: Any, model: type[Resource]) -> Any:
        """Keeps what people write, so that the output of `kubectl get` reads as a new object."""
        if not isinstance(metadata, dict):
            return metadata
        for key in metadata:
            if key not in _WRITTEN_METADATA and key not in _OTHER_METADATA:
                advice = suggestion(key, [*_WRITTEN_METADATA, "generateName"])
                cause = (
                    f"unknown field{advice}" if advice else unknown_field(("metadata", key), model)
                )
                raise self._error(("metadata", key), cause)
        kept = {key: metadata[key] for key in _WRITTEN_METADATA if metadata.get(key, "") != ""}
        if "name" not in kept and (prefix := metadata.get("generateName")):
            kept["name"] = str(prefix)[:58] + "".join(random.choices("bcdfghjklmnpqrstvwxz", k=5))
        if isinstance(annotations := kept.get("annotations"), dict):
            annotations.pop(_LAST_APPLIED, None)
        return {key: value for key, value in kept.items() if value != {}}

    def _error(self, location: Location, cause: str) -> InputError:
        return InputError(self._say(location, cause))

    def _say(self, location: Location, cause: str) -> str:
        place, metadata = self._place(location), self._document.get("metadata")
        if place == self._source and isinstance(metadata, dict) and "name" in metadata:
            place += f" ({metadata['name']})"  # JSON has no line numbers to go by
        return f"{place}: {dotted(location)}: {cause}"

    def _place(self, location: Location) -> str:
        value: Any = self._document
        line = min(getattr(value, "lines", {}).values(), default=None)
        for part in location:
            line = getattr(value, "lines", {}).get(part, line)
            try:
                value = value[part]
            except (LookupError, TypeError):
                break
        return f"{self._source}:{line}" if line else self._source
