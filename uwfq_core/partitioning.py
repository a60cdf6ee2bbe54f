"""Runtime partitioning: tasks short enough that a core is never held for long."""

import math

from uwfq_core.estimation.estimator import Estimate

_GUESSED_WAVES = 8
_MOST_BYTES = 2**40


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

    Until the split has been learned, either kind might be the whole job. A job of unknown size is
    taken to be as large as any recent one, up to a few tasks for each core: too many tasks cost a
    little, while too few hold every core and tell nothing until they end.
    """
    share, size = estimate.shuffle_share, estimate.slot_seconds
    if estimate.most is not None and (wave := cores * advisory_task_seconds):
        # Whole waves: a guess is no reason to leave one task waiting for a wave of its own.
        size = max(size, wave * round(min(estimate.most / wave, _GUESSED_WAVES)))
    scan, shuffle = (1.0, 1.0) if share is None else (1 - share, share)
    return (
        partitions(size * scan, advisory_task_seconds, cores, cap),
        partitions(size * shuffle, advisory_task_seconds, cores, cap),
    )


def task_bytes(estimate: Estimate, advisory_task_seconds: float) -> tuple[int | None, int | None]:
    """The bytes of files, and of a shuffle, that a task reads in the advisory task runtime.

    Where they are known they replace `hints`, since they fit each stage and each size of input.
    """
    scan, shuffle = (
        math.ceil(min(rate * advisory_task_seconds, _MOST_BYTES)) or None for rate in estimate.rates
    )
    return scan, shuffle
