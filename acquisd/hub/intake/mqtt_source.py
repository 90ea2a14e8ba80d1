"""A hub's session with an MQTT broker: which messages are ours, and in what order."""

import asyncio
import re
import time
from collections import deque
from contextlib import suppress

import structlog

from acquisd.conditions.condition import Condition, Words
from acquisd.config.hub import HUB_NAME
from acquisd.config.links import Source
from acquisd.delivery.messages import ANY_HUB, PARTY, Head, Presence, Reply, Topics, decode, encode
from acquisd.delivery.transports import broker, login
from acquisd.delivery.transports.access import Access
from acquisd.delivery.transports.broker import DeniedError
from acquisd.delivery.transports.contract import LinkError, Sender
from acquisd.delivery.transports.wire import Message
from acquisd.errors import FormatError, condition_of
from acquisd.hub.intake.admission import Admission
from acquisd.hub.intake.broker_watch import DROPPED_TOPIC, BrokerWatch
from acquisd.hub.intake.mqtt_chunks import ChunkTaker
from acquisd.hub.intake.transfers import MAX_KEPT_IN_HAND, Transfers
from acquisd.tasks import Backoff, Fault, run_together

log = structlog.get_logger()

# A sender that wants receipts has one message in hand. Beyond this, the connection holds them.
MAX_MESSAGES_IN_HAND = 2048
# Replies to each sender are tried against the broker's ACL this often.
CHECK_REPLY_S = 600


class MqttSource:
    def __init__(
        self,
        source: Source,
        admission: Admission,
        transfers: Transfers,
        hub_name: str,
        relays: bool,
    ) -> None:
        self.url = source.url
        self.fault = Fault(Words("source", "数据来源"), source.url)
        self.settings = source
        self._login, self._retry_now = login.Watch(source), asyncio.Event()
        self.connection: broker.Connection | None = None
        self._name = hub_name
        self._relays = relays
        self._topics = Topics(source.broker.topic_root)
        # A broker would go on giving a share of the offers to the kept session of a dead hub.
        self._keeps_session = not source.share
        client_id = f"acquisd-{hub_name}-from-{self._topics.root}"
        self._access = Access(source, client_id, Sender(hub_name), self._keeps_session, True)
        self._watch = BrokerWatch(source)
        self._chunks = ChunkTaker(admission, transfers, hub_name, self.fault, self._watch)
        # The relaying hubs that listen here. Kept over a reconnection: brokers may forget.
        self._nodes = {hub_name} if relays else set()

    def warnings(self) -> list[Condition]:
        """All but the fault, such as who was lately turned away."""
        found = [
            self._login.fault.condition,
            *self._access.conditions(),
            *self._watch.conditions(self.connection),
            *self._chunks.complaints(),
        ]
        return [each for each in found if each and each != self.fault.condition]

    async def run(self) -> None:
        await run_together(
            self._stay_connected(), self._chunks.run(), self._login.run(self._retry_now.set)
        )

    async def _stay_connected(self) -> None:
        backoff = Backoff()
        while True:
            try:
                async with self._access.connected(lambda: None) as connection:
                    self.connection = connection
                    self._watch.note_connection(connection, self._keeps_session)
                    await self._serve(connection)
            except LinkError as error:
                self.fault.report(condition_of(error))
            finally:
                self.connection = None
            self._retry_now.clear()
            await backoff.wait(cut_short=self._retry_now)

    async def _serve(self, connection: broker.Connection) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                # Side by side, since the broker's answers may come behind a backlog.
                tasks.create_task(self._subscribe(connection))
                await self._listen(connection, tasks)
        except ExceptionGroup as group:
            # Not `except*`: before Python 3.11.4, what that raises is put into a group again.
            lost, others = group.split(LinkError)
            raise others or (lost or group).exceptions[0] from None

    async def _subscribe(self, connection: broker.Connection) -> None:
        topics = self._topics
        # First, so that we know the nodes before the first offer.
        await connection.subscribe(topics.presence("+"))
        # Only QoS 1 is kept for us while we are away, and only files without receipts need that.
        await connection.subscribe(topics.chunk("+", ANY_HUB), qos=1)
        await connection.subscribe(topics.chunk("+", self._name))
        # Only offers are shared: the chunks of a file go to the hub that answered its offer.
        group = f"$share/{self.settings.share}/" if self.settings.share else ""
        await connection.subscribe(group + topics.offer("+"))
        presence = encode(Presence(relays=self._relays))
        await _publish_checked(connection, topics.presence(self._name), presence, retain=True)
        log.info(Words("taking files", "开始接收文件"), source=self.url, hub=self._name)
        self._chunks.note_success()
        if self.settings.username:
            await self._watch.try_rights(connection)

    async def _listen(self, connection: broker.Connection, tasks: asyncio.TaskGroup) -> None:
        """Each sender's messages are taken in order; from the broker's queue, each file's."""
        topics = self._topics
        in_hand: dict[tuple[str, str], deque[Message]] = {}
        rooms = asyncio.Semaphore(MAX_MESSAGES_IN_HAND), asyncio.Semaphore(MAX_KEPT_IN_HAND)
        checked: set[str] = set()
        checked_s, watches_drops = time.monotonic(), False

        async def send(topic: str, reply: Reply) -> None:
            if topic in checked and topic not in connection.refusals:
                await connection.publish(topic, encode(reply))
            else:
                checked.add(topic)
                tasks.create_task(_publish_checked(connection, topic, encode(reply)))

        async def attend(sender: str, file: str) -> None:
            while in_hand[sender, file]:
                message = in_hand[sender, file].popleft()
                if reply := await self._chunks.take(sender, message):
                    await send(topics.reply(sender), reply)
                connection.acknowledge(message)
                rooms[bool(message.packet_id)].release()
            del in_hand[sender, file]

        while True:
            message = await connection.receive()
            if time.monotonic() - checked_s > CHECK_REPLY_S:
                checked, checked_s = set(), time.monotonic()
            if message.packet_id and not watches_drops:
                watches_drops = True
                tasks.create_task(self._watch.watch_drops(connection))
            if sender := self._sender_of(message):
                await rooms[bool(message.packet_id)].acquire()
                if (line := (sender, _kept_file(message))) not in in_hand:
                    in_hand[line] = deque()
                    tasks.create_task(attend(*line))
                in_hand[line].append(message)
            else:
                connection.acknowledge(message)

    def _sender_of(self, message: Message) -> str | None:
        """None if it is not a file for us. Any other message is dealt with here."""
        topic, payload, _ = message
        sender = self._topics.party(topic)
        if topic == DROPPED_TOPIC:
            self._watch.note_dropped(payload)
        elif topic == self._topics.presence(sender):
            self._note_presence(sender, payload)
        else:
            self._watch.note_heard()
            if topic.endswith(f"/chunk/{ANY_HUB}"):  # perhaps for a source that shares our session
                sender = topic.split("/")[-3]
            if topic != self._watch.echo_topic and self._is_for_us(sender):
                return sender
        return None

    def _is_for_us(self, sender: str) -> bool:
        """Where all share one topic, stations go to a node, and nodes to the centre."""
        if not re.fullmatch(PARTY, sender):
            return False
        if self._relays:
            return sender not in self._nodes
        return not self._nodes or bool(re.fullmatch(HUB_NAME, sender))

    def _note_presence(self, hub: str, payload: bytes) -> None:
        if hub == self._name or not re.fullmatch(HUB_NAME, hub):
            return
        relays = False
        with suppress(FormatError):  # an empty payload withdraws a hub
            relays = decode(Presence, payload)[0].relays
        if not relays:
            self._nodes.discard(hub)
        elif hub not in self._nodes:
            self._nodes.add(hub)
            if not self._relays:
                log.info(
                    Words(
                        "leaving stations to a node; if it is gone for good, clear its retained "
                        "topic",
                        "台站交由节点站接收；若该节点站已撤销，请清除它的保留主题",
                    ),
                    topic=self._topics.presence(hub),
                )


def _kept_file(message: Message) -> str:
    with suppress(FormatError):
        if message.packet_id and (head := decode(Head, message.payload)[0]).request is None:
            return head.name
    return ""


async def _publish_checked(
    connection: broker.Connection, topic: str, payload: bytes, retain: bool = False
) -> None:
    """The connection notes a refusal, for the status."""
    with suppress(DeniedError):
        await connection.publish(topic, payload, qos=1, retain=retain)
