"""The operator's HTTP port. It answers from the main loop, so a stuck loop fails liveness."""

import contextlib
import logging
from collections.abc import AsyncIterator

from aiohttp import web

from uwfq.api.errors import InputError

logger = logging.getLogger(__name__)


async def _ok(_: web.Request) -> web.Response:
    return web.Response(text="ok\n")


@contextlib.asynccontextmanager
async def serve_probes(host: str, port: int) -> AsyncIterator[None]:
    """Serves /healthz and /readyz. A standby is ready too, or a rollout could never finish."""
    app = web.Application()
    app.add_routes([web.get("/healthz", _ok), web.get("/readyz", _ok)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise InputError(f"--port: cannot listen on {host}:{port}: {error.strerror}") from error
        logger.info("listening on %s:%d", *runner.addresses[0][:2])
        yield
    finally:
        await runner.cleanup()
