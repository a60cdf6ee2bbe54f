"""Settings of a SharedSpark that are valid, but will not do what their author means."""

from collections.abc import Callable, Iterable

from uwfq.api.manifests.resources import Manifest
from uwfq.api.sharedspark import SharedSpark
from uwfq.api.terms import warnings


def check_scheduling(manifests: Iterable[Manifest], warn: Callable[[str], None]) -> None:
    for manifest in manifests:
        if isinstance(manifest.resource, SharedSpark):
            for warning in warnings(manifest.resource.spec.scheduling):
                warn(f"{manifest.source}: {warning}")
