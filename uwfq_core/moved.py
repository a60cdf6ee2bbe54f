"""Keeps modules importable by the names that they were released under."""

import sys

from uwfq_core.corrections import account, demand, scheduler
from uwfq_core.estimation import batch, estimator, fingerprints, progress, tables

_MOVED = {
    "account": account,
    "batch": batch,
    "demand": demand,
    "estimator": estimator,
    "fingerprints": fingerprints,
    "progress": progress,
    "tables": tables,
    "uwfq": scheduler,
}


def keep_released_names(package: str) -> None:
    for name, module in _MOVED.items():
        sys.modules[f"{package}.{name}"] = module
        setattr(sys.modules[package], name, module)
