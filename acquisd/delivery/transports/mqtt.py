"""Delivery to a hub through an MQTT broker."""

import asyncio
import itertools
import json
import random
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

from acquisd.conditions.delivery import HubNotTaking, HubRefused, NoHubAnswers
from acquisd.config.links import Destination
from acquisd.delivery.messages import ANY_HUB, CHUNK_BYTES, Head, Reply, Topics, decode, encode
from acquisd.delivery.pacing import Pacer
from acquisd.delivery.refill import Refiller
from acquisd.delivery.refusals import LastingRefusal
from acquisd.delivery.transports import broker
from acquisd.delivery.transports.contract import (
    LastingRefusalError,
    LinkError,
    RefusedError,
    read_block,
)
from acquisd.errors import FormatError
from acquisd.formats.names import STATION_CODE
from acquisd.storage.archive.catalogue import Entry
from acquisd.tasks import run_together

REPLY_TIMEOUT_S = 30
ONLINE = json.dumps({"online": True}).encode()
OFFLINE = json.dumps({"online": False}).encode()


class MqttTransport:
    """Sends one chunk for each reply, so that neither broker nor hub has to hold a backlog."""

    _connection: broker.Connection  # set while connected

    def __init__(
        self,
        destination: Destination,
        sender: str,
        retry_now: asyncio.Event,
        refiller: Refiller | None,
    ) -> None:
        self._refiller = refiller
        self._destination = destination
        self._sender = sender
        self._retry_now = retry_now
        self._pacer = Pacer(destination.max_kbit_per_s)
        self._topics = Topics(destination.broker.topic_root)
        self._announcements = {"status": ONLINE}
        self._announcements_changed = asyncio.Event()
        # A random start, so that a reply to an earlier process is not taken for ours
        self._requests = itertools.count(random.getrandbits(40))
        self._awaited: Head | None = None
        self._replies: asyncio.Queue[Reply | None] = asyncio.Queue()  # None: a hub has connected

    async def while_connected(self, work: Callable[[], Awaitable[None]]) -> None:
        # With a fixed ID, the broker ends our old connection, and sends its will, before the new.
        client_id = f"acquisd-{self._sender}-to-{self._destination.name}"
        will = (self._topics.announcement(self._sender, "status"), OFFLINE)
        async with broker.connect(self._destination, client_id, will) as self._connection:
            if self._destination.receipts:
                await self._connection.subscribe(self._topics.presence("+"))
                await self._connection.subscribe(self._topics.reply(self._sender))
            # A node answers for any station. If a broker denies this, files must still flow.
            station = self._sender if re.fullmatch(STATION_CODE, self._sender) else "+"
            with suppress(LinkError):
                await self._connection.subscribe(self._topics.want(station))
            await run_together(self._listen(), self._keep_announcing(), work())

    async def try_login(self) -> None:
        # An ID of its own and no will, so that a running daemon is not disturbed
        async with broker.connect(self._destination, f"acquisd-try-{random.getrandbits(32):08x}"):
            pass

    def announce(self, subject: str, payload: bytes) -> None:
        self._announcements[subject] = payload
        self._announcements_changed.set()

    async def send(self, entry: Entry, path: Path, earlier: LastingRefusal | None = None) -> None:
        head = Head(name=str(entry.name), size_bytes=entry.size_bytes, sha256=entry.sha256)
        if self._destination.receipts:
            asker = self._refiller.take_asker(entry.name) if self._refiller else None
            await self._send_for_receipt(head, path, asker, earlier)
            return
        for offset in range(0, head.size_bytes, CHUNK_BYTES):
            data = await self._next_chunk(path, offset)
            payload = encode(head.model_copy(update={"offset": offset}), data)
            await self._connection.publish(self._topics.chunk(self._sender, ANY_HUB), payload, 1)

    async def _send_for_receipt(
        self, head: Head, path: Path, hub: str | None, earlier: LastingRefusal | None
    ) -> None:
        # A chunk without data is an offer to one hub.
        offers = self._topics.chunk(self._sender, hub) if hub else self._topics.offer(self._sender)
        offer = head.model_copy(update={"was_refused": True}) if earlier else head
        reply, has_sent_all = None, False
        while reply is None or reply.state == "send":
            if reply is None:
                reply = await self._ask(offers, offer)
            elif earlier and reply.conflict is None:
                # This hub judges only whole files, and would refuse it again.
                raise LastingRefusalError(earlier.words(), earlier.kind)
            else:
                data = await self._next_chunk(path, reply.offset)
                has_sent_all = reply.offset + len(data) >= head.size_bytes
                topic = self._topics.chunk(self._sender, reply.hub)
                reply = await self._ask(
                    topic, head.model_copy(update={"offset": reply.offset}), data
                )
        if reply.state == "refused":
            raise _refusal(reply, has_sent_all, earlier)
        if reply.state == "failed":
            raise LinkError(HubNotTaking(reply.hub, reply.words()))

    async def _next_chunk(self, path: Path, offset: int) -> bytes:
        data = await asyncio.to_thread(read_block, path, offset, CHUNK_BYTES)
        await asyncio.sleep(self._pacer.delay_s(len(data)))
        return data

    async def _ask(self, topic: str, head: Head, data: bytes = b"") -> Reply | None:
        """None if a hub has just connected, and so may have missed the question."""
        self._awaited = head.model_copy(update={"request": next(self._requests)})
        self._replies = asyncio.Queue()
        try:
            # QoS 1, so that the wait for the reply starts once a slow line has carried the chunk.
            await self._connection.publish(topic, encode(self._awaited, data), qos=1)
            async with asyncio.timeout(REPLY_TIMEOUT_S):
                return await self._replies.get()
        except TimeoutError:
            raise LinkError(NoHubAnswers(self._destination.url)) from None
        finally:
            self._awaited = None

    async def _listen(self) -> None:
        while True:
            topic, payload = await self._connection.receive()
            if topic == self._topics.want(station := self._topics.party(topic)):
                if self._refiller:
                    self._refiller.hear(station, payload)
            elif topic != self._topics.reply(self._sender):
                self._retry_now.set()
                if self._awaited:
                    self._replies.put_nowait(None)
            elif asked := self._awaited:
                with suppress(FormatError):
                    reply, _ = decode(Reply, payload)
                    if _answers(reply, asked):
                        self._replies.put_nowait(reply)

    async def _keep_announcing(self) -> None:
        sent: dict[str, bytes] = {}
        while True:
            self._announcements_changed.clear()
            for subject, payload in list(self._announcements.items()):
                if sent.get(subject) != payload:
                    topic = self._topics.announcement(self._sender, subject)
                    await self._connection.publish(topic, payload, qos=1, retain=True)
                    sent[subject] = payload
            await self._announcements_changed.wait()


def _refusal(reply: Reply, has_sent_all: bool, earlier: LastingRefusal | None) -> RefusedError:
    reason = HubRefused(reply.hub, reply.words())
    # If a hub does not say whether it is a conflict, someone must look.
    if reply.conflict or (has_sent_all and reply.conflict is None):
        return LastingRefusalError(reason, "conflict")
    if has_sent_all:
        return LastingRefusalError(reason, "rejected")
    return LastingRefusalError(reason, earlier.kind) if earlier else RefusedError(reason)


def _answers(reply: Reply, asked: Head) -> bool:
    is_ours = (reply.request, reply.sha256) == (asked.request, asked.sha256)
    return is_ours and (reply.state != "send" or reply.offset < asked.size_bytes)
