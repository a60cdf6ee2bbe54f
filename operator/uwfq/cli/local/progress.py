"""Progress while jobs run: a live table on a terminal, plain lines elsewhere."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from uwfq.api.base import format_duration
from uwfq.api.userjob import Phase, UserJob
from uwfq.cli import jobs as words
from uwfq.cli.terminal import PHASE_COLOURS, safe_line


def namer(jobs: list[UserJob]) -> Callable[[UserJob], str]:
    """Names a job, with its namespace only if there are several."""
    if len({job.metadata.namespace for job in jobs}) > 1:
        return lambda job: f"{job.metadata.namespace}/{job.metadata.name}"
    return lambda job: job.metadata.name


class Progress:
    """Keeps the latest state of each job."""

    def __init__(self, jobs: list[UserJob], console: Console) -> None:
        self._name, self._console = namer(jobs), console
        self._jobs = {self._name(job): job for job in jobs}
        self.began: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def begin(self, message: str) -> None:
        self._console.out(safe_line(message))
        self.began = time.monotonic()

    def update(self, job: UserJob) -> None:
        self._jobs[self._name(job)] = job

    def jobs(self) -> list[UserJob]:
        return list(self._jobs.values())

    def _elapsed(self) -> float:
        return time.monotonic() - (self.began or time.monotonic())


class PlainLines(Progress):
    """A line for each change of phase."""

    def __init__(self, jobs: list[UserJob], console: Console) -> None:
        super().__init__(jobs, console)
        self._name_width = min(40, max(map(len, self._jobs)))
        self._user_width = min(30, max(len(job.user) for job in jobs))

    def update(self, job: UserJob) -> None:
        name, status = self._name(job), words.status_of(job)
        if status.phase != words.status_of(self._jobs[name]).phase:
            who = f"{name:{self._name_width}}  {job.user:{self._user_width}}"
            line = f"{self._elapsed():6.1f}s  {who}  {words.headline(status)}"
            self._console.out(safe_line(line))
        super().update(job)


class LiveTable(Progress):
    """As many jobs as fit the screen: the last to end, those running, and the head of the queue."""

    def __enter__(self) -> Self:
        self._live = Live(console=self._console, get_renderable=self._render, transient=True)
        self._live.start(refresh=True)
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def _render(self) -> RenderableType:
        if self.began is None:
            return Text("Starting Spark...", style="dim")
        jobs = self.jobs()  # a copy: this runs in rich's own thread
        ended = sorted(filter(words.is_finished, jobs), key=_completion)
        open_ = sorted((job for job in jobs if not words.is_finished(job)), key=words.queue_order)
        room = max(self._console.height - 5, 3)
        recent = min(len(ended), max(room // 3, room - len(open_)))
        shown = ended[len(ended) - recent :] + open_[: room - recent]

        table = Table(box=None, pad_edge=False, header_style="bold")
        for title in ("JOB", "USER"):
            table.add_column(title, no_wrap=True, max_width=max(self._console.width // 5, 8))
        for title in ("PHASE", "SLOT SECONDS", "DETAIL"):
            table.add_column(title, no_wrap=True)
        # Only the last column gives way on a narrow screen.
        table.expand, table.columns[-1].ratio = True, 1
        for job in shown:
            status = words.status_of(job)
            phase = str(status.phase or "")
            table.add_row(
                Text(self._name(job)),
                Text(safe_line(job.user)),
                Text(phase, style=PHASE_COLOURS.get(phase, "")),
                Text(words.slot_seconds(status)),
                Text(safe_line(_detail(job))),
            )
        counts = Counter(words.status_of(job).phase for job in jobs)
        summary = ", ".join(f"{counts[p]} {p.lower()}" for p in Phase if counts[p])
        hidden = f" ({len(jobs) - len(shown)} not shown)" if len(jobs) > len(shown) else ""
        footer = f"{format_duration(self._elapsed())}: {summary}{hidden}"
        return Group(table, Text(footer, style="dim", no_wrap=True))


def _completion(job: UserJob) -> str:
    return words.status_of(job).completion_time or ""


def _detail(job: UserJob) -> str:
    status = words.status_of(job)
    if status.phase == Phase.RUNNING:
        return f"tasks {counts}" if (counts := words.tasks(status)) else ""
    if status.phase == Phase.SUCCEEDED:
        return f"{words.between(status.queued_time, status.completion_time)} after queueing"
    return "" if status.phase == Phase.QUEUED else words.first_line(status.message)
