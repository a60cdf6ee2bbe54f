"""Reading and writing objects that belong to one SharedSpark, and never anything else."""

from typing import Any

from uwfq.api.sharedspark import SharedSpark
from uwfq.kube.client import Kube, KubeError, Object
from uwfq.kube.workload import objects
from uwfq.kube.workload.state import DriverReason, Obstacle

_RBAC_HINT = " (is this namespace in the chart's sparkNamespaces?)"


class Owned:
    """What a person must mend is raised as an Obstacle; what may pass stays a KubeError."""

    def __init__(self, kube: Kube, spark: SharedSpark) -> None:
        self._kube = kube
        self._spark = spark

    async def get(self, manifest: Object) -> Object | None:
        try:
            live = await self._kube.get(objects.path(manifest))
        except KubeError as error:
            raise _explained(error, manifest["kind"]) from None
        if live and not objects.is_owned(self._spark, live):
            name = f"{manifest['kind']} {manifest['metadata']['name']}"
            message = f"{name} exists and does not belong to this SharedSpark"
            raise Obstacle(DriverReason.NAME_CONFLICT, message)
        return live

    async def create(self, manifest: Object, what: str, *, dry_run: bool = False) -> Object:
        # Strict, or a misspelt field of a podTemplate would be dropped without a word.
        params = {"fieldValidation": "Strict"} | ({"dryRun": "All"} if dry_run else {})
        collection = objects.collection(manifest)
        try:
            return await self._kube.request("POST", collection, manifest, params=params)
        except KubeError as error:
            if manifest["kind"] == "Pod" and error.status in (400, 422):
                message = f"The {what} is invalid: {error}"
                raise Obstacle(DriverReason.INVALID_POD_TEMPLATE, message) from None
            raise _explained(error, what) from None

    async def ensure(self, manifest: Object) -> None:
        await self.mend(manifest, await self.get(manifest))

    async def mend(self, manifest: Object, live: Object | None) -> None:
        """Creates the object, or restores the fields that we set. Others' additions stay."""
        if live is None:
            await self.create(manifest, manifest["kind"])
            return
        metadata = {"labels": manifest["metadata"]["labels"]}
        if not _contains(live, manifest | {"metadata": metadata}):
            metadata["resourceVersion"] = live["metadata"]["resourceVersion"]
            try:
                await self._kube.patch(objects.path(live), manifest | {"metadata": metadata})
            except KubeError as error:
                raise _explained(error, manifest["kind"]) from None

    async def annotate(self, live: Object, key: str, value: str | None) -> None:
        metadata = {"uid": live["metadata"]["uid"], "annotations": {key: value}}
        await self._kube.patch(objects.path(live), {"metadata": metadata})

    async def delete(self, live: Object) -> None:
        await self._kube.delete(objects.path(live), uid=live["metadata"]["uid"])


def _explained(error: KubeError, what: str) -> Exception:
    if error.status not in (400, 403, 422):
        return error
    hint = _RBAC_HINT if "in API group" in str(error) else ""
    return Obstacle(DriverReason.REFUSED, f"The {what} was refused: {error}{hint}")


def _contains(live: Any, wanted: Any) -> bool:
    if isinstance(wanted, dict) and isinstance(live, dict):
        return all(_contains(live.get(key), value) for key, value in wanted.items())
    if isinstance(wanted, list) and isinstance(live, list):
        return len(live) == len(wanted) and all(map(_contains, live, wanted))
    return bool(live == wanted)
