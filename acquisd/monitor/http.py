"""The daemon's status over HTTP, read-only."""

import asyncio
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import structlog

from acquisd.conditions.condition import Condition, Words, system_reason
from acquisd.conditions.instruments import StatusPortTaken
from acquisd.config.base import split_address
from acquisd.monitor.page import Page, StatusSource

if TYPE_CHECKING:
    from aiohttp import web

log = structlog.get_logger()


async def serve_status(
    listen: str,
    get_status: StatusSource,
    page: Page | None = None,
    *,
    retry_s: float = 10,
    on_fault: Callable[[Condition | None], None] = lambda _: None,
) -> None:
    """Runs until cancelled. Data matter more than status, so a taken port is only waited for."""
    # A station without a status server is spared aiohttp's start-up time and memory.
    from aiohttp import web

    from acquisd.monitor.routes import application

    runner = web.AppRunner(application(get_status, page), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await _bind(runner, listen, retry_s, on_fault)
        on_fault(None)
        log.info(Words("Serving the status", "状态页已启动"), url=f"http://{listen}/")
        await asyncio.Event().wait()
    finally:
        on_fault(None)
        await runner.cleanup()


async def _bind(
    runner: "web.AppRunner", listen: str, retry_s: float, on_fault: Callable[[Condition], None]
) -> None:
    from aiohttp import web

    host, port = split_address(listen)
    last_cause = None
    while True:
        site = web.TCPSite(runner, host, port)
        try:
            return await site.start()
        except (OSError, UnicodeError) as error:  # the second is for a host such as "a..b"
            await site.stop()
            on_fault(StatusPortTaken(listen, _cause(error)))
            if str(error) != last_cause:
                last_cause = str(error)
                log.warning(
                    Words(
                        "Cannot serve the status; still trying. Free the port or change "
                        "monitor.listen",
                        "状态页无法启动，仍在重试。请释放端口，或修改 monitor.listen",
                    ),
                    listen=listen,
                    cause=system_reason(error),
                )
        await asyncio.sleep(retry_s)


def _cause(error: OSError | UnicodeError) -> Words:
    """Without the address, which asyncio adds to the system's words."""
    number = getattr(error, "errno", None) or 0
    return system_reason(OSError(number, os.strerror(number)) if number > 0 else error)
