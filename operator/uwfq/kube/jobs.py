"""Turns UserJob objects into the controller's jobs."""

from pydantic import ValidationError

from uwfq.api.base import Metadata
from uwfq.api.errors import explain
from uwfq.api.userjob import UserJob, UserJobSpec, UserJobStatus
from uwfq.dispatch.controller import Controller
from uwfq.kube.client import Object
from uwfq.kube.store import KubeStore

_KEPT_WHEN_INVALID = ("user", "sharedSpark", "ttlSecondsAfterFinished")


def on_job(controller: Controller, store: KubeStore, body: Object, deleted: bool) -> None:
    """Passes on a deletion, a new object or a new spec. Our own status writes end here."""
    meta = body["metadata"]
    known = controller.jobs.get(meta["uid"])
    if deleted:
        controller.remove(meta["uid"])
        store.forget(meta["uid"])
    elif known is None:
        controller.apply(*_read(body))
        store.loaded(meta["uid"], body.get("status", {}))
    elif meta["generation"] > known.generation:
        controller.apply(*_read(body))


def _read(body: Object) -> tuple[UserJob, str | None]:
    """The job, and why its spec is unusable if it is. Fields of a newer CRD are passed over."""
    fields, invalid = body.get("spec", {}), None
    try:
        spec = UserJobSpec.model_validate(fields, extra="ignore")
    except ValidationError as error:
        invalid = f"spec: {explain(error)}"
        kept = {key: fields[key] for key in _KEPT_WHEN_INVALID if key in fields}
        spec = UserJobSpec.model_validate(kept | {"sql": "-"}, extra="ignore")
    job = UserJob(
        metadata=Metadata.model_validate(body["metadata"]),
        spec=spec,
        status=UserJobStatus.model_validate(body.get("status", {})),
    )
    return job, invalid
