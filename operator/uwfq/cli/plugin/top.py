"""`kubectl uwfq top`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from uwfq.api.errors import InputError
from uwfq.cli.plugin import flags
from uwfq.cli.terminal import columns, note, safe_line, write_json

if TYPE_CHECKING:
    from uwfq.cli.plugin.cluster import Cluster

_HEADER = ("USER", "WEIGHT", "RUNNING", "QUEUED", "CORES", "SHARE", "FAIR SHARE", "BEHIND")


@click.command()
@click.argument("name", metavar="[[NAMESPACE/]SHAREDSPARK]", required=False)
@click.option(
    "-o", "--output", type=click.Choice(["table", "json"]), default="table", help="The form."
)
@flags.all_namespaces
@flags.on_cluster
async def top(cluster: Cluster, name: str | None, output: str, all_namespaces: bool) -> None:
    """Show each user's share of the cores.

    Without a name, for the SharedSparks that the namespace's jobs and sessions use. Sessions'
    queries count as jobs. SHARE is the user's part of the last minute's core time, and BEHIND is in
    slot seconds; negative means ahead.
    """
    from uwfq.cli.plugin import sparks

    if name:
        if (spark := await sparks.named(cluster, name)) is None:
            raise InputError(f"no SharedSpark {name!r}; name it as NAMESPACE/NAME")
        found = [spark]
    else:
        found = await (sparks.everywhere if all_namespaces else sparks.in_use)(cluster)
    if output == "json":
        items = [{"sharedSpark": sparks.key(s)} | sparks.status_of(s).to_dict() for s in found]
        write_json({"items": items})
    elif found:
        click.echo("\n\n".join("\n".join(_lines(spark)) for spark in found))
    else:
        note("No SharedSparks.")


def _lines(spark: dict[str, Any]) -> Iterator[str]:
    from uwfq.cli.plugin import sparks

    status = sparks.status_of(spark)
    policy = spark.get("spec", {}).get("scheduling", {}).get("policy", "UWFQ")
    yield safe_line(
        f"{sparks.key(spark)}: {status.phase or 'New'}, policy {policy}, {status.cores or 0} cores,"
        f" {status.running_jobs or 0} running, {status.queued_jobs or 0} queued"
    )
    if status.phase != "Ready" and status.message:
        yield safe_line(f"{status.reason}: {status.message}")
    if not status.users:
        yield "No user has unfinished jobs."
        return
    rows = (
        [
            user.name,
            f"{user.weight:g}",
            *map(str, (user.running_jobs, user.queued_jobs, user.running_tasks)),
            f"{user.share:.0%}",
            f"{user.fair_share:.0%}",
            f"{user.lag_slot_seconds:z.1f}",
        ]
        for user in sorted(status.users, key=lambda user: (-user.share, user.name))
    )
    yield from columns(_HEADER, rows)
