"""`uwfq operator`."""

import logging
import re
import socket
import sys
import uuid
from typing import Any

import click

from uwfq import __version__


def _qualified(_: click.Context, __: click.Parameter, value: str) -> str:
    if not re.fullmatch(r"[a-z0-9][-a-z0-9]*/[a-z0-9][-a-z0-9.]*", value):
        raise click.BadParameter(f"{value!r} is not of the form NAMESPACE/NAME")
    return value


@click.command(context_settings={"show_default": True})
@click.option(
    "--namespace",
    "-n",
    "namespaces",
    multiple=True,
    help="Watch this namespace; repeatable. Default: all.",
)
@click.option(
    "--default-shared-spark",
    default="uwfq-spark/default",
    metavar="NAMESPACE/NAME",
    callback=_qualified,
    help="Where jobs run that name no SharedSpark.",
)
@click.option(
    "--lease",
    default="default/uwfq-operator",
    metavar="NAMESPACE/NAME",
    callback=_qualified,
    help="The Lease that replicas of this operator share.",
)
@click.option(
    "--lease-seconds",
    default=10,
    type=click.IntRange(min=2),
    help="How long a standby waits for a silent leader.",
)
@click.option(
    "--identity",
    envvar="POD_NAME",
    show_envvar=True,
    help="This replica's name on the Lease. One that restarts under it leads again at once.",
)
@click.option(
    "--image", default=f"uwfq:{__version__}", help="The image of SharedSparks that name none."
)
@click.option(
    "--image-pull-policy",
    type=click.Choice(["Always", "IfNotPresent", "Never"]),
    help="For driver and executor pods.",
)
@click.option("--host", default="127.0.0.1", help="The address for /healthz, /readyz and /metrics.")
@click.option("--port", default=8080, type=click.IntRange(0, 65535), help="Their port.")
@click.option(
    "--max-user-labels",
    default=200,
    type=click.IntRange(min=0),
    help="How many users of a SharedSpark get metrics of their own.",
)
@click.option(
    "--watch-seconds",
    default=30,
    type=click.IntRange(min=1),
    help="How often watches are reopened, which bounds how long one can stay silent.",
)
@click.option(
    "--settle-seconds",
    default=10,
    type=click.IntRange(0, 3600),
    envvar="UWFQ_SETTLE_SECONDS",
    show_envvar=True,
    help="How long a changed job waits for a change to a dependency that has already succeeded.",
)
@click.option(
    "--creator-policy",
    metavar="NAME",
    help="The admission policy that guards who made an object. Without it, no creator is known.",
)
@click.option(
    "--secrets-policy",
    metavar="NAME",
    help="The admission policy that checks who may use a Secret. Without it, no job gets one.",
)
@click.option(
    "--kubeconfig",
    type=click.Path(exists=True, dir_okay=False),
    help="Default: KUBECONFIG, the pod's service account, or ~/.kube/config.",
)
@click.option(
    "--log-level",
    default="info",
    type=click.Choice(["debug", "info", "warning", "error"]),
    help="The least level to log.",
)
def operator(log_level: str, identity: str | None, **flags: Any) -> None:
    """Run the Kubernetes operator."""
    import asyncio
    import gc

    from uwfq.kube.context import Settings
    from uwfq.kube.operator import run_operator

    logging.basicConfig(level=log_level.upper(), format="%(asctime)s %(levelname)s %(message)s")
    if log_level != "debug":
        logging.getLogger("kopf").setLevel(logging.ERROR)  # it logs a line for every event
    identity = identity or f"{socket.gethostname()}-{uuid.uuid4().hex[:8]}"
    # Each watch event and request makes hundreds of objects that soon go. By default the collector
    # would run every few events, and often walk all that was imported.
    gc.freeze()
    gc.set_threshold(20_000)
    sys.exit(asyncio.run(run_operator(Settings(identity=identity, **flags))))
