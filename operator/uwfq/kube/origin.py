"""What an object's metadata tells of how it came to be there."""

from uwfq.api.base import parse_time
from uwfq.kube.client import Object

RESTORE_LABEL = "velero.io/restore-name"
# A restore creates an object and then writes its status. This long is left for the second step.
RESTORE_SECONDS = 30

_DECLARED_LABELS = {"kustomize.toolkit.fluxcd.io/name", "argocd.argoproj.io/instance"}
_DECLARED_ANNOTATIONS = {"argocd.argoproj.io/tracking-id", "meta.helm.sh/release-name"}


def is_restored(meta: Object) -> bool:
    return RESTORE_LABEL in (meta.get("labels") or ())


def restore_ends(meta: Object) -> float:
    """When the restore that made an object is taken to be over, unless it makes more."""
    return parse_time(meta["creationTimestamp"]) + RESTORE_SECONDS


def status_due(body: Object) -> float:
    """Until when the status of a restored object may be on its way; 0 for any other object."""
    meta = body["metadata"]
    if meta["generation"] > 1 or (body.get("status") or {}).get("observedGeneration", -1) >= 0:
        return 0
    # A tool that copies managedFields leaves the record of a status which the object lacks.
    copied = any(each.get("subresource") == "status" for each in meta.get("managedFields") or ())
    return restore_ends(meta) if copied or is_restored(meta) else 0


def is_declared(meta: Object) -> bool:
    """Whether Flux, Argo CD or Helm would make the object again if it were deleted."""
    labels, annotations = meta.get("labels") or (), meta.get("annotations") or ()
    return not (
        _DECLARED_LABELS.isdisjoint(labels) and _DECLARED_ANNOTATIONS.isdisjoint(annotations)
    )


def spec_written(meta: Object) -> float:
    """When the spec was last written, to the second; 0 if the API server does not say."""
    entries = meta.get("managedFields") or ()
    times = [each.get("time") for each in entries if "f:spec" in each.get("fieldsV1", ())]
    return max((parse_time(time) for time in times if time), default=0)
