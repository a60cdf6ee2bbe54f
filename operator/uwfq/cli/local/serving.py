"""One `uwfq serve`: start Spark, hand out tokens, and order the queries until stopped."""

import asyncio
import secrets
import signal
import socket
from collections.abc import Sequence

import click
from pydantic import ValidationError

from uwfq.api.errors import InputError
from uwfq.api.manifests.problems import first_problem
from uwfq.api.protocol import Grant, token_hash
from uwfq.api.sharedspark import Scheduling
from uwfq.cli.addresses import OLD_CLIENTS, address
from uwfq.cli.terminal import note
from uwfq.dispatch.local import LocalQueue
from uwfq.driver.embedded import EmbeddedDriver
from uwfq.driver.settings import LOOPBACK
from uwfq_core import Policy

_FLAGS = {"weight": "--weight", "advisoryTaskSeconds": "--task-seconds"}


def scheduling_for(
    users: Sequence[str], weights: dict[str, str], policy: Policy | None, task_seconds: float | None
) -> Scheduling:
    """From the command's flags. Its `users` are those to be served."""
    if strangers := weights.keys() - set(users):
        raise InputError(f"--weight: {min(strangers)} is no --user")
    settings = []
    for user in dict.fromkeys(users):
        try:
            settings.append({"name": user, "weight": float(weights.get(user, 1))})
        except ValueError:
            raise InputError(f"--weight: {weights[user]!r} is not a number") from None
    flags = {"policy": policy, "advisoryTaskSeconds": task_seconds, "users": settings}
    try:
        return Scheduling.model_validate({k: v for k, v in flags.items() if v is not None})
    except ValidationError as error:
        flag = _FLAGS.get(str(error.errors()[0]["loc"][-1]), "--user")
        raise InputError(f"{flag}: {first_problem(error, Scheduling)[1]}") from error


def new_grant(name: str, user: str) -> tuple[Grant, str]:
    """A grant, and the token that opens it."""
    token = secrets.token_urlsafe(32)
    return Grant(id=name, name=f"local/{name}", user=user, token_hash=token_hash(token)), token


async def open_gateway(queue: LocalQueue, grants: Sequence[Grant]) -> int:
    """Returns the gateway's port, once it admits these."""
    queue.grant(*grants)
    dispatcher = queue.dispatcher
    while not (dispatcher.connect_port and dispatcher.outbox.access_in_force):
        if problem := dispatcher.connect_problem or dispatcher.problem:
            raise InputError(problem)
        await asyncio.sleep(0.01)
    return dispatcher.connect_port


def serve_until_stopped(
    scheduling: Scheduling, master: str, conf: dict[str, str], port: int, in_header: bool = False
) -> int:
    """Returns the exit status: 0 after a signal, 1 if the driver died."""
    _check_port(port)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        note(f"Starting Spark on {master}.")
        with EmbeddedDriver(master, conf, connect_port=port) as driver:
            asyncio.run(_serve(driver, scheduling, in_header))
    except KeyboardInterrupt:
        return 0
    note(f"error: the driver died; see {driver.log_path}")
    return 1


async def _serve(driver: EmbeddedDriver, scheduling: Scheduling, in_header: bool) -> None:
    granted = [new_grant(f"user-{n}", user.name) for n, user in enumerate(scheduling.users, 1)]
    async with LocalQueue(driver.url, driver.token, scheduling) as queue:
        port = await open_gateway(queue, [grant for grant, _ in granted])
        for grant, token in granted:
            click.echo(f"{grant.user} {address(port, token, in_header)}")
        if not in_header:
            note(OLD_CLIENTS)
        note(f"Ready; policy {scheduling.policy}. The log is {driver.log_path}. Ctrl-C stops it.")
        while driver.poll() is None:  # noqa: ASYNC110
            await asyncio.sleep(0.5)


def _check_port(port: int) -> None:
    """Now, rather than after Spark has started."""
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError:
        raise InputError(f"--port: cannot listen on {port}; give another, or 0") from None
