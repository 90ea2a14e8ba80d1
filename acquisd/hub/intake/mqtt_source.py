"""Takes files from senders through an MQTT broker, and gives them receipts."""

import asyncio
import re
import time
from collections import deque
from contextlib import suppress

import structlog

from acquisd.conditions.condition import Condition, Saying, Words, quoted
from acquisd.conditions.hub import NotTaken
from acquisd.config.hub import HUB_NAME
from acquisd.config.links import Source
from acquisd.delivery.messages import ANY_HUB, PARTY, Head, Presence, Reply, Topics, decode, encode
from acquisd.delivery.transports import broker, login
from acquisd.delivery.transports.contract import LinkError
from acquisd.errors import FormatError, condition_of, saying_of
from acquisd.formats.names import parse_name
from acquisd.hub.intake.admission import Admission, NotNowError
from acquisd.hub.intake.batches import Batches
from acquisd.hub.intake.limits import is_quick
from acquisd.hub.intake.transfers import Answer, Arrival, Chunk, Transfers, Trouble
from acquisd.tasks import Backoff, Fault, run_together

log = structlog.get_logger()

# Each sender is complained of once in this time, and only so many, so that none floods the log.
COMPLAINT_S = 600
MAX_COMPLAINTS = 50
# A sender that wants receipts has one message in hand. Beyond this, the connection holds them.
MAX_MESSAGES_IN_HAND = 2048
BATCH_SIZE = 64
MAX_REASON_CHARACTERS = 450  # so that a reply in both languages fits a message's head
# A third of the time for which a sender waits for a reply
HOLD_ON_S = 10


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
        self._name = hub_name
        self._relays = relays
        self._topics = Topics(source.broker.topic_root)
        # The relaying hubs that listen here. Kept over a reconnection: brokers may forget.
        self._nodes = {hub_name} if relays else set()
        self._complaints: dict[str, tuple[float, Saying]] = {}  # when and why, by sender

    def warnings(self) -> list[Condition]:
        """What the next login would lack, and who was lately turned away."""
        self._forget_old_complaints()
        lack = self._login.fault.condition
        found = [lack] if lack and lack != self.fault.condition else []
        return found + [NotTaken(s, reason) for s, (_, reason) in self._complaints.items()]

    async def run(self) -> None:
        await run_together(
            self._stay_connected(),
            self._receiving.run(),
            self._finishing.run(),
            self._login.run(self._retry_now.set),
        )

    async def _stay_connected(self) -> None:
        # A broker would go on giving a share of the offers to the kept session of a dead hub.
        keep_session = not self.settings.share
        backoff = Backoff()
        client_id = f"acquisd-{self._name}-from-{self._topics.root}"
        while True:
            try:
                async with broker.connect(
                    self.settings, client_id, None, keep_session
                ) as connection:
                    self.connection = connection
                    await self._serve(connection)
            except* LinkError as errors:
                self.fault.report(condition_of(errors.exceptions[0]))
            finally:
                self.connection = None
            self._retry_now.clear()
            await backoff.wait(cut_short=self._retry_now)

    async def _serve(self, connection: broker.Connection) -> None:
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
        await connection.publish(topics.presence(self._name), presence, qos=1, retain=True)
        log.info(Words("taking files", "开始接收文件"), source=self.url, hub=self._name)
        self.fault.clear()
        await self._listen(connection)

    async def _listen(self, connection: broker.Connection) -> None:
        """Each sender's messages are taken in order, and the senders in turn."""
        topics = self._topics
        in_hand: dict[str, deque[bytes]] = {}
        room = asyncio.Semaphore(MAX_MESSAGES_IN_HAND)

        async def attend(sender: str) -> None:
            while in_hand[sender]:
                if reply := await self._take(sender, in_hand[sender].popleft()):
                    await connection.publish(topics.reply(sender), encode(reply))
                room.release()
            del in_hand[sender]

        async with asyncio.TaskGroup() as tasks:
            while True:
                topic, payload = await connection.receive()
                sender = topics.party(topic)
                if topic == topics.presence(sender):
                    self._note_presence(sender, payload)
                elif self._is_for_us(sender):
                    await room.acquire()
                    if sender not in in_hand:
                        in_hand[sender] = deque()
                        tasks.create_task(attend(sender))
                    in_hand[sender].append(payload)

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

    async def _take(self, sender: str, payload: bytes) -> Reply | None:
        try:
            head, data = decode(Head, payload)
        except FormatError as fault:
            self._complain(sender, saying_of(fault))
            return None
        answer = await self._answer(sender, head, data)
        if answer.reason:
            self._complain(sender, answer.reason)
        elif head.request is None and answer.state == "send" and answer.offset < head.offset:
            self._complain(
                sender,
                Words(
                    f"A chunk of {head.name} was lost. Turn receipts on.",
                    f"{head.name} 丢失了一个分块。请打开 receipts。",
                ),
            )
        if head.request is None:
            return None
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

    async def _answer(self, sender: str, head: Head, data: bytes) -> Answer:
        try:
            name = parse_name(head.name)
            self._admission.admit(sender, name, len(data))
        except FormatError as fault:
            return Answer("refused", reason=saying_of(fault))
        except NotNowError as hindrance:
            return Answer("failed", reason=saying_of(hindrance))
        answer = await self._receiving.call(Chunk(sender, head, data))
        if isinstance(answer, Arrival):
            answer = await self._finish(answer, is_awaited=head.request is not None)
        if not isinstance(answer, Answer):
            self.fault.report(condition_of(answer))
            # Without the path, which differs for each file and is not the sender's business.
            return Answer(
                "failed",
                reason=Words(
                    "It cannot write to its disk. See its log.", "它无法写入磁盘。请查看它的日志。"
                ),
            )
        if data and answer.state != "send":
            self._admission.count_file(sender, name)
        if answer.state == "stored":
            self.fault.clear()
        return answer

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
