"""One SharedSpark's view of its namespace. It writes only what belongs to that SharedSpark."""

from collections.abc import AsyncIterator, Sequence
from typing import Any
from urllib.parse import quote

from uwfq.api.sharedspark import SharedSpark
from uwfq.kube.client import Kube, KubeError, Object
from uwfq.kube.workload import diagnosis, objects
from uwfq.kube.workload.state import DriverReason, Obstacle, Verdict

_RBAC_HINT = " (is this namespace in the chart's sparkNamespaces?)"
_PAGE = 20


class Owned:
    """What a person must mend is raised as an Obstacle; what may pass stays a KubeError."""

    def __init__(self, kube: Kube, spark: SharedSpark) -> None:
        self._kube = kube
        self.spark = spark
        self._root = f"/api/v1/namespaces/{spark.metadata.namespace}"

    async def get(self, manifest: Object) -> Object | None:
        return (await self.survey([manifest]))[0]

    async def survey(self, manifests: Sequence[Object]) -> list[Object | None]:
        """The live object of each manifest. Orphans are adopted, and all conflicts named."""
        found = [await self._read(objects.path(each), each["kind"]) for each in manifests]
        strays = {
            index: live
            for index, live in enumerate(found)
            if live and not objects.is_owned(self.spark, live)
        }
        if conflicts := [
            f"{live['kind']} {live['metadata']['name']}"
            for live in strays.values()
            if not objects.is_orphan(self.spark, live)
        ]:
            verbs = "exists and does" if len(conflicts) == 1 else "exist and do"
            message = f"{', '.join(conflicts)} {verbs} not belong to this SharedSpark"
            raise Obstacle(DriverReason.NAME_CONFLICT, message)
        for index, live in strays.items():
            if "deletionTimestamp" not in live["metadata"]:
                found[index] = await self._adopt(live, manifests[index])
        return found

    async def read(self, plural: str, name: str) -> Object | None:
        """Any object of the namespace, such as one that a pod refers to."""
        return await self._read(
            f"{self._root}/{plural}/{quote(name, safe='')}", f"look at {plural}"
        )

    async def some(self, plural: str, most: int, **selectors: str) -> AsyncIterator[Object]:
        """In small pages: a driver decides how many pods there are, and how large."""
        params = selectors | {"limit": str(min(most, _PAGE))}
        while most > 0:
            page = await self._kube.request("GET", f"{self._root}/{plural}", params=params)
            for item in page["items"] or ():
                yield item
            most -= _PAGE
            if not (token := page["metadata"].get("continue")):
                return
            params["continue"] = token

    async def trouble(self, pod: Object) -> Verdict | None:
        """Why a pod does not start, from its status or else its events."""
        found = diagnosis.trouble(pod)
        if not found and pod["status"].get("phase") == "Pending":
            # A missing Secret or ConfigMap volume shows in no status field.
            about = f"involvedObject.uid={pod['metadata']['uid']},type=Warning"
            events = [event async for event in self.some("events", _PAGE, fieldSelector=about)]
            found = diagnosis.trouble(pod, events)
        return (found[0], f"Pod {pod['metadata']['name']} {found[1]}") if found else None

    async def _read(self, path: str, what: str) -> Object | None:
        try:
            return await self._kube.get(path)
        except KubeError as error:
            raise _explained(error, what) from None

    async def _adopt(self, live: Object, manifest: Object) -> Object:
        metadata = {
            "resourceVersion": live["metadata"]["resourceVersion"],
            "ownerReferences": manifest["metadata"]["ownerReferences"],
        }
        try:
            return await self._kube.patch(objects.path(live), {"metadata": metadata})
        except KubeError as error:
            raise _explained(error, live["kind"]) from None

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

    async def delete(self, live: Object, *, at_once: bool = False) -> None:
        """`at_once` leaves a pod no time to drain."""
        if "deletionTimestamp" in live["metadata"]:
            return
        options: Object = {"preconditions": {"uid": live["metadata"]["uid"]}}
        if at_once:
            options["gracePeriodSeconds"] = 1  # with 0, the pod would go before its process
        try:
            await self._kube.request("DELETE", objects.path(live), options)
        except KubeError as error:
            if error.status != 404:
                raise


def _explained(error: KubeError, what: str) -> Exception:
    if error.status not in (400, 403, 422):
        return error
    hint = _RBAC_HINT if "in API group" in str(error) else ""
    return Obstacle(DriverReason.REFUSED, f"The {what} was refused: {error}{hint}")


def _contains(live: Any, wanted: Any) -> bool:
    if isinstance(wanted, dict) and isinstance(live, dict):
        return all(_contains(live.get(key), value) for key, value in wanted.items())
    if isinstance(wanted, list) and isinstance(live, list | None):
        live = live or []
        return len(live) == len(wanted) and all(map(_contains, live, wanted))
    return bool(live == wanted)
