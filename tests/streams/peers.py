"""Casters on loopback, with the answers of real ones."""

import asyncio
import base64
from contextlib import asynccontextmanager, suppress

from aiohttp import web

from tests.needs import PATIENCE_S, free_port

PASSWORD = "s3cret:/%"


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not (value := condition()):
            await asyncio.sleep(0.005)
    return value


def codes(sharing):
    return [condition.code for condition in sharing.conditions()]


class ScriptedCaster:
    """`answer` makes the reply to a request. After b"" it hangs up, and after None it hangs."""

    def __init__(self, answer, tls=None):
        self.answer, self._tls, self.port = answer, tls, free_port()
        self.url = f"ntrip{'s' if tls else ''}://127.0.0.1:{self.port}/FKT0"
        self.requests, self.bodies, self.writers = [], [], []

    async def __aenter__(self):
        self._server = await asyncio.start_server(
            self._serve, "127.0.0.1", self.port, ssl=self._tls
        )
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for writer in self.writers:
            writer.transport.abort()

    async def _serve(self, reader, writer):
        self.writers.append(writer)
        with suppress(OSError, EOFError):
            self.requests.append(request := await reader.readuntil(b"\r\n\r\n"))
            self.bodies.append(body := bytearray())
            reply = self.answer(request)
            writer.write(reply or b"")
            while reply != b"" and (data := await reader.read(1 << 16)):
                body += data
        writer.close()


def version_1(request):
    """As BKG's caster 0.1.5 answers."""
    if not request.startswith(b"SOURCE "):
        return b"HTTP/1.0 400 Bad Request\r\n\r\n"
    if not request.startswith(f"SOURCE {PASSWORD} ".encode()):
        return b"ERROR - Bad Password\r\n"
    return b"OK\r\n" if b"\r\nSource-Agent: NTRIP " in request else b"Not authorized\r\n"


@asynccontextmanager
async def version_2(username=""):
    """aiohttp's server, which judges our HTTP. Gives its URL, and each body as far as it came."""
    bodies, ended, port = [], [], free_port()

    async def take(request):
        account = base64.b64encode(f"{username}:{PASSWORD}".encode()).decode()
        if request.headers["Authorization"] != f"Basic {account}":
            raise web.HTTPUnauthorized
        assert request.headers["Ntrip-Version"] == "Ntrip/2.0"
        assert request.headers["User-Agent"].startswith("NTRIP ")
        bodies.append(body := bytearray())
        await (response := web.StreamResponse()).prepare(request)
        async for data in request.content.iter_any():
            body += data
        ended.append(bytes(body))
        return response

    application = web.Application()
    application.router.add_post("/FKT0", take)
    await (runner := web.AppRunner(application, shutdown_timeout=0.1)).setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()
    try:
        yield f"ntrip://127.0.0.1:{port}/FKT0", bodies, ended
    finally:
        await runner.cleanup()
