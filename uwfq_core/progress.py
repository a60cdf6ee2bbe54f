"""What a running stage tells of the work that it has left."""

from collections.abc import Iterable


def stage_left(task_seconds: float, waiting_tasks: int, running_ages: Iterable[float]) -> float:
    """Slot seconds, if its unfinished tasks take as long as the ended ones did."""
    return waiting_tasks * task_seconds + sum(max(0.0, task_seconds - age) for age in running_ages)
