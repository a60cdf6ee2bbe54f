"""One `uwfq run`: start Spark, run the jobs, report."""

import asyncio
import signal
import sys

import click
from rich.console import Console

from uwfq.api.userjob import Phase, UserJob
from uwfq.cli.local.progress import LiveTable, PlainLines, Progress
from uwfq.cli.local.report import report
from uwfq.cli.local.workload import Workload
from uwfq.cli.terminal import note, write_json
from uwfq.dispatch.local import LocalQueue
from uwfq.driver.embedded import EmbeddedDriver

INTERRUPTED = 130


def execute(workload: Workload, master: str, *, as_json: bool) -> int:
    """Returns the exit status."""
    console = Console(stderr=as_json, markup=False, emoji=False, highlight=False)
    on_terminal = console.file.isatty() and not console.is_dumb_terminal
    progress = (LiveTable if on_terminal else PlainLines)(workload.jobs, console)
    signal.signal(signal.SIGTERM, _interrupt)
    interrupted = False
    try:
        with progress, EmbeddedDriver(master, workload.conf) as driver:
            progress.begin(f"Spark is up on {master}; policy {workload.scheduling.policy}.")
            asyncio.run(_run(workload, driver.url, driver.token, progress))
    except KeyboardInterrupt:
        interrupted = True
    jobs = progress.jobs()
    if as_json:
        write_json({"items": [job.to_dict() for job in jobs]})
    elif progress.began:
        click.echo("\n".join(report(jobs)))
    if interrupted:
        sys.stdout.flush()
        note("Interrupted: Spark and the unfinished jobs were stopped.")
        return INTERRUPTED
    return int(any(_failed(job) for job in jobs))


async def _run(workload: Workload, url: str, token: str, progress: Progress) -> None:
    async with LocalQueue(url, token, workload.scheduling, progress.update) as queue:
        try:
            queue.submit(*workload.jobs)
            await queue.wait()
        finally:
            for job in queue.jobs():
                progress.update(job)


def _interrupt(*_: object) -> None:
    # Not raise_signal(SIGINT): a shell starts background commands with that signal ignored.
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, None)


def _failed(job: UserJob) -> bool:
    return job.status is not None and job.status.phase == Phase.FAILED
