"""The life of the UserSession that `kubectl uwfq connect` makes."""

import asyncio
import contextlib
import os
import secrets
import shutil
import signal
from collections.abc import Sequence

import click

from uwfq.api.base import API_VERSION
from uwfq.api.errors import InputError
from uwfq.api.kinds import USER_SESSION
from uwfq.api.protocol import token_hash
from uwfq.api.usersession import UserSessionStatus, session_conditions
from uwfq.cli import addresses
from uwfq.cli.plugin.cluster import Cluster
from uwfq.cli.plugin.forwarding import Forwarder
from uwfq.cli.terminal import note, warn
from uwfq.kube.client import Kube, KubeError, Object

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_GRACE_SECONDS = 10


async def visit(
    cluster: Cluster,
    spec: Object,
    port: int,
    command: Sequence[str],
    timeout: float,
    in_header: bool = False,
) -> int:
    """Returns the exit status."""
    if command and not shutil.which(command[0]):
        raise InputError(f"{command[0]}: no such command")
    kube, namespace, token = await cluster.kube(), await cluster.namespace(), secrets.token_hex(32)
    name = f"connect-{secrets.token_hex(4)}"
    path, forwarder = USER_SESSION.path(namespace, name), Forwarder(kube)
    loop, task, received = asyncio.get_running_loop(), asyncio.current_task(), []
    assert task

    def end(number: int) -> None:
        received.append(number)
        task.cancel()

    async with forwarder.listening(port) as port:
        for number in _ENDINGS:
            loop.add_signal_handler(number, end, number)
        address = addresses.address(port, token, in_header)
        body = {"apiVersion": API_VERSION, "kind": USER_SESSION.name, "metadata": {"name": name}}
        may_exist = True
        try:
            try:
                spec = spec | {"tokenHash": token_hash(token)}
                await kube.create(USER_SESSION.path(namespace), body | {"spec": spec})
            except KubeError as error:
                may_exist = not 400 <= error.status < 500
                raise
            forwarder.status = await _until_ready(kube, path, timeout)
            await forwarder.check()
            if command:
                return await _run(command, address)
            click.echo(address)
            if not in_header:
                note(addresses.OLD_CLIENTS)
            note(f"Session {name} of {forwarder.status.user} is open. Ctrl-C ends it.")
            await _until_deleted(kube, path)
            raise InputError(f"session {name} was deleted")
        except asyncio.CancelledError:
            return 128 + received[0] if command or not forwarder.status.phase else 0
        finally:
            if may_exist:
                await _delete(kube, path, name)


async def _until_ready(kube: Kube, path: str, timeout: float) -> UserSessionStatus:
    said, pause = "the operator has not seen it", 0.05
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(timeout):
            while True:
                status = UserSessionStatus.model_validate(
                    (await kube.request("GET", path))["status"]
                )
                if status.phase == "Ready":
                    return status
                if status.reason and session_conditions(status.reason)["Stalled"]:
                    raise InputError(f"{status.reason}: {status.message}")
                if status.message and status.message != said:
                    note(f"Waiting: {(said := status.message)}")
                await asyncio.sleep(pause := min(1.0, pause * 1.5))
    raise InputError(f"the session was not ready within {timeout:g} s: {said}")


async def _until_deleted(kube: Kube, path: str) -> None:
    while True:
        await asyncio.sleep(10)
        with contextlib.suppress(KubeError):
            if await kube.get(path) is None:
                return


async def _run(command: Sequence[str], address: str) -> int:
    # The terminal sends Ctrl-C to the command too, where it may only interrupt a query.
    asyncio.get_running_loop().add_signal_handler(signal.SIGINT, lambda: None)
    try:
        child = await asyncio.create_subprocess_exec(
            *command, env=os.environ | {"SPARK_REMOTE": address}
        )
    except OSError as error:
        raise InputError(f"{command[0]}: {str(error.strerror).lower()}") from error
    try:
        status = await child.wait()
    finally:
        with contextlib.suppress(ProcessLookupError):
            child.terminate()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(child.wait(), _GRACE_SECONDS)
            child.kill()
    return status if status >= 0 else 128 - status


async def _delete(kube: Kube, path: str, name: str) -> None:
    try:
        await kube.delete(path)
    except KubeError as error:
        warn(f"session {name} is still there, and its token works: {error}")
