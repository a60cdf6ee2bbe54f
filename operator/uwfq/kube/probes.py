"""The operator's HTTP port. It answers from the main loop, so a stuck loop fails liveness."""

import contextlib
import logging
from collections.abc import AsyncIterator, Callable

from aiohttp import web

from uwfq.api.errors import InputError
from uwfq.metrics.samples import CONTENT_TYPE

logger = logging.getLogger(__name__)


async def _ok(_: web.Request) -> web.Response:
    return web.Response(text="ok\n")


@contextlib.asynccontextmanager
async def serve_probes(host: str, port: int, scrape: Callable[[], bytes]) -> AsyncIterator[None]:
    """Serves /metrics and the probes. A standby is ready too, or a rollout could never finish."""

    async def metrics(_: web.Request) -> web.Response:
        response = web.Response(body=scrape(), headers={"Content-Type": CONTENT_TYPE})
        response.enable_compression()
        return response

    app = web.Application()
    app.add_routes(
        [web.get("/healthz", _ok), web.get("/readyz", _ok), web.get("/metrics", metrics)]
    )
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
