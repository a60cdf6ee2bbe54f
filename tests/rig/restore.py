"""The requests of a Velero restore: create the object, stripped, and then write its status."""

from tests.rig.apiserver import ApiError
from uwfq.api.kinds import KINDS

LABELS = {"velero.io/restore-name": "restore", "velero.io/backup-name": "backup"}
_STRIPPED = ("uid", "resourceVersion", "generation", "creationTimestamp", "ownerReferences")


def _path(saved, name=None):
    (kind,) = [kind for kind in KINDS if kind.name == saved["kind"]]
    return kind.path(saved["metadata"]["namespace"], name)


def create(api, saved, labels=LABELS, managed_fields=False):
    dropped = (*_STRIPPED, *(() if managed_fields else ["managedFields"]))
    metadata = {key: value for key, value in saved["metadata"].items() if key not in dropped}
    metadata["labels"] = metadata.get("labels", {}) | labels
    body = {key: saved[key] for key in ("apiVersion", "kind", "spec")} | {"metadata": metadata}
    return api.request("POST", _path(saved), body)


def write_status(api, saved, created, retry=False):
    """Older releases of Velero give up on a conflict."""
    path = _path(saved, saved["metadata"]["name"])
    while True:
        try:
            return api.request("PUT", f"{path}/status", created | {"status": saved["status"]})
        except ApiError as error:
            if not retry or error.status != 409:
                raise
            created = api.request("GET", path)
