"""Merging a user's `podTemplate` into a pod of ours.

Maps merge by key, and null removes a plain value. The lists in `_KEYS` merge by that key; other
lists replace ours. The template has no schema in the CRD, so its shape is checked here as far as
merging needs, and the API server judges the rest.
"""

from typing import Any

from uwfq.kube.client import Object
from uwfq.kube.workload.state import DriverReason, Obstacle

CONTAINER = "spark"
RESTRICTED_CONTAINER = {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}}

_KEYS = {
    "containers": "name",
    "initContainers": "name",
    "env": "name",
    "volumes": "name",
    "imagePullSecrets": "name",
    "volumeMounts": "mountPath",
    "ports": "containerPort",
}
# Fields that we may add to later.
_SHAPES: dict[str, object] = {
    "resources.limits": {},
    "spec.nodeSelector": {},
    "spec.imagePullSecrets": [],
}


def apply_template(pod: Object, template: Object | None, field: str) -> Object:
    """`pod` with the template merged in. Its own container stays the first."""
    template = template or {}
    if unknown := sorted(template.keys() - {"metadata", "spec"}):
        raise _invalid(f"{field}.{unknown[0]}", "is unknown; a podTemplate has metadata and spec")
    merged: Object = _merge(pod, _name_main_container(template), field)
    for group in ("containers", "initContainers"):
        for container in merged["spec"].get(group, ()):
            container.setdefault("securityContext", RESTRICTED_CONTAINER)
    return merged


def _name_main_container(template: Object) -> Object:
    """A sidecar needs an image, so a container without one is meant to be ours, by any name."""
    spec = template.get("spec")
    if not isinstance(spec, dict) or not isinstance(spec.get("containers"), list):
        return template
    containers = [
        each | {"name": CONTAINER} if isinstance(each, dict) and "image" not in each else each
        for each in spec["containers"]
    ]
    return template | {"spec": spec | {"containers": containers}}


def _merge(ours: Any, theirs: Any, field: str) -> Any:
    if ours is None:
        ours = next((empty for end, empty in _SHAPES.items() if field.endswith(end)), None)
    key = _KEYS.get(field.rpartition(".")[2])
    # `env` is also a common label, so the name of a field alone does not make it a list.
    if key and (isinstance(theirs, list) or isinstance(ours, list) or field.endswith("ontainers")):
        return _merge_list(ours or [], theirs, key, field)
    if not isinstance(theirs, dict):
        if isinstance(ours, dict):
            raise _invalid(field, "must be a map")
        return theirs
    merged = dict(ours) if isinstance(ours, dict) else {}
    for name, value in theirs.items():
        if value is not None:
            merged[name] = _merge(merged.get(name), value, f"{field}.{name}")
        elif not isinstance(merged.get(name), dict | list):
            merged.pop(name, None)
    return merged


def _merge_list(ours: list[Object], theirs: Any, key: str, field: str) -> list[Object]:
    if not isinstance(theirs, list):
        raise _invalid(field, "must be a list")
    merged = {item[key]: item for item in ours}
    for index, item in enumerate(theirs):
        if not isinstance(item, dict) or not isinstance(item.get(key), str | int):
            raise _invalid(f"{field}[{index}]", f"must be a map with a {key}")
        # A volume or variable has exactly one source, so it replaces ours as a whole.
        base = merged.get(item[key]) if field.endswith(".containers") else None
        merged[item[key]] = _merge(base, item, f"{field}[{index}]")
    return list(merged.values())


def _invalid(field: str, problem: str) -> Obstacle:
    return Obstacle(DriverReason.INVALID_POD_TEMPLATE, f"{field} {problem}")
