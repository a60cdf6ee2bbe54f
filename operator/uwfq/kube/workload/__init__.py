"""The pods behind a SharedSpark: pure functions that give their manifests, and the reconciler."""

from uwfq.kube.workload.reconciler import Workload
from uwfq.kube.workload.state import DriverReason, DriverState

__all__ = ["DriverReason", "DriverState", "Workload"]
