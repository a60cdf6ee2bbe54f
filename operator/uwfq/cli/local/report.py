"""What `uwfq run` prints at the end."""

from collections import Counter
from collections.abc import Iterator

from uwfq.api.userjob import Phase, UserJob
from uwfq.cli import jobs as words
from uwfq.cli.local.progress import namer
from uwfq.cli.terminal import columns, safe_line, safe_text

_HEADER = ("SUBMITTED", "JOB", "USER", "PHASE", "RESPONSE", "SLOT SECONDS")


def report(jobs: list[UserJob]) -> Iterator[str]:
    """Each job's output, then the failures, then all jobs in the order in which they ended."""
    name = namer(jobs)
    for job in sorted(jobs, key=lambda job: words.status_of(job).phase == Phase.FAILED):
        if lines := list(_output(job)):
            yield ""
            yield safe_line(f"== {name(job)} ({job.user})")
            yield from lines
    rows = []
    for place, job in sorted(enumerate(jobs, 1), key=lambda item: _end(item[1])):
        status = words.status_of(job)
        response = words.between(status.queued_time, status.completion_time)
        used = "" if status.slot_seconds is None else f"{status.slot_seconds:.1f}"
        rows.append([f"#{place}", name(job), job.user, _phase(job), response, used])
    yield ""
    yield "In order of finishing:"
    yield from columns(_HEADER, rows, phase=_HEADER.index("PHASE"))
    counts = Counter(_phase(job).lower() for job in jobs)
    yield ", ".join(f"{count} {phase}" for phase, count in counts.most_common()) + "."


def _output(job: UserJob) -> Iterator[str]:
    status = words.status_of(job)
    if tail := status.log_tail:
        if (status.log_bytes or 0) > len(tail.encode(errors="replace")):
            yield f"(the end of {status.log_bytes} bytes of output)"
        yield safe_text(tail).rstrip("\n")
    if status.result and status.result.columns and job.spec.result_rows:
        yield from words.result_table(status.result)
        if status.result.truncated:
            yield "(cut short: spec.resultRows sets how many rows are shown; see --output-dir)"
    if status.phase == Phase.FAILED:
        yield safe_text(f"Failed ({status.reason}): {status.message}").rstrip("\n")


def _phase(job: UserJob) -> str:
    phase = words.status_of(job).phase
    return "Stopped" if phase in (None, Phase.RUNNING, Phase.QUEUED) else str(phase)


def _end(job: UserJob) -> tuple[bool, str]:
    time = words.status_of(job).completion_time
    return time is None, time or ""
