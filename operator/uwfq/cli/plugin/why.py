"""`kubectl uwfq why`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from uwfq.cli.plugin import flags
from uwfq.cli.terminal import safe_text

if TYPE_CHECKING:
    from uwfq.cli.plugin.cluster import Cluster


@click.command()
@flags.job
@flags.on_cluster
async def why(cluster: Cluster, name: str) -> None:
    """Explain what a job is waiting for, or how it ended."""
    from uwfq.cli.plugin.explanation import explain

    for label, text in await explain(cluster, await cluster.job(name)):
        first, *rest = safe_text(text).rstrip().split("\n")
        click.echo("\n".join([f"{label + ':':14}{first}", *(f"{'':14}{line}" for line in rest)]))
