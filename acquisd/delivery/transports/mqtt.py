"""Delivery to a hub through an MQTT broker."""

import asyncio
import itertools
import random
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

from acquisd.conditions.broker import (
    MinorTopicDenied,
    NoHubListens,
    NoReplyForAccount,
    SentToNobody,
)
from acquisd.conditions.condition import Condition
from acquisd.conditions.delivery import HubNotTaking, HubRefused, NoHubAnswers
from acquisd.config.links import Destination
from acquisd.delivery.messages import ANY_HUB, CHUNK_BYTES, Head, Reply, Topics, decode, encode
from acquisd.delivery.pacing import Pacer
from acquisd.delivery.refill import Refiller
from acquisd.delivery.refusals import LastingRefusal
from acquisd.delivery.transports import access, broker
from acquisd.delivery.transports.announcer import Announcer
from acquisd.delivery.transports.broker import DeniedError
from acquisd.delivery.transports.contract import (
    LastingRefusalError,
    LinkError,
    RefusedError,
    Sender,
    read_block,
)
from acquisd.errors import FormatError
from acquisd.formats.names import STATION_CODE, ProductName
from acquisd.storage.archive.catalogue import Entry
from acquisd.tasks import run_together

REPLY_TIMEOUT_S = 30
TRIAL_HUB = "acquisd-trial"  # nobody's
_MINOR_TOPICS = ("status", "tec", "indices", "notice", "/want", "/+/hub")


class MqttTransport:
    """Sends one chunk for each reply, so that neither broker nor hub has to hold a backlog."""

    _connection: broker.Connection  # set while connected

    def __init__(
        self,
        destination: Destination,
        sender: Sender,
        retry_now: asyncio.Event,
        refiller: Refiller | None,
        may_connect: bool = True,
    ) -> None:
        self._refiller = refiller
        self._destination = destination
        self._sender, self._may_connect = sender.name, may_connect
        self._retry_now = retry_now
        self._pacer = Pacer(destination.max_kbit_per_s)
        self._topics = Topics(destination.broker.topic_root)
        self._announcer = Announcer(self._topics, sender)
        self._is_station = bool(re.fullmatch(STATION_CODE, sender.name))
        # With a fixed ID, the broker ends our old connection, and sends its will, before the new.
        client_id = f"acquisd-{sender.label}-to-{destination.name}"
        # Any account but a station's own may have a hub's session, which a clean start would erase.
        account = destination.username
        keep_session = bool(account) and not (self._is_station and account == sender.name)
        self._access = access.Access(
            destination, client_id, sender, keep_session, on_met=self._announcer.meet
        )
        self._refusals: dict[str, Condition] = {}
        self._files_denied: Condition | None = None
        self._unheard_files = 0
        # A random start, so that a reply to an earlier process is not taken for ours
        self._requests = itertools.count(random.getrandbits(40))
        self._awaited: Head | None = None
        self._replies: asyncio.Queue[Reply | None] = asyncio.Queue()  # None: a hub has connected

    async def while_connected(self, work: Callable[[], Awaitable[None]]) -> None:
        while True:  # again only if the announcer needs another will
            async with self._access.connected(self._announcer.will) as self._connection:
                self._refusals, self._files_denied = self._connection.refusals, None
                await self._subscribe()
                denied = asyncio.Event()
                await run_together(
                    self._listen(),
                    self._announcer.run(self._connection, denied),
                    self._judge_denials(denied),
                    work(),
                )

    def conditions(self) -> list[Condition]:
        found = self._access.conditions()
        if self._unheard_files:
            found.append(SentToNobody(self._destination.url, self._unheard_files))
        if self._files_denied and self._announcer.status_topic in self._refusals:
            return [*found, self._files_denied]
        # The courier tells of the topics that files need.
        minor = (c for t, c in self._refusals.items() if t.endswith(_MINOR_TOPICS))
        return [*found, *map(MinorTopicDenied, minor)]

    async def try_login(self) -> None:
        async with access.for_trial(self._destination, self._may_connect):
            pass

    async def try_upload(self, sender: Sender, name: ProductName) -> list[Condition]:
        data = bytes(CHUNK_BYTES)
        head = Head(name=str(name), size_bytes=2 * len(data), sha256="0" * 64, trial=True)
        async with access.for_trial(self._destination, self._may_connect) as self._connection:
            if self._destination.receipts:
                await self._connection.subscribe(self._topics.reply(self._sender))
                await run_together(self._listen(), self._try_hub(head, data))
            else:
                await self._try_broker(encode(head, data))
        return []

    def announce(self, subject: str, payload: bytes) -> None:
        self._announcer.announce(subject, payload)

    async def _subscribe(self) -> None:
        if self._destination.receipts:
            await self._connection.subscribe(self._topics.reply(self._sender))
            with suppress(DeniedError):
                await self._connection.subscribe(self._topics.presence("+"))
        # A node answers for any station. If a broker denies this, files must still flow.
        with suppress(DeniedError):
            station = self._sender if self._is_station else "+"
            await self._connection.subscribe(self._topics.want(station))

    async def _judge_denials(self, denied: asyncio.Event) -> None:
        """If the status is refused, files probably will be. The first may be an hour away."""
        while await denied.wait():
            denied.clear()
            if cause := self._refusals.get(self._announcer.status_topic):
                try:
                    await self._try_broker(b"")
                    self._files_denied = None
                except DeniedError:
                    self._files_denied = cause

    async def _try_broker(self, payload: bytes) -> None:
        await self._connection.publish(self._topics.chunk(self._sender, TRIAL_HUB), payload, 1)

    async def _try_hub(self, head: Head, data: bytes) -> None:
        reply = await self._ask(self._topics.offer(self._sender), head)
        if reply and reply.state == "send":
            topic = self._topics.chunk(self._sender, reply.hub)
            reply = await self._ask(topic, head.model_copy(update={"offset": 1}), data)
        assert reply, "a trial does not listen for hubs that connect"
        if reply.state == "refused":
            raise RefusedError(HubRefused(reply.hub, reply.words()))
        if reply.state == "failed":
            raise LinkError(HubNotTaking(reply.hub, reply.words()))

    async def send(self, entry: Entry, path: Path, earlier: LastingRefusal | None = None) -> None:
        self._files_denied = None  # this attempt will tell
        head = Head(name=str(entry.name), size_bytes=entry.size_bytes, sha256=entry.sha256)
        if self._destination.receipts:
            asker = self._refiller.take_asker(entry.name) if self._refiller else None
            await self._send_for_receipt(head, path, asker, earlier)
            return
        topic, is_heard = self._topics.chunk(self._sender, ANY_HUB), True
        for offset in range(0, head.size_bytes, CHUNK_BYTES):
            data = await self._next_chunk(path, offset)
            payload = encode(head.model_copy(update={"offset": offset}), data)
            is_heard &= await self._connection.publish(topic, payload, 1)
        self._unheard_files += not is_heard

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
            if not await self._connection.publish(topic, encode(self._awaited, data), qos=1):
                raise LinkError(NoHubListens(self._destination.url, topic))
            async with asyncio.timeout(REPLY_TIMEOUT_S):
                return await self._replies.get()
        except TimeoutError:
            url, account = self._destination.url, self._destination.username
            ours = f"{self._topics.root}/{self._sender}"
            silence = NoReplyForAccount(url, account, ours) if account else NoHubAnswers(url)
            raise LinkError(silence) from None
        finally:
            self._awaited = None

    async def _listen(self) -> None:
        while True:
            topic, payload, _ = await self._connection.receive()
            if topic == self._topics.want(station := self._topics.party(topic)):
                if self._refiller:
                    self._refiller.hear(station, payload)
            elif topic == self._announcer.status_topic:
                self._announcer.hear_status(payload)
            elif topic != self._topics.reply(self._sender):
                self._retry_now.set()
                if self._awaited:
                    self._replies.put_nowait(None)
            elif asked := self._awaited:
                with suppress(FormatError):
                    reply, _ = decode(Reply, payload)
                    if _answers(reply, asked):
                        self._replies.put_nowait(reply)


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
