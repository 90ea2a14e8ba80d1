"""Lets the processes of one computer find, and use, each other's connection to a broker.

A broker with `use_username_as_clientid` gives an account one connection. So each connection has a
Unix socket, with an abstract name that dies with its process. Only its own user and root get in.
"""

import asyncio
import hashlib
import itertools
import os
import socket
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Literal, NamedTuple

from pydantic import BaseModel

from acquisd.config.links import Link
from acquisd.delivery.messages import MAX_DATA_BYTES, MAX_HEAD_BYTES
from acquisd.delivery.transports import broker, wire
from acquisd.delivery.transports.wire import Message, Will
from acquisd.tasks import stop_all

SLOTS = 8
GREETING_TIMEOUT_S = 10
MAX_UNREAD_BYTES = 32 << 20
_BROKEN = (OSError, EOFError, ValueError)


class Card(BaseModel, frozen=True):
    """How each side introduces itself."""

    version: Literal[1] = 1
    process: int
    client_id: str
    name: str
    instrument: int
    takes_backlog: bool
    # The rest is of one that has a connection of its own. Monotonic time is the same for all.
    is_direct: bool = False
    began_s: float = 0
    connected_s: float = 0
    is_exclusive: bool = False  # the account is known to have only one connection
    login: str = ""  # a digest of the password and the authority


class _Frame(BaseModel, frozen=True):
    """A line of JSON, followed by the payload."""

    kind: Literal["join", "will", "subscribe", "publish", "verdict", "message"]
    number: int = 0
    topic: str = ""
    qos: int = 0
    retain: bool = False
    code: int = 0
    size_bytes: int = 0


class Neighbour(NamedTuple):
    card: Card | None  # None if it is another user's
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter


@asynccontextmanager
async def found(link: Link, card: Card, trusts_all: bool = False) -> AsyncIterator[list[Neighbour]]:
    """Those that use the link's account. Each hears our card."""

    async def greet(address: str) -> None:
        with suppress(*_BROKEN):
            async with asyncio.timeout(GREETING_TIMEOUT_S):
                reader, writer = await asyncio.open_unix_connection(address)
                index = len(neighbours)
                neighbours.append(Neighbour(None, reader, writer))
                if trusts_all or _user_of(writer) == os.geteuid():
                    writer.write(card.model_dump_json().encode() + b"\n")
                    theirs = Card.model_validate_json(await reader.readline())
                    neighbours[index] = Neighbour(theirs, reader, writer)

    neighbours: list[Neighbour] = []
    try:
        await asyncio.gather(*map(greet, _addresses(link, card.name)))
        yield neighbours
    finally:
        for neighbour in neighbours:
            neighbour.writer.close()


class Host:
    """Answers neighbours for as long as a connection lasts."""

    def __init__(
        self,
        connection: broker.Connection,
        card: Callable[[], Card],
        on_met: Callable[[Card, bool], None],
    ) -> None:
        """`on_met` is told each neighbour's card, and again with True if it joins."""
        self._connection, self._card, self._on_met = connection, card, on_met
        self._guests: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def open(self, link: Link) -> AsyncIterator[None]:
        server = None
        for address in _addresses(link, self._card().name):
            with suppress(OSError):  # if all are taken, we do without
                server = await asyncio.start_unix_server(self._admit, address)
                break
        try:
            yield
        finally:
            if server:
                server.close()
            await stop_all(list(self._guests))

    def _admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        guest = asyncio.create_task(self._greet(reader, writer))
        self._guests.add(guest)
        guest.add_done_callback(self._guests.discard)
        guest.add_done_callback(lambda _: writer.close())

    async def _greet(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(*_BROKEN):
            if _user_of(writer) in (0, os.geteuid()):
                theirs = Card.model_validate_json(await reader.readline())
                writer.write(self._card().model_dump_json().encode() + b"\n")
                self._on_met(theirs, False)
                if (await _read(reader))[0].kind == "join":
                    self._on_met(theirs, True)
                    await self._carry(reader, writer)

    async def _carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        carrier = self._connection.wire
        filters: set[str] = set()
        will: Will | None = None

        def tap(message: Message) -> None:
            # These are QoS 0, which a broker drops for a slow reader too.
            has_room = writer.transport.get_write_buffer_size() < MAX_UNREAD_BYTES
            if has_room and broker.matches(filters, message.topic):
                _write(writer, _Frame(kind="message", topic=message.topic), message.payload)

        def answer(number: int, verdict: asyncio.Future[int]) -> None:
            _write(writer, _Frame(kind="verdict", number=number, code=verdict.result()))

        self._connection.taps.append(tap)
        try:
            while True:
                frame, payload = await _read(reader)
                if frame.kind == "will":
                    will = (frame.topic, payload) if frame.topic else None
                    continue
                if frame.kind == "subscribe":
                    filters.add(frame.topic)
                    verdict = carrier.ask_subscribe(frame.topic, frame.qos)
                else:
                    verdict = carrier.ask_publish(frame.topic, payload, frame.qos, frame.retain)
                verdict.add_done_callback(partial(answer, frame.number))
        except _BROKEN:
            if will:
                carrier.ask_publish(*will, 1, True)
        finally:
            self._connection.taps.remove(tap)


class GuestWire:
    """A wire through a neighbour. What the broker keeps for a hub goes to that neighbour."""

    had_session = True

    def __init__(self, host: Neighbour, will: Will | None) -> None:
        self._reader, self._writer = host.reader, host.writer
        self.lost: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        self.on_message: Callable[[Message], None] = lambda _: None
        self._numbers = itertools.count(1)
        self._verdicts: dict[int, asyncio.Future[int]] = {}
        self._may_read = asyncio.Event()
        self._may_read.set()
        _write(self._writer, _Frame(kind="join"))
        self.leave_will(will)

    async def run(self) -> None:
        try:
            with suppress(*_BROKEN):
                while await self._may_read.wait():
                    frame, payload = await _read(self._reader)
                    if frame.kind == "message":
                        self.on_message(Message(frame.topic, payload))
                    elif verdict := self._verdicts.pop(frame.number, None):
                        verdict.set_result(frame.code)
        finally:
            self.lost.set_result(wire.SHUTTING_DOWN)

    def leave_will(self, will: Will | None) -> None:
        topic, payload = will or ("", b"")
        _write(self._writer, _Frame(kind="will", topic=topic), payload)

    def ask_subscribe(self, topic: str, qos: int) -> asyncio.Future[int]:
        return self._ask(_Frame(kind="subscribe", topic=topic, qos=qos), b"")

    def ask_publish(
        self, topic: str, payload: bytes, qos: int, retain: bool
    ) -> asyncio.Future[int]:
        return self._ask(_Frame(kind="publish", topic=topic, qos=qos, retain=retain), payload)

    def acknowledge(self, packet_id: int) -> None:
        """Nothing that comes this way needs it."""

    def set_reading(self, is_on: bool) -> None:
        (self._may_read.set if is_on else self._may_read.clear)()

    def _ask(self, frame: _Frame, payload: bytes) -> asyncio.Future[int]:
        number = next(self._numbers)
        verdict = self._verdicts[number] = asyncio.get_running_loop().create_future()
        _write(self._writer, frame.model_copy(update={"number": number}), payload)
        return verdict


def _addresses(link: Link, name: str) -> list[str]:
    """Without an account nobody is evicted, and only a station's instruments need to meet."""
    place = (*link.address, link.username, None if link.username else name)
    digest = hashlib.sha256(ascii(place).encode()).hexdigest()[:16]
    return [f"\0acquisd/{digest}/{slot}" for slot in range(SLOTS)]


def _user_of(writer: asyncio.StreamWriter) -> int:
    peer = writer.get_extra_info("socket").getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return int(struct.unpack("iII", peer)[1])


def _write(writer: asyncio.StreamWriter, frame: _Frame, payload: bytes = b"") -> None:
    # A longer one is not acquisd's, and would be turned away at the other end.
    if not writer.is_closing() and len(payload) <= MAX_HEAD_BYTES + 1 + MAX_DATA_BYTES:
        head = frame.model_copy(update={"size_bytes": len(payload)})
        writer.write(head.model_dump_json().encode() + b"\n" + payload)


async def _read(reader: asyncio.StreamReader) -> tuple[_Frame, bytes]:
    frame = _Frame.model_validate_json(await reader.readline())
    return frame, await reader.readexactly(frame.size_bytes)
