"""Serving the page, its tiles and its API."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError

from swathsift.stream.errors import InputError
from swathsift.stream.ground.web.address import PageAddress
from swathsift.stream.ground.web.api import Api, errors_as_json
from swathsift.stream.ground.web.folder import Folder
from swathsift.stream.ground.web.guards import guard, protective_headers
from swathsift.stream.ground.web.report import STATIC
from swathsift.stream.ground.web.tiles import Tiles

_MAX_BODY_BYTES = 2**16
_LAST_ANSWERS_SECONDS = 2.0

# aiohttp logs a malformed request with a traceback, and quotes its headers, token and all.
_log = logging.getLogger(__name__)
_log.addFilter(
    lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
)


def make_app(out: Path, token: str | None = None, tiles: Tiles | None = None) -> web.Application:
    folder = Folder(out)
    headers = protective_headers(tiles.origin if tiles else "")

    async def page(_: web.Request) -> web.FileResponse:
        return web.FileResponse(STATIC / "index.html")

    async def tile(request: web.Request) -> web.FileResponse:
        numbers = (int(request.match_info[axis]) for axis in "zxy")
        if not (tiles and (file := await asyncio.to_thread(tiles.file, *numbers))):
            raise web.HTTPNotFound
        return web.FileResponse(file)

    async def protect(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(headers)

    async def close(_: web.Application) -> None:
        await folder.close()

    app = web.Application(
        middlewares=[errors_as_json, guard(token)], client_max_size=_MAX_BODY_BYTES
    )
    app.add_routes(Api(folder, tiles).routes())
    app.router.add_get("/", page, name="page")
    app.router.add_static("/static", STATIC, name="static")
    app.router.add_get("/tiles/{z:[0-9]{1,2}}/{x:[0-9]{1,9}}/{y:[0-9]{1,9}}", tile)
    app.on_response_prepare.append(protect)
    app.on_cleanup.append(close)
    return app


@contextlib.asynccontextmanager
async def serve_page(
    out: Path, address: PageAddress, tiles: Tiles | None = None
) -> AsyncIterator[str]:
    """Gives the link to open. The folder need not hold a store yet."""
    runner = web.AppRunner(
        make_app(out, address.token, tiles),
        access_log=None,
        logger=_log,
        shutdown_timeout=_LAST_ANSWERS_SECONDS,
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host.strip("[]"), address.port).start()
        except (OSError, UnicodeError) as error:
            cause = str(getattr(error, "strerror", None) or error).rpartition("] ")[2]
            raise InputError(f"Can't serve on {address.host}:{address.port}: {cause}.") from error
        yield address.link(runner.addresses[0][1])
    finally:
        await runner.cleanup()
