"""User weighted fair queuing as pure logic: no I/O, and no clock of its own."""

from uwfq_core.estimation.estimator import Estimate, EstimateSource, Estimator, Reads
from uwfq_core.estimation.fingerprints import fingerprint
from uwfq_core.estimation.progress import next_wave, stage_left
from uwfq_core.factory import make_scheduler
from uwfq_core.fluid import FluidUJF
from uwfq_core.moved import keep_released_names
from uwfq_core.partitioning import hints, partitions, task_bytes
from uwfq_core.policy import Policy
from uwfq_core.scheduler import Scheduler
from uwfq_core.shadow import Ratio, ShadowUJF, deadline_ratio
from uwfq_core.switches import ALL_CORRECTIONS, Correction

keep_released_names(__name__)

__all__ = [
    "ALL_CORRECTIONS",
    "Correction",
    "Estimate",
    "EstimateSource",
    "Estimator",
    "FluidUJF",
    "Policy",
    "Ratio",
    "Reads",
    "Scheduler",
    "ShadowUJF",
    "deadline_ratio",
    "fingerprint",
    "hints",
    "make_scheduler",
    "next_wave",
    "partitions",
    "stage_left",
    "task_bytes",
]
