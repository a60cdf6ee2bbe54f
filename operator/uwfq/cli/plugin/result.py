"""`kubectl uwfq result`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from uwfq.cli.plugin import flags
from uwfq.cli.terminal import note

if TYPE_CHECKING:
    from uwfq.cli.plugin.cluster import Cluster


@click.command()
@flags.job
@click.option(
    "-o", "--output", type=click.Choice(["table", "csv", "json"]), default="table", help="The form."
)
@click.option("--wait", is_flag=True, help="First wait for the job to end.")
@flags.timeout
@flags.on_cluster
async def result(
    cluster: Cluster, name: str, output: str, wait: bool, timeout: float | None
) -> int:
    """Print the rows of a job's last statement."""
    from uwfq.api.protocol import Result
    from uwfq.api.userjob import Phase
    from uwfq.cli import jobs as words
    from uwfq.cli.plugin import output as out
    from uwfq.cli.plugin.cluster import is_current

    found = await cluster.job(name)
    if (job := await out.wait(cluster, found, timeout) if wait else found) is None:
        return 1
    status, name = words.status_of(job), job.metadata.name
    stale = not is_current(job) and status.run_hash != job.spec.run_hash()
    if stale or not words.is_finished(job):
        state = "its new run has not begun" if stale else words.headline(status)
        note(f"{name} has no result yet ({state}); --wait waits for it.")
        return 1
    if status.phase != Phase.SUCCEEDED:
        return out.outcome(job)
    if status.result is None or not status.result.columns:
        note(f"{name} returned no table; kubectl uwfq logs {name} shows what it printed.")
    out.write_result(status.result or Result(), output)
    return 0
