"""`kubectl uwfq connect`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from uwfq.cli import addresses, options
from uwfq.cli.plugin import flags

if TYPE_CHECKING:
    from uwfq.cli.plugin.cluster import Cluster


@click.command()
@click.argument("command", nargs=-1, metavar="[-- COMMAND...]")
@click.option("--user", help="Whose share pays. Default: the namespace's, or yours.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, help="The local port. Default: a free one."
)
@click.option("--shared-spark", metavar="[NAMESPACE/]NAME", help="Where the queries run.")
@click.option(
    "--conf",
    metavar="KEY=VALUE",
    multiple=True,
    callback=options.pairs,
    help="A Spark SQL setting to start with. May be repeated.",
)
@click.option(
    "--timeout",
    type=click.IntRange(min=1),
    default=300,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for the session to be ready.",
)
@addresses.token_header
@flags.on_cluster
async def connect(
    cluster: Cluster,
    command: tuple[str, ...],
    user: str | None,
    port: int,
    shared_spark: str | None,
    conf: dict[str, str],
    timeout: int,
    token_header: bool,
) -> int:
    """Open a Spark Connect session on a local port.

    Prints the session's address and stays until Ctrl-C, or runs COMMAND with that address in
    SPARK_REMOTE and ends with its exit status. The session is deleted at the end.
    """
    from uwfq.cli.plugin.visit import visit

    spec: dict[str, object] = {"sparkConf": conf}
    if user:
        spec["user"] = user
    if shared_spark:
        namespace, _, name = shared_spark.rpartition("/")
        spec["sharedSpark"] = {"name": name} | ({"namespace": namespace} if namespace else {})
    return await visit(cluster, spec, port, command, timeout, token_header)
