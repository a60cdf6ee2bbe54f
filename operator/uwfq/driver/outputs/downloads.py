"""The route that `uwfq.api.outputs` describes."""

from collections.abc import Callable

from aiohttp import web

from uwfq.api.outputs import GONE, KEY_HEADER, LAYOUT, LOG, OUTPUTS_PATH, RESULT, Absence
from uwfq.driver.outputs.store import OutputStore


def add_downloads(app: web.Application, store: OutputStore, boot_id: Callable[[], str]) -> None:
    async def download(request: web.Request) -> web.StreamResponse:
        attempt_id, name = request.match_info["attempt"], request.match_info["name"]
        key = request.headers.get(KEY_HEADER, "")
        if name in (LOG, RESULT, LAYOUT) and (path := store.find(attempt_id, name, key)):
            return web.FileResponse(path, headers={"Content-Type": "application/octet-stream"})
        absence = Absence(boot_id=boot_id(), since=store.since)
        return web.json_response(absence.to_dict(), status=GONE)

    app.router.add_get(OUTPUTS_PATH + "/{attempt}/{name}", download)
