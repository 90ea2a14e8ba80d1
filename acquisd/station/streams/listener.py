"""A TCP port at which each client is given the receiver's bytes, from when it connects."""

import asyncio
import errno
import socket
import time
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import asdict
from typing import Any

import structlog

from acquisd.conditions.condition import Condition, Words
from acquisd.conditions.sharing import StreamClientsDropped, StreamFull, StreamPortTaken
from acquisd.config.base import split_address
from acquisd.config.streams import Stream
from acquisd.monitor.health import text_of
from acquisd.station.health.meters import RecentCount
from acquisd.station.streams.outlet import Counts, Outlet, socket_reason
from acquisd.tasks import stop_all, wait_at_most
from acquisd.threads import may_hang

log = structlog.get_logger()

RETRY_S = 5.0
LOOK_EVERY_S = 10.0
_NO_SUCH_ADDRESS = (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)


class Client(Outlet):
    """A peer that has only stopped writing looks like one that has gone, until it is sent data."""

    may_have_gone = False

    def put(self, data: bytes) -> None:
        self.may_have_gone = False
        super().put(data)

    def eof_received(self) -> bool:
        self.may_have_gone = True
        self._loop.call_later(LOOK_EVERY_S, self._look)
        return True

    def _look(self) -> None:
        """After the end of its input, asyncio would not notice that a keep-alive has failed."""
        if not self._transport:
            return
        if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self.close()
        else:
            self._loop.call_later(LOOK_EVERY_S, self._look)


class Listener:
    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._counts, self._drops, self._refusals = Counts(), RecentCount(), RecentCount()
        self._clients: dict[Client, asyncio.Task[None]] = {}
        self._last_dropped = ""
        self._is_up = False
        self._fault: Condition | None = None
        self._reloaded = asyncio.Event()

    def adopt(self, stream: Stream) -> bool:
        """Whether it can go on under these settings. A lower limit turns no client out."""
        self.stream = stream
        self._reloaded.set()
        return True

    def put(self, data: bytes) -> None:
        for client in self._clients:
            client.put(data)

    def conditions(self) -> list[Condition]:
        name, now_s = self.stream.name, time.monotonic()
        found = [self._fault] if self._fault else []
        if dropped := self._drops.note(now_s, self._counts.dropped_clients):
            found.append(StreamClientsDropped(name, dropped, self._last_dropped))
        if refused := self._refusals.note(now_s, self._counts.refused_clients):
            found.append(StreamFull(name, refused, self.stream.max_clients))
        return found

    def as_json(self) -> dict[str, Any]:
        return {
            "name": self.stream.name,
            "up": self._is_up,
            "clients": sum(not client.may_have_gone for client in self._open_clients()),
            **asdict(self._counts),
            "problem": text_of(self._fault),
        }

    async def trial(self) -> Condition | None:
        try:
            async with _listening(self.stream.name):
                return None
        except (OSError, UnicodeError) as error:
            return StreamPortTaken(self.stream.name, socket_reason(error))

    async def run(self) -> None:
        try:
            while True:
                try:
                    await self._accept_until_error()
                except (OSError, UnicodeError) as error:  # the second is for a host such as "a..b"
                    self._fault = StreamPortTaken(self.stream.name, socket_reason(error))
                self._reloaded.clear()
                await wait_at_most(self._reloaded, RETRY_S)
        finally:
            await asyncio.gather(*(client.finish() for client in self._clients))
            await stop_all(list(self._clients.values()))

    async def _accept_until_error(self) -> None:
        loop = asyncio.get_running_loop()
        failure: asyncio.Future[None] = loop.create_future()
        async with _listening(self.stream.name) as ports:
            try:
                for port in ports:
                    loop.add_reader(port, self._accept, port, failure)
                self._is_up, self._fault = True, None
                log.info(Words("sharing the stream", "开始转发数据流"), listen=self.stream.name)
                await failure
            finally:
                self._is_up = False
                for port in ports:
                    loop.remove_reader(port)

    def _accept(self, port: socket.socket, failure: asyncio.Future[None]) -> None:
        """Not by asyncio's server, whose clients would miss the bytes of the next few turns."""
        for _ in range(self.stream.max_clients):
            try:
                connection, (peer, *_) = port.accept()
            except (BlockingIOError, ConnectionError):
                return
            except OSError as error:  # such as too many open files
                if not failure.done():
                    failure.set_exception(error)
                return
            if self._make_room():
                client = Client(self._counts)
                self._clients[client] = asyncio.create_task(self._keep(client, connection, peer))
            else:
                self._counts.refused_clients += 1
                connection.close()

    def _make_room(self) -> bool:
        clients = self._open_clients()
        excess = max(len(clients) + 1 - self.stream.max_clients, 0)
        # While the receiver is silent, those that came and went must not keep others out.
        doubtful = [client for client in clients if client.may_have_gone][:excess]
        for client in doubtful:
            client.close()
        return len(doubtful) == excess

    def _open_clients(self) -> list[Client]:
        return [client for client in self._clients if not client.closed.is_set()]

    async def _keep(self, client: Client, connection: socket.socket, peer: str) -> None:
        try:
            with suppress(OSError):
                await asyncio.get_running_loop().connect_accepted_socket(lambda: client, connection)
                await client.closed.wait()
        finally:
            client.close()
            del self._clients[client]
        if client.was_dropped:
            self._last_dropped = peer


@asynccontextmanager
async def _listening(listen: str) -> AsyncIterator[list[socket.socket]]:
    """At each of the host's addresses that this machine has."""
    with may_hang():
        lookup = asyncio.get_running_loop().getaddrinfo
        found = await lookup(*split_address(listen), type=socket.SOCK_STREAM)
    addresses = list(dict.fromkeys((family, address) for family, *_, address in found))
    with ExitStack() as stack:
        ports: list[socket.socket] = []
        for family, address in addresses:
            try:
                ports.append(stack.enter_context(socket.create_server(address, family=family)))
                ports[-1].setblocking(False)
            except OSError as error:
                is_last_chance = not ports and (family, address) == addresses[-1]
                if is_last_chance or error.errno not in _NO_SUCH_ADDRESS:
                    raise
        yield ports
