"""The daemon's status over HTTP, read-only."""

import asyncio
import functools
import json
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import structlog

from acquisd.config.base import split_address

if TYPE_CHECKING:
    from aiohttp import web

# JSON-able, with at least "healthy": bool and "problems": list[str]
StatusSource = Callable[[], Mapping[str, Any]]

log = structlog.get_logger()


async def serve_status(listen: str, get_status: StatusSource, retry_s: float = 10) -> None:
    """Runs until cancelled. Data matter more than status, so a taken port is only waited for."""
    # A station without a status server is spared aiohttp's start-up time and memory.
    from aiohttp import web

    runner = web.AppRunner(_application(get_status), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await _bind(runner, listen, retry_s)
        log.info("Serving the status", url=f"http://{listen}/api/status")
        await asyncio.Event().wait()
    finally:
        await runner.cleanup()


async def _bind(runner: "web.AppRunner", listen: str, retry_s: float) -> None:
    from aiohttp import web

    host, port = split_address(listen)
    last_cause = None
    while True:
        site = web.TCPSite(runner, host, port)
        try:
            return await site.start()
        except (OSError, UnicodeError) as error:  # the second is for a host such as "a..b"
            await site.stop()
            if str(error) != last_cause:
                last_cause = str(error)
                log.warning(
                    "Cannot serve the status; still trying. Free the port or change monitor.listen",
                    listen=listen,
                    cause=last_cause,
                )
        await asyncio.sleep(retry_s)


def _application(get_status: StatusSource) -> "web.Application":
    from aiohttp import web

    headers = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}

    async def status(request: web.Request) -> web.Response:
        dumps = functools.partial(json.dumps, ensure_ascii=False)
        return web.json_response(get_status(), dumps=dumps, headers=headers)

    async def health(request: web.Request) -> web.Response:
        now = get_status()
        if now["healthy"]:
            return web.Response(text="ok\n", headers=headers)
        reasons = "".join(f"{problem}\n" for problem in now["problems"])
        return web.Response(status=503, text=reasons, headers=headers)

    application = web.Application()
    application.add_routes([web.get("/api/status", status), web.get("/healthz", health)])
    return application
