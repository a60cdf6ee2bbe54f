"""A job's status in words, the same for `uwfq run` and `kubectl uwfq`."""

from collections.abc import Sequence

from uwfq.api.base import format_duration, parse_time
from uwfq.api.protocol import Result
from uwfq.api.reasons import Reason
from uwfq.api.userjob import FINISHED, Phase, UserJob, UserJobStatus
from uwfq.cli.terminal import columns, is_number

_ORDER = (Phase.RUNNING, Phase.QUEUED, Phase.PENDING, None, Phase.SUSPENDED)


def status_of(job: UserJob) -> UserJobStatus:
    return job.status or UserJobStatus()


def is_finished(job: UserJob) -> bool:
    return status_of(job).phase in FINISHED


def is_streaming(job: UserJob) -> bool:
    return status_of(job).reason == Reason.STREAMING


def queue_order(job: UserJob) -> tuple[int, float, float]:
    """A sort key: running jobs, then the queue from its head, then all others."""
    status, last = status_of(job), float("inf")
    if status.phase not in _ORDER:
        return len(_ORDER), last, last
    deadline = last if status.virtual_deadline is None else status.virtual_deadline
    position = status.queue_position if status.phase == Phase.QUEUED else None
    return _ORDER.index(status.phase), position or last, deadline


def headline(status: UserJobStatus) -> str:
    """The phase, and why unless that goes without saying."""
    if status.phase is None:
        return "New: the operator has not seen it yet"
    if status.phase == Phase.SUCCEEDED:
        return f"Succeeded in {status.duration}" if status.duration else "Succeeded"
    if status.reason in (None, status.phase):
        return str(status.phase)
    return f"{status.phase} ({status.reason}): {first_line(status.message)}"


def first_line(message: str | None) -> str:
    return (message or "").strip().partition("\n")[0]


def tasks(status: UserJobStatus) -> str:
    """Ended tasks out of those known so far, and how many hold a core."""
    if status.phase != Phase.RUNNING or (counts := status.progress) is None:
        return ""
    known = counts.completed_tasks + counts.running_tasks + counts.pending_tasks
    return f"{counts.completed_tasks}/{known}, {counts.running_tasks} running"


def slot_seconds(status: UserJobStatus) -> str:
    """Used and, while the job is unfinished, estimated."""
    used, estimate = status.slot_seconds, status.estimated_slot_seconds
    if status.phase in FINISHED or estimate is None or status.reason == Reason.STREAMING:
        return "" if used is None else f"{used:.1f}"
    return f"{used or 0:.1f} of ~{estimate:.{0 if estimate >= 1 else 1}f}"


def between(start: str | None, end: str | None) -> str:
    return format_duration(parse_time(end) - parse_time(start)) if start and end else ""


def finish_in(status: UserJobStatus, now: float) -> str:
    if status.phase in FINISHED or not status.estimated_finish_time:
        return ""
    left = parse_time(status.estimated_finish_time) - now
    return format_duration(left) if left > 0 else "overdue"


def result_table(result: Result) -> list[str]:
    """Lines of a table, with columns of numbers aligned on the right."""
    if not result.columns:
        return []
    width = len(result.columns)
    table = [_right_aligned(name, _column(result, i)) for i, name in enumerate(result.columns)]
    header, *rows = ([table[i][row] for i in range(width)] for row in range(len(table[0])))
    return columns(header, rows)


def _column(result: Result, index: int) -> list[str | None]:
    return [row[index] if index < len(row) else None for row in result.rows]


def _right_aligned(name: str, cells: Sequence[str | None]) -> list[str]:
    texts = [name, *("NULL" if cell is None else cell for cell in cells)]
    if not all(cell is None or is_number(cell) for cell in cells):
        return texts
    width = max(map(len, texts))
    return [text.rjust(width) for text in texts]
