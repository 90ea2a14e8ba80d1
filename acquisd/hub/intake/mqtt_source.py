"""Takes files from senders through an MQTT broker, and gives them receipts."""

import asyncio
import re
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import structlog

from acquisd.conditions.condition import Condition, Saying, Words, quoted
from acquisd.conditions.hub import NotTaken
from acquisd.config.hub import HUB_NAME
from acquisd.config.links import Source
from acquisd.delivery.messages import ANY_HUB, PARTY, Head, Presence, Reply, Topics, decode, encode
from acquisd.delivery.transports import broker, login
from acquisd.delivery.transports.access import Access
from acquisd.delivery.transports.broker import DeniedError
from acquisd.delivery.transports.contract import LinkError, Sender
from acquisd.delivery.transports.wire import Message
from acquisd.errors import FormatError, condition_of, saying_of
from acquisd.formats.names import parse_name
from acquisd.hub.intake.admission import Admission, NotNowError, OverRateError
from acquisd.hub.intake.batches import Batches
from acquisd.hub.intake.broker_watch import DROPPED_TOPIC, BrokerWatch
from acquisd.hub.intake.limits import is_quick
from acquisd.hub.intake.transfers import (
    MAX_KEPT_IN_HAND,
    Answer,
    Arrival,
    Chunk,
    Transfers,
    Trouble,
)
from acquisd.tasks import Backoff, Fault, run_together

log = structlog.get_logger()

# Each sender is complained of once in this time, and only so many, so that none floods the log.
COMPLAINT_S = 600
MAX_COMPLAINTS = 50
# A sender that wants receipts has one message in hand. Beyond this, the connection holds them.
MAX_MESSAGES_IN_HAND = 2048
BATCH_SIZE = 64
RETRY_KEPT_S = 2
# Replies to each sender are tried against the broker's ACL this often.
CHECK_REPLY_S = 600
MAX_REASON_CHARACTERS = 450  # so that a reply in both languages fits a message's head
# A third of the time for which a sender waits for a reply
HOLD_ON_S = 10
_DISK_FAILED = Answer(
    "failed",
    reason=Words("It cannot write to its disk. See its log.", "它无法写入磁盘。请查看它的日志。"),
    will_pass=True,
)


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
        self._admission, self._transfers = admission, transfers
        # Apart, so that chunks are answered while whole files wait for the disk
        self._receiving = Batches(transfers.receive, BATCH_SIZE)
        self._finishing = Batches(transfers.finish, BATCH_SIZE)
        self._verdicts: dict[Arrival, asyncio.Future[Answer | Trouble]] = {}  # those to come
        self._chunks_without_disk = 0
        self._name = hub_name
        self._relays = relays
        self._topics = Topics(source.broker.topic_root)
        # A broker would go on giving a share of the offers to the kept session of a dead hub.
        self._keeps_session = not source.share
        client_id = f"acquisd-{hub_name}-from-{self._topics.root}"
        self._access = Access(source, client_id, Sender(hub_name), self._keeps_session, True)
        self._watch = BrokerWatch(source)
        # The relaying hubs that listen here. Kept over a reconnection: brokers may forget.
        self._nodes = {hub_name} if relays else set()
        self._complaints: dict[str, tuple[float, Saying]] = {}  # when and why, by sender

    def warnings(self) -> list[Condition]:
        """All but the fault, such as who was lately turned away."""
        self._forget_old_complaints()
        found = [
            self._login.fault.condition,
            *self._access.conditions(),
            *self._watch.conditions(self.connection),
            *(NotTaken(sender, reason) for sender, (_, reason) in self._complaints.items()),
        ]
        return [each for each in found if each and each != self.fault.condition]

    async def run(self) -> None:
        await run_together(
            self._stay_connected(),
            self._receiving.run(),
            self._finishing.run(),
            self._login.run(self._retry_now.set),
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
        self._note_success()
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
                if reply := await self._take(sender, message):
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

    async def _take(self, sender: str, message: Message) -> Reply | None:
        try:
            head, data = decode(Head, message.payload)
        except FormatError as fault:
            self._complain(sender, saying_of(fault))
            return None
        chunk = Chunk(sender, head, data, bool(message.packet_id) and head.request is None)
        answer = await self._answer(chunk)
        if head.request is None:
            # Its sender has forgotten it, so the broker must keep it until we can.
            while answer.will_pass:
                self._complain(sender, answer.reason or quoted(""))
                with self._held_up(answer):
                    await asyncio.sleep(RETRY_KEPT_S)
                    answer = await self._answer(chunk)
            if answer.state == "stored":
                self._note_success()
            lack = answer.reason
            if answer.state == "send" and answer.offset < head.offset:
                lack = Words(
                    f"A chunk of {head.name} was lost. Turn receipts on.",
                    f"{head.name} 丢失了一个分块。请打开 receipts。",
                )
            if lack:
                self._complain(sender, lack)
                self._watch.note_lost(head.name, lack)
            return None
        if answer.reason and not head.trial:
            self._complain(sender, answer.reason)
        reason = answer.reason or quoted("")
        return Reply(
            request=head.request,
            sha256=head.sha256,
            hub=self._name,
            state=answer.state,
            offset=answer.offset,
            conflict=answer.is_conflict,
            reason=reason.text()[:MAX_REASON_CHARACTERS],
            reason_zh=reason.text("zh")[:MAX_REASON_CHARACTERS],
        )

    async def _answer(self, chunk: Chunk) -> Answer:
        sender, head, data, _ = chunk
        try:
            name = parse_name(head.name)
            self._admission.admit(sender, name, len(data), can_wait=head.request is not None)
        except FormatError as fault:
            return Answer("refused", reason=saying_of(fault))
        except NotNowError as hindrance:
            is_rate = isinstance(hindrance, OverRateError)
            return Answer("failed", reason=saying_of(hindrance), will_pass=is_rate)
        answer = await self._receiving.call(chunk)
        if isinstance(answer, Arrival):
            answer = await self._finish(answer, is_awaited=head.request is not None)
        if not isinstance(answer, Answer):
            self.fault.report(condition_of(answer))
            # Without the path, which differs for each file and is not the sender's business.
            return _DISK_FAILED
        if data and answer.state != "send" and not head.trial:
            self._admission.count_file(sender, name)
        if answer.state == "stored":
            self._note_success()
        return answer

    @contextmanager
    def _held_up(self, answer: Answer) -> Iterator[None]:
        self._chunks_without_disk += answer is _DISK_FAILED
        try:
            yield
        finally:
            self._chunks_without_disk -= answer is _DISK_FAILED

    def _note_success(self) -> None:
        """The broker may answer, and a small file fit, while the disk is full for the others."""
        if not self._chunks_without_disk:
            self.fault.clear()

    async def _finish(self, arrival: Arrival, is_awaited: bool) -> Answer | Trouble:
        if not (verdict := self._verdicts.get(arrival)):
            if is_quick(arrival.entry.name, arrival.entry.size_bytes):
                verdict = self._finishing.call(arrival)
            else:
                verdict = asyncio.wrap_future(self._transfers.finish_apart(arrival))
            self._verdicts[arrival] = verdict
            verdict.add_done_callback(lambda _: self._verdicts.pop(arrival))
        last_byte = arrival.entry.size_bytes - 1
        await asyncio.wait([verdict], timeout=HOLD_ON_S if is_awaited and last_byte >= 0 else None)
        # Asking for the last byte again tells the sender that we are alive, and promises nothing.
        return verdict.result() if verdict.done() else Answer("send", last_byte)

    def _complain(self, sender: str, reason: Saying) -> None:
        self._forget_old_complaints()
        if sender not in self._complaints and len(self._complaints) < MAX_COMPLAINTS:
            self._complaints[sender] = (time.monotonic(), reason)
            log.warning(Words("not taken", "文件未被接收"), sender=sender, reason=reason)

    def _forget_old_complaints(self) -> None:
        since_s = time.monotonic() - COMPLAINT_S
        self._complaints = {s: c for s, c in self._complaints.items() if c[0] > since_s}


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
