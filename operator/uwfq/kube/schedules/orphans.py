"""Jobs that a schedule made, but that have lost their owner reference, as in a restore.

The operator may not change a job, so they stay without one, and are recognised by label and name.
"""

from uwfq.kube.client import Object
from uwfq.kube.schedules.plan import SCHEDULE_LABEL, TICK_ANNOTATION, as_child, label_of

Place = tuple[str, str]
"""A namespace, and a value of the schedule label."""


def is_orphan_of(job: Object, schedule: str) -> bool:
    return _label(job) == label_of(schedule) and as_child(job, schedule).tick is not None


class Orphans:
    """Matches them with schedules, whichever of the two is seen first."""

    def __init__(self) -> None:
        self._schedules: dict[Place, Object] = {}
        self._jobs: dict[Place, dict[str, Object]] = {}
        self._places: dict[str, Place] = {}

    def on_schedule(self, meta: Object, deleted: bool) -> list[Object]:
        """The jobs whose owner has changed by this."""
        place, owner = (meta["namespace"], label_of(meta["name"])), _pick(meta, "name", "uid")
        if (self._schedules.get(place) == owner) != deleted:
            return []
        if deleted:
            del self._schedules[place]
        else:
            self._schedules[place] = owner
        return list(self._jobs.get(place, {}).values())

    def on_job(self, job: Object, deleted: bool) -> Object | None:
        """The name and uid of the job's schedule, if it is an orphan of one."""
        meta = job["metadata"]
        if before := self._places.pop(meta["uid"], None):
            del self._jobs[before][meta["uid"]]
            if not self._jobs[before]:
                del self._jobs[before]
        if (label := _label(job)) is None:
            return None
        place = meta["namespace"], label
        if not deleted:
            self._places[meta["uid"]] = place
            self._jobs.setdefault(place, {})[meta["uid"]] = _essence(job)
        owner = self._schedules.get(place)
        return owner if owner and is_orphan_of(job, owner["name"]) else None


def _label(job: Object) -> str | None:
    meta = job["metadata"]
    if any(owner.get("controller") for owner in meta.get("ownerReferences") or ()):
        return None
    label: str | None = (meta.get("labels") or {}).get(SCHEDULE_LABEL)
    return label


def _essence(job: Object) -> Object:
    meta = job["metadata"]
    return {
        "metadata": _pick(meta, "namespace", "name", "uid", "generation")
        | {
            "labels": _pick(meta["labels"], SCHEDULE_LABEL),
            "annotations": _pick(meta.get("annotations") or {}, TICK_ANNOTATION),
        },
        "status": _pick(job.get("status") or {}, "phase", "observedGeneration", "completionTime"),
    }


def _pick(fields: Object, *names: str) -> Object:
    return {name: fields[name] for name in names if name in fields}
