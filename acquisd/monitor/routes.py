"""What the status server answers. Every route only reads."""

import functools
import json
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web

from acquisd.errors import FormatError
from acquisd.formats.names import parse_name
from acquisd.monitor import metrics
from acquisd.monitor.page import Page, StatusSource, summary

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
}
_ASSET_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_dumps = functools.partial(json.dumps, ensure_ascii=False)


def application(get_status: StatusSource, page: Page | None) -> web.Application:
    # Read once, so that an upgrade on disk cannot give a running daemon newer scripts.
    assets = {
        file.name: (file.read_bytes(), content_type)
        for file in files("acquisd.monitor").joinpath("assets").iterdir()
        if (content_type := _ASSET_TYPES.get(PurePath(file.name).suffix))
    }

    async def asset(request: web.Request) -> web.Response:
        if not (found := assets.get(request.match_info.get("name", "index.html"))):
            raise web.HTTPNotFound
        return web.Response(body=found[0], content_type=found[1], charset="utf-8")

    async def status(request: web.Request) -> web.Response:
        return web.json_response(get_status(), dumps=_dumps)

    async def health(request: web.Request) -> web.Response:
        now = get_status()
        if now["healthy"]:
            return web.Response(text="ok\n")
        return web.Response(status=503, text="".join(f"{p}\n" for p in now["problems"]))

    async def measures(request: web.Request) -> web.Response:
        body, content_type = metrics.render(get_status())
        return web.Response(body=body, headers={"Content-Type": content_type})

    async def page_data(request: web.Request) -> web.Response:
        details = {"view": page.view, **await page.data()} if page else {}
        response = web.json_response(details | summary(get_status()), dumps=_dumps)
        response.enable_compression()
        return response

    async def download(request: web.Request) -> web.FileResponse:
        try:
            name = parse_name(request.match_info["name"])
        except FormatError as error:
            raise web.HTTPNotFound(text=f"{error}\n") from None
        if not page:
            raise web.HTTPNotFound
        headers = {
            "Content-Type": "application/octet-stream",
            "Content-Disposition": f'attachment; filename="{name}"',
        }
        return web.FileResponse(page.path(name), headers=headers)

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    app = web.Application()
    app.on_response_prepare.append(add_headers)
    app.add_routes(
        [
            web.get("/", asset),
            web.get("/healthz", health),
            web.get("/metrics", measures),
            web.get("/api/status", status),
            web.get("/files/{name}", download),
            # The page's own, free to change with it
            web.get("/page/data", page_data),
            web.get("/page/{name}", asset),
        ]
    )
    return app
