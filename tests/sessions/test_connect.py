"""`kubectl uwfq connect`. Forwarding through a real kubelet is in tests/e2e."""

import asyncio
import re
import signal
import subprocess
import sys

import pytest
from aiohttp import test_utils, web

from tests.cli.commands import UWFQ, call
from uwfq.api.errors import InputError
from uwfq.api.usersession import UserSessionStatus
from uwfq.cli.plugin.forwarding import Forwarder
from uwfq.kube.client import Kube

CLIENT = """
import os, re, socket
port = re.fullmatch(r"sc://localhost:(\\d+)/;token=\\w{64}", os.environ["SPARK_REMOTE"])[1]
with socket.create_connection(("127.0.0.1", int(port))) as gateway:
    gateway.sendall(b"hello")
    print(gateway.recv(5).decode())
raise SystemExit(3)
"""


def connect(sessions, *words):
    platform = sessions.platform
    flags = "--kubeconfig", platform.api.kubeconfig, "-n", platform.namespace
    return [UWFQ, "connect", *flags, *words]


def test_a_command_gets_the_address_and_the_session_ends_with_it(sessions):
    assert call(connect(sessions, "--", sys.executable, "-c", CLIENT), status=3).stdout == "hello\n"
    assert sessions.names() == []


def test_without_a_command_it_stays_until_a_signal(sessions):
    command = connect(sessions, "--user=ana")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            token = re.search(r"token=(\w+)", process.stdout.readline())[1]
            assert sessions.driver.takes(token).user == "ana"
            assert token not in str(sessions.get(*sessions.names()))
        finally:
            process.send_signal(signal.SIGTERM)
    assert (process.returncode, sessions.names()) == (0, [])


def test_a_refusal_is_one_line_and_leaves_nothing(sessions):
    refused = call(connect(sessions, "--conf", "key=" + "x" * 9000), status=2)
    assert refused.stderr.startswith("error: InvalidSpec: spec: sparkConf takes")
    assert sessions.names() == []


async def test_without_the_right_to_forward_the_chart_value_is_named(apiserver):
    async with await Kube.connect(str(apiserver.kubeconfig_for("nobody"))) as kube:
        forwarder = Forwarder(kube)
        forwarder.status = UserSessionStatus(pod="default/driver")
        with pytest.raises(InputError, match=r"HTTP 403.*rbac\.connectUsers"):
            await forwarder.check()


async def test_megabytes_pass_through_a_tunnel_unchanged(apiserver):
    async def echoing_node(request):
        stream = web.WebSocketResponse(protocols=["v4.channel.k8s.io"])
        await stream.prepare(request)
        for channel in (0, 1):
            await stream.send_bytes(
                bytes([channel]) + int(request.query["ports"]).to_bytes(2, "little")
            )
        async for message in stream:
            await stream.send_bytes(message.data)
        return stream

    app = web.Application()
    app.router.add_get("/api/v1/namespaces/spark/pods/driver/portforward", echoing_node)
    sent = bytes(range(256)) * 20_000
    async with test_utils.TestServer(app, host="127.0.0.1") as node:
        path = apiserver.authority.kubeconfig(str(node.make_url("")), {"token": "any"})
        async with await Kube.connect(str(path)) as kube:
            forwarder = Forwarder(kube)
            forwarder.status = UserSessionStatus(pod="spark/driver")
            await forwarder.check()
            async with forwarder.listening(0) as port:
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                writer.write(sent)
                assert await reader.readexactly(len(sent)) == sent
                writer.close()
