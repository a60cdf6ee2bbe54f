"""`kubectl uwfq queries`."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

import click

from uwfq.api.errors import InputError
from uwfq.cli.plugin import flags
from uwfq.cli.terminal import columns, note, safe_line

if TYPE_CHECKING:
    from uwfq.api.usersession import RunningQuery
    from uwfq.cli.plugin.cluster import Cluster
    from uwfq.kube.client import Object

_HEADER = ("ID", "SESSION", "USER", "TASKS", "WAITING", "SLOT SECONDS", "AGE", "QUERY")


@click.command()
@click.argument("session", required=False)
@click.option("--user", help="Only this user's queries.")
@click.option("--stop", metavar="ID", multiple=True, help="Stop this query. May be repeated.")
@click.option("--stop-all", is_flag=True, help="Stop all that are listed for SESSION or --user.")
@flags.on_cluster
async def queries(
    cluster: Cluster, session: str | None, user: str | None, stop: tuple[str, ...], stop_all: bool
) -> None:
    """List or stop the running queries of Spark Connect sessions.

    A query is listed once it has run for some seconds.
    """
    from uwfq.api.kinds import USER_SESSION
    from uwfq.api.usersession import UserSessionStatus

    if stop_all and not (session or user):
        raise InputError("--stop-all needs a session or --user")
    namespace = await cluster.namespace()
    bodies = [body async for body in (await cluster.kube()).items(USER_SESSION.path(namespace))]
    bodies = [body for body in bodies if session in (None, body["metadata"]["name"])]
    if session and not bodies:
        raise InputError(f"no session {session!r} in namespace {namespace}")
    found = [
        (body, query)
        for body in bodies
        if user in (None, body["status"].get("user"))
        for query in UserSessionStatus.model_validate(body["status"]).running or ()
    ]
    if unknown := set(stop) - {query.id for _, query in found}:
        raise InputError(f"no running query {min(unknown)!r} in namespace {namespace}")
    if not found:
        note(f"No running queries in namespace {namespace}.")
    elif stop or stop_all:
        for body in bodies:
            ids = [query.id for of, query in found if of is body and (stop_all or query.id in stop)]
            await _stop(cluster, body, ids)
    else:
        click.echo("\n".join(columns(_HEADER, (_row(*pair) for pair in found))))


async def _stop(cluster: Cluster, body: Object, ids: list[str]) -> None:
    from uwfq.api.kinds import USER_SESSION

    if not ids:
        return
    meta, running = body["metadata"], {query["id"] for query in body["status"]["running"]}
    wanted = sorted(running.intersection(body["spec"].get("stopQueries", ())).union(ids))
    patch = {"metadata": {"uid": meta["uid"]}, "spec": {"stopQueries": wanted}}
    await (await cluster.kube()).patch(USER_SESSION.path(meta["namespace"], meta["name"]), patch)
    for each in ids:
        click.echo(safe_line(f"query {each} of session {meta['name']} is being stopped"))


def _row(body: Object, query: RunningQuery) -> list[str]:
    from uwfq.api.base import format_time
    from uwfq.cli import jobs as words

    return [
        query.id,
        body["metadata"]["name"],
        body["status"]["user"],
        str(query.running_tasks),
        str(query.pending_tasks),
        f"{query.slot_seconds:.1f}",
        words.between(query.start_time, format_time(time.time())),
        " ".join(query.text.split())[:60],
    ]
