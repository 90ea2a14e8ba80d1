"""Stores each chunk that a broker brings, and words the reply to its sender."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from acquisd.conditions.condition import Condition, Saying, Words, quoted
from acquisd.conditions.hub import NotTaken
from acquisd.delivery.messages import Head, Reply, decode
from acquisd.delivery.transports.wire import Message
from acquisd.errors import FormatError, condition_of, saying_of
from acquisd.formats.names import parse_name
from acquisd.hub.intake.admission import Admission, NotNowError, OverRateError
from acquisd.hub.intake.batches import Batches
from acquisd.hub.intake.broker_watch import BrokerWatch
from acquisd.hub.intake.limits import is_quick
from acquisd.hub.intake.transfers import Answer, Arrival, Chunk, Transfers, Trouble
from acquisd.tasks import Fault, run_together

log = structlog.get_logger()

# Each sender is complained of once in this time, and only so many, so that none floods the log.
COMPLAINT_S = 600
MAX_COMPLAINTS = 50
BATCH_SIZE = 64
RETRY_KEPT_S = 2
MAX_REASON_CHARACTERS = 450  # so that a reply in both languages fits a message's head
# A third of the time for which a sender waits for a reply
HOLD_ON_S = 10
_DISK_FAILED = Answer(
    "failed",
    reason=Words("It cannot write to its disk. See its log.", "它无法写入磁盘。请查看它的日志。"),
    will_pass=True,
)


class ChunkTaker:
    """`fault` is the source's, and is raised while the disk fails."""

    def __init__(
        self,
        admission: Admission,
        transfers: Transfers,
        hub_name: str,
        fault: Fault,
        watch: BrokerWatch,
    ) -> None:
        self._name, self._fault, self._watch = hub_name, fault, watch
        self._admission, self._transfers = admission, transfers
        # Apart, so that chunks are answered while whole files wait for the disk
        self._receiving = Batches(transfers.receive, BATCH_SIZE)
        self._finishing = Batches(transfers.finish, BATCH_SIZE)
        self._verdicts: dict[Arrival, asyncio.Future[Answer | Trouble]] = {}  # those to come
        self._chunks_without_disk = 0
        self._complaints: dict[str, tuple[float, Saying]] = {}  # when and why, by sender

    def complaints(self) -> list[Condition]:
        """Who was lately turned away."""
        self._forget_old_complaints()
        return [NotTaken(sender, reason) for sender, (_, reason) in self._complaints.items()]

    async def run(self) -> None:
        await run_together(self._receiving.run(), self._finishing.run())

    async def take(self, sender: str, message: Message) -> Reply | None:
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
                self.note_success()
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
            self._fault.report(condition_of(answer))
            # Without the path, which differs for each file and is not the sender's business.
            return _DISK_FAILED
        if data and answer.state != "send" and not head.trial:
            self._admission.count_file(sender, name)
        if answer.state == "stored":
            self.note_success()
        return answer

    @contextmanager
    def _held_up(self, answer: Answer) -> Iterator[None]:
        self._chunks_without_disk += answer is _DISK_FAILED
        try:
            yield
        finally:
            self._chunks_without_disk -= answer is _DISK_FAILED

    def note_success(self) -> None:
        """The broker may answer, and a small file fit, while the disk is full for the others."""
        if not self._chunks_without_disk:
            self._fault.clear()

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
