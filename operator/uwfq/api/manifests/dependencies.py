"""`dependsOn` among a set of manifests."""

import graphlib
from collections.abc import Iterable

from uwfq.api.errors import InputError
from uwfq.api.manifests.problems import suggestion
from uwfq.api.manifests.resources import Manifest, Warn
from uwfq.api.userjob import UserJob


def check_dependencies(manifests: Iterable[Manifest], warn: Warn) -> None:
    """Refuses a circle. A job that is not among the manifests may exist on the cluster."""
    needs: dict[tuple[str, str], list[tuple[str, str]]] = {}
    sources = {}
    for manifest in manifests:
        if isinstance(job := manifest.resource, UserJob):
            key = job.metadata.namespace, job.metadata.name
            needs[key] = [(key[0], name) for name in job.spec.depends_on]
            sources[key] = manifest.source
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        names = " -> ".join(name for _, name in circle)
        raise InputError(f"{sources[circle[0]]}: spec.dependsOn: circular: {names}") from error
    for key, needed in needs.items():
        for namespace, name in needed:
            if (namespace, name) not in needs:
                others = (other[1] for other in needs if other[0] == namespace and other != key)
                warn(
                    f"{sources[key]}: spec.dependsOn: {name} is not among these manifests"
                    + suggestion(name, others)
                )
