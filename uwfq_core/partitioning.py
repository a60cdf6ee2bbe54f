"""Runtime partitioning: tasks short enough that a core is never held for long."""

import math

from uwfq_core.estimator import Estimate


def partitions(
    slot_seconds: float, advisory_task_seconds: float, cores: int, cap: int = 10_000
) -> int | None:
    """Slot time / advisory task runtime, at least the core count and at most `cap`.

    None if the advisory task runtime is 0, which turns partitioning off.
    """
    if advisory_task_seconds <= 0:
        return None
    tasks = min(slot_seconds / advisory_task_seconds, cap)
    return min(cap, max(1, cores, math.ceil(round(tasks, 9))))


def hints(
    estimate: Estimate, advisory_task_seconds: float, cores: int, cap: int = 10_000
) -> tuple[int | None, int | None]:
    """Partitions for scan stages and for shuffle stages, each from its own share of the job.

    Until the split has been learned, either kind might be the whole job.
    """
    share = estimate.shuffle_share
    scan, shuffle = (1.0, 1.0) if share is None else (1 - share, share)
    return (
        partitions(estimate.slot_seconds * scan, advisory_task_seconds, cores, cap),
        partitions(estimate.slot_seconds * shuffle, advisory_task_seconds, cores, cap),
    )
