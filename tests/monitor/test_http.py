import asyncio
import contextlib
import json
import socket

import aiohttp
from structlog.testing import capture_logs

from acquisd.conditions.condition import quoted
from acquisd.conditions.service import OtherFault
from acquisd.monitor.health import health
from acquisd.monitor.http import serve_status
from tests.needs import PATIENCE_S, free_port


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
    async with asyncio.timeout(PATIENCE_S), aiohttp.ClientSession() as session:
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
    port = free_port()
    with socket.create_server(("127.0.0.1", port)) as other, capture_logs() as logs:
        async with serving(port, {"healthy": True}), asyncio.timeout(PATIENCE_S):
            while not logs:
                await asyncio.sleep(0.05)
            other.close()
            assert await fetch(port, "/healthz") == (200, "ok\n")
    assert [entry["log_level"] for entry in logs] == ["warning", "info"]


async def test_page_forbids_all_from_outside_and_serves_only_its_own_assets():
    port = free_port()
    async with serving(port, {}), aiohttp.ClientSession() as session:
        assert (await fetch(port, "/page/page.js"))[0] == 200
        async with session.get(f"http://127.0.0.1:{port}/") as reply:
            assert reply.content_type == "text/html"
            assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
        for route in ("/page/http.py", "/files/FKT_GPS01_DDD_L21_01H_20250321000000.TEC"):
            assert (await fetch(port, route))[0] == 404


async def test_daemon_without_a_page_still_gives_its_headline_and_problems():
    port = free_port()
    async with serving(
        port, health(OtherFault(quoted(t)) for t in ("No data.", "The disk is full."))
    ):
        data = json.loads((await fetch(port, "/page/data"))[1])
    assert "No data." in data["headline"]["en"]
    assert [note["text"]["en"] for note in data["notes"]] == ["No data.", "The disk is full."]
