"""`kubectl uwfq top`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from uwfq.api.errors import InputError
from uwfq.cli.plugin import flags
from uwfq.cli.terminal import columns, note, safe_line, write_json

if TYPE_CHECKING:
    from uwfq.api.shares import BudgetUse, Share
    from uwfq.cli.plugin.cluster import Cluster

_FIGURES = ("WEIGHT", "RUNNING", "QUEUED", "CORES", "SHARE", "FAIR SHARE", "BEHIND")


@click.command()
@click.argument("name", metavar="[[NAMESPACE/]SHAREDSPARK]", required=False)
@click.option(
    "-o", "--output", type=click.Choice(["table", "json"]), default="table", help="The form."
)
@flags.all_namespaces
@flags.on_cluster
async def top(cluster: Cluster, name: str | None, output: str, all_namespaces: bool) -> None:
    """Show each group's and user's share of the cores, and their budgets.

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
    yield from (safe_line(f"Warning: {warning}") for warning in status.warnings or ())
    if groups := status.groups:
        rows = ([g.name, str(g.active_users), *_figures(g)] for g in sorted(groups, key=_busiest))
        yield from (*columns(("GROUP", "USERS", *_FIGURES), rows), "")
    if status.users:
        grouped = any(user.group for user in status.users)
        rows = (
            [user.name, *[user.group or "-"] * grouped, *_figures(user)]
            for user in sorted(status.users, key=_busiest)
        )
        yield from columns(("USER", *["GROUP"] * grouped, *_FIGURES), rows)
    else:
        yield "No user has unfinished jobs."
    if status.budgets:
        header = ("BUDGET OF", "USED", "ALLOWED", "THEN", "RESETS")
        yield from ("", *columns(header, map(_budget, status.budgets)))


def _busiest(share: Share) -> tuple[float, str]:
    return -share.share, share.name


def _figures(share: Share) -> list[str]:
    return [
        f"{share.weight:g}",
        *map(str, (share.running_jobs, share.queued_jobs, share.running_tasks)),
        f"{share.share:.0%}",
        f"{share.fair_share:.0%}",
        f"{share.lag_slot_seconds:z.1f}",
    ]


def _budget(use: BudgetUse) -> list[str]:
    amounts = f"{use.used_slot_seconds:.0f}", f"{use.slot_seconds:.0f}"
    return [f"{use.kind} {use.name}", *amounts, use.action, use.reset_time or "-"]
