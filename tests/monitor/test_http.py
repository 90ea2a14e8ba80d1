import asyncio
import contextlib
import socket

import aiohttp
from structlog.testing import capture_logs

from acquisd.monitor.http import serve_status
from tests.needs import free_port


@contextlib.asynccontextmanager
async def serving(port, status):
    task = asyncio.create_task(serve_status(f"127.0.0.1:{port}", lambda: status, retry_s=0.01))
    try:
        yield
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


async def fetch(port, route, method="GET"):
    async with asyncio.timeout(60), aiohttp.ClientSession() as session:
        while True:
            with contextlib.suppress(aiohttp.ClientConnectorError):
                async with session.request(method, f"http://127.0.0.1:{port}{route}") as reply:
                    return reply.status, await reply.text()
            await asyncio.sleep(0.01)


async def test_health_follows_the_status_and_gives_the_reasons():
    port, status = free_port(), {"healthy": True, "problems": []}
    async with serving(port, status):
        assert await fetch(port, "/healthz") == (200, "ok\n")
        status.update(healthy=False, problems=["No data.", "The disk is full."])
        assert await fetch(port, "/healthz") == (503, "No data.\nThe disk is full.\n")


async def test_status_is_json_with_readable_chinese_and_cannot_be_written():
    port = free_port()
    async with serving(port, {"name": "富克"}):
        assert await fetch(port, "/api/status") == (200, '{"name": "富克"}')
        assert (await fetch(port, "/api/status", "POST"))[0] == 405


async def test_taken_port_is_logged_once_and_served_when_it_is_free():
    with socket.create_server(("127.0.0.1", 0)) as other, capture_logs() as logs:
        port = other.getsockname()[1]
        async with serving(port, {"healthy": True}), asyncio.timeout(60):
            while not logs:
                await asyncio.sleep(0.05)
            other.close()
            assert await fetch(port, "/healthz") == (200, "ok\n")
    assert [entry["log_level"] for entry in logs] == ["warning", "info"]
