"""Finding SharedSparks with a submitter's few rights."""

import contextlib
import re

from uwfq.api.base import DNS_LABEL, DNS_SUBDOMAIN
from uwfq.api.errors import InputError
from uwfq.api.kinds import SHARED_SPARK, USER_SESSION
from uwfq.api.sharedspark import SharedSparkStatus
from uwfq.cli.plugin.cluster import Cluster
from uwfq.kube.client import KubeError, Object

USUAL_NAMESPACE = "uwfq-spark"
ASK = "ask to be listed in the chart's rbac.sharedSparkReaders"


def key(spark: Object) -> str:
    return f"{spark['metadata']['namespace']}/{spark['metadata']['name']}"


def status_of(spark: Object) -> SharedSparkStatus:
    return SharedSparkStatus.model_validate(spark.get("status") or {})


async def named(cluster: Cluster, name: str) -> Object | None:
    """The SharedSpark `name` or `namespace/name`."""
    namespace, _, name = name.rpartition("/")
    namespace = namespace or await cluster.namespace()
    if not re.fullmatch(DNS_LABEL, namespace) or not re.fullmatch(DNS_SUBDOMAIN, name):
        return None
    return await (await cluster.kube()).get(SHARED_SPARK.path(namespace, name))


async def everywhere(cluster: Cluster) -> list[Object]:
    return [spark async for spark in (await cluster.kube()).items(SHARED_SPARK.path())]


async def in_use(cluster: Cluster) -> list[Object]:
    """Those that this namespace's work uses; else its own; else those where the chart puts them."""
    refusals: list[KubeError] = []
    found: list[Object] = []
    names = set()
    try:
        async for job in cluster.bodies():
            names.add((job.get("status") or {}).get("sharedSpark"))
    except KubeError as error:
        _pass_over(error)
    with contextlib.suppress(KubeError):  # an older installation has no sessions
        async for each in (await cluster.kube()).items(
            USER_SESSION.path(await cluster.namespace())
        ):
            names.add(each["status"].get("sharedSpark"))
    for name in sorted(filter(None, names)):
        try:
            found += filter(None, [await named(cluster, name)])
        except KubeError as error:
            refusals.append(_pass_over(error))
    if refusals and not found:
        raise InputError(f"{refusals[0]}; {ASK}")
    kube, namespace = await cluster.kube(), await cluster.namespace()
    for place in (namespace, USUAL_NAMESPACE):
        try:
            found = found or [spark async for spark in kube.items(SHARED_SPARK.path(place))]
        except KubeError as error:
            _pass_over(error)
    if not found:
        raise InputError(
            f"found no SharedSpark that you may read for namespace {namespace};"
            f" name one as NAMESPACE/NAME, or {ASK}"
        )
    return found


def _pass_over(error: KubeError) -> KubeError:
    if error.status != 403:
        raise error
    return error
