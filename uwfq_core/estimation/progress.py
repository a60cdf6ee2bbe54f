"""What a running stage tells of the work that it has left."""

from collections.abc import Iterable


def stage_left(task_seconds: float, waiting_tasks: int, running_ages: Iterable[float]) -> float:
    """Slot seconds, if its unfinished tasks take as long as the ended ones did."""
    return waiting_tasks * task_seconds + sum(max(0.0, task_seconds - age) for age in running_ages)


def next_wave(waiting_tasks: int, running_ages: Iterable[float]) -> float:
    """Slot seconds that a stage needs at least, before any of its tasks has ended.

    Each running task stands for one waiting task, and no more: it may only be slow to start.
    """
    return sum(sorted(running_ages)[:waiting_tasks])
