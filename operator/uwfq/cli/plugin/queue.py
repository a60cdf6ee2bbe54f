"""`kubectl uwfq queue`."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

import click

from uwfq.cli.plugin import flags
from uwfq.cli.terminal import columns, note

if TYPE_CHECKING:
    from uwfq.api.userjob import UserJob
    from uwfq.cli.plugin.cluster import Cluster

_WIDE = ("SHAREDSPARK", "TASKS")


@click.command()
@click.option("--user", help="Only this user's jobs.")
@flags.selector
@click.option("--all", "finished_too", is_flag=True, help="Also list finished jobs.")
@click.option(
    "-o",
    "--output",
    type=click.Choice(["wide", "json", "yaml", "name"]),
    help="More columns, or another form.",
)
@flags.all_namespaces
@flags.on_cluster
async def queue(
    cluster: Cluster,
    user: str | None,
    selector: str,
    finished_too: bool,
    output: str | None,
    all_namespaces: bool,
) -> None:
    """List unfinished jobs in the order in which they will run."""
    from uwfq.cli import jobs as words
    from uwfq.cli.plugin.cluster import as_job, is_current, reference
    from uwfq.cli.plugin.output import write_object

    found = []
    async for body in cluster.bodies(everywhere=all_namespaces, labels=selector):
        job = as_job(body)
        ended = words.is_finished(job) and is_current(job)
        if user in (None, job.user) and (finished_too or not ended):
            body["metadata"].pop("managedFields", None)
            found.append((job, body))
    found.sort(key=lambda pair: words.queue_order(pair[0]))
    if output in ("json", "yaml"):
        items = [body for _, body in found]
        write_object({"apiVersion": "v1", "kind": "List", "items": items}, output)
    elif not found:
        where = "" if all_namespaces else f" in namespace {await cluster.namespace()}"
        note(f"No {'' if finished_too else 'unfinished '}jobs{where}.")
    elif output == "name":
        click.echo("\n".join(reference(job) for job, _ in found))
    else:
        rows = [_row(job, time.time()) for job, _ in found]
        hidden = [*([] if all_namespaces else ["NAMESPACE"]), *([] if output else _WIDE)]
        header = [title for title in rows[0] if title not in hidden]
        cells = ([row[title] or "-" for title in header] for row in rows)
        click.echo("\n".join(columns(header, cells, phase=header.index("PHASE"))))


def _row(job: UserJob, now: float) -> dict[str, str]:
    from uwfq.api.base import format_time
    from uwfq.cli import jobs as words

    status = words.status_of(job)
    return {
        "NAMESPACE": job.metadata.namespace,
        "NAME": job.metadata.name,
        "USER": job.user,
        "PHASE": status.phase or "New",
        "POSITION": str(status.queue_position or ""),
        "SLOT SECONDS": words.slot_seconds(status),
        "FINISH IN": words.finish_in(status, now),
        "AGE": words.between(job.metadata.creation_timestamp, format_time(now)),
        "REASON": "" if status.reason == status.phase else status.reason or "",
        "TASKS": words.tasks(status),
        "SHAREDSPARK": status.shared_spark or "",
    }
