"""Streams to a pod's port through the API server, as `kubectl port-forward` makes them.

Unlike kubectl this reads nothing of the pod first, so the right to forward is all that it needs.
"""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator

import aiohttp

from uwfq.api.errors import InputError
from uwfq.kube.client import Kube, KubeError

# Each message starts with its channel's number. A channel's first one holds only the port.
_PROTOCOL, _DATA, _ERRORS, _PORT_BYTES = "v4.channel.k8s.io", 0, 1, 2
_CHUNK = 256 * 1024


@contextlib.asynccontextmanager
async def tunnel(kube: Kube, pod: str, port: int) -> AsyncIterator[socket.socket]:
    """A connected socket, which the caller closes. `pod` is namespace/name."""
    namespace, _, name = pod.partition("/")
    path = f"/api/v1/namespaces/{namespace}/pods/{name}/portforward?ports={port}"
    try:
        stream = await kube.connection.websocket(path, _PROTOCOL)
    except aiohttp.ClientResponseError as error:
        message = f"cannot forward a port to pod {pod}: HTTP {error.status}"
        raise KubeError(error.status, message) from error
    except (aiohttp.ClientError, OSError, InputError) as error:
        raise KubeError(0, f"cannot forward a port to pod {pod}: {error}") from error
    ours, theirs = socket.socketpair()
    ours.setblocking(False)
    sending = asyncio.create_task(_send(ours, stream))
    receiving = asyncio.create_task(_receive(stream, ours))
    try:
        yield theirs
    finally:
        sending.cancel()
        receiving.cancel()
        _, complaint = await asyncio.gather(sending, receiving, return_exceptions=True)
        ours.close()
        await stream.close()
    if complaint and isinstance(complaint, str):
        raise KubeError(0, f"forwarding to pod {pod} failed: {complaint}")


async def _send(source: socket.socket, stream: aiohttp.ClientWebSocketResponse) -> None:
    while data := await asyncio.get_running_loop().sock_recv(source, _CHUNK):
        await stream.send_bytes(bytes([_DATA]) + data)


async def _receive(stream: aiohttp.ClientWebSocketResponse, target: socket.socket) -> str:
    """Returns what the node complained of, if anything."""
    opened = set()
    try:
        async for message in stream:
            if message.type is not aiohttp.WSMsgType.BINARY or not message.data:
                continue
            channel = message.data[0]
            data = memoryview(message.data)[1 if channel in opened else 1 + _PORT_BYTES :]
            opened.add(channel)
            if data and channel == _ERRORS:
                return bytes(data).decode(errors="replace")
            if data:
                await asyncio.get_running_loop().sock_sendall(target, data)
        return ""
    finally:
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_WR)
