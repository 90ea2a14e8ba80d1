"""Works through one entry's queue, in order, and apart from every other."""

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import structlog

from acquisd.conditions.alarms import AlarmsDropped, AlarmsNotSent
from acquisd.conditions.condition import Condition, Words, quoted
from acquisd.config.alarms import Alarm
from acquisd.monitor.alarms.records import Record
from acquisd.monitor.alarms.sending import SendError, prepare, send
from acquisd.tasks import Worker, stop_all, wait_at_most

log = structlog.get_logger()

BURST = 20  # messages, and then one in each:
PACE_S = 60
SHORTEST_RETRY_S = 1
LONGEST_RETRY_S = 60
# Where a try that failed may yet have reached somebody, as with one wrong address of several
LONGEST_RESEND_S = 600
# So that a message that has just arrived is not sent again after a restart
LAST_ANSWER_S = 0.5
_ALARM_SENT = Words("alarm sent", "告警已发送")
_ALL_CLEAR_SENT = Words("all-clear sent", "告警解除通知已发送")


class Recipient:
    def __init__(self, record: Record, on_sent: Callable[[], None]) -> None:
        self.record, self._on_sent = record, on_sent
        self._cause: Words | None = None
        self._failing_since_s: float | None = None
        self._paced_until_s = 0.0
        self._worker, self._woken, self._is_idle = Worker(), asyncio.Event(), asyncio.Event()
        self._is_idle.set()
        self._task = asyncio.create_task(self._run())

    def configure(self, name: str, entry: Alarm, origin: Mapping[str, Any]) -> None:
        """Call it before the loop's next turn."""
        self._name, self.entry, self._origin = name, entry, origin
        self.wake()

    def wake(self) -> None:
        self._woken.set()

    def conditions(self) -> Iterator[Condition]:
        if self._cause:
            yield AlarmsNotSent(self._name, self._cause, len(self.record.waiting))
        if self.record.dropped:
            yield AlarmsDropped(self._name, self.record.dropped)

    async def close(self) -> None:
        await wait_at_most(self._is_idle, LAST_ANSWER_S)
        await stop_all([self._task])

    async def _run(self) -> None:
        while True:
            self._woken.clear()
            try:
                await self._send_all()
            except SendError as error:
                await self._fail(error)
            except Exception as error:  # only its name: its words may hold the URL
                await self._fail(SendError(quoted(f"{type(error).__name__}."), True))
            else:
                await self._woken.wait()

    async def _send_all(self) -> None:
        waiting = self.record.waiting
        if not waiting:  # what is lacking should be known before it is needed
            await prepare(self.entry, self._worker)
            self._cause = self._failing_since_s = None
        while waiting:
            await asyncio.sleep(self._paced_until_s - time.monotonic() - (BURST - 1) * PACE_S)
            entry = self.entry
            url = await prepare(entry, self._worker)
            self._is_idle.clear()
            try:
                shortfall = await send(entry, url, waiting[0], self._origin)
            finally:
                self._is_idle.set()
            self._note_sent(shortfall)

    def _note_sent(self, shortfall: Words | None) -> None:
        message = self.record.waiting.pop(0)
        if not self.record.waiting:
            self.record.dropped = 0
        self._cause, self._failing_since_s = shortfall, None
        self._paced_until_s = max(self._paced_until_s, time.monotonic()) + PACE_S
        self._on_sent()
        event = _ALL_CLEAR_SENT if message.ended else _ALARM_SENT
        log.info(event, name=self._name, code=message.code)

    async def _fail(self, error: SendError) -> None:
        self._failing_since_s = since_s = self._failing_since_s or time.monotonic()
        if error.cause != self._cause:
            log.warning(
                Words("alarms not sent", "告警未能发送"), name=self._name, cause=error.cause
            )
        self._cause = error.cause
        longest_s = LONGEST_RESEND_S if error.may_have_arrived else LONGEST_RETRY_S
        wait_s = (time.monotonic() - since_s) / 2
        await wait_at_most(self._woken, min(max(wait_s, SHORTEST_RETRY_S), longest_s))
