"""Reads the receiver's port, and opens it again whenever it goes away."""

import asyncio
from collections.abc import Callable, Collection
from contextlib import closing

import structlog

from acquisd.conditions.condition import Condition, Words
from acquisd.conditions.link import LineFull, NetworkReceiverGone, PortShared, ReceiverGone
from acquisd.config.receiver import Receiver
from acquisd.errors import condition_of
from acquisd.receivers.line_plan import ROOMY_LOAD
from acquisd.station.health.meters import ByteRate
from acquisd.station.link.dialogue import Dialogue, now_s
from acquisd.station.link.line import IMPOSSIBLE_LOAD
from acquisd.station.link.port_users import listed
from acquisd.station.link.ports import Port, PortError, is_on_network, open_port
from acquisd.station.link.set_up_loop import SetUpLoop
from acquisd.tasks import Fault, Restartable, run_together, until_beat_s

log = structlog.get_logger()

FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 5.0
TURN_S = 1.0
# A serial server can hang while its TCP stack still answers keep-alives.
STALLED_S = 120.0
_LINK = Words("receiver link", "接收机连接")
LINE_KEYS = {"port", "baud"}
SET_UP_KEYS = {"protocol", "set_up", "rate", "commands"}


class Link:
    def __init__(
        self,
        receiver: Receiver,
        on_data: Callable[[bytes], None],
        is_observing: Callable[[], bool],
        last_break_ns: Callable[[], int] = lambda: 0,
        products: Collection[str] = (),
    ) -> None:
        self.port, self._on_data = receiver.port, on_data
        self._stated_baud = None if receiver.baud == "auto" else receiver.baud
        self._receiver, self._is_observing = receiver, is_observing
        self._last_break_ns, self._products = last_break_ns, products
        self.set_up_loop = SetUpLoop(receiver, products, is_observing, last_break_ns)
        self._once = False
        self._reading = Restartable(self._read_for_ever)
        self._setting_up: Restartable | None = None
        self.fault = Fault(_LINK, self.port)
        self.connected = False
        self.gaps = 0
        self.last_gap_s: float | None = None
        self._lost_s: float | None = None
        self._rate = ByteRate()

    @property
    def baud(self) -> int | None:
        return self.set_up_loop.found.baud or self._stated_baud

    @property
    def load(self) -> float | None:
        plan = self.set_up_loop.plan()
        return self._rate.load(plan["baud"] if plan else self.baud)

    def warnings(self) -> list[Condition]:
        warnings = self.set_up_loop.conditions()
        if ROOMY_LOAD <= (load := self.load or 0) <= IMPOSSIBLE_LOAD:
            warnings.append(LineFull(load, self.baud or 0))
        if rivals := self.set_up_loop.rivals:
            warnings.append(PortShared(self.port, listed(rivals)))
        return warnings

    def configure(self, receiver: Receiver, products: Collection[str]) -> None:
        """Only another port or baud rate closes the port."""
        old, self._receiver = self._receiver, receiver
        changed = {key for key, value in receiver if value != getattr(old, key)}
        has_new_products, self._products = set(products) - set(self._products), products
        if not (changed & (LINE_KEYS | SET_UP_KEYS) or has_new_products):
            return
        found = self.set_up_loop.found
        self.set_up_loop = SetUpLoop(receiver, products, self._is_observing, self._last_break_ns)
        self._stated_baud = None if receiver.baud == "auto" else receiver.baud
        if receiver.port != self.port:
            self.port, self.fault = receiver.port, Fault(_LINK, receiver.port)
        elif found.baud and not self._stated_baud:
            self.set_up_loop.first_baud = found.baud
        if changed & LINE_KEYS:
            self._reading.restart()
        elif self._setting_up:
            self.set_up_loop.found = found
            self._setting_up.restart()

    async def run(self, *, once: bool = False) -> None:
        """Until cancelled or, with `once`, until a port that gave data goes away."""
        self._once = once
        await self._reading.run()

    async def _read_for_ever(self) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            try:
                port = await asyncio.to_thread(open_port, self.port, self.set_up_loop.first_baud)
            except PortError as error:
                self.fault.report(condition_of(error))
            else:
                with closing(port):
                    gave_data = await self._read_until_gone(port)
                if gave_data and self._once:
                    return
                if gave_data:
                    retry_s, self._lost_s = FIRST_RETRY_S, now_s()
                gone = NetworkReceiverGone if is_on_network(self.port) else ReceiverGone
                self.fault.report(gone(self.port))
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    async def _read_until_gone(self, port: Port) -> bool:
        dialogue = Dialogue(port, self._on_data)
        port.may_rest = not self._once  # a replay ends by hanging up, which discards unread bytes

        def take(data: bytes) -> None:
            if not dialogue.heard_bytes:
                self._data_began()
            dialogue.hear(data)

        self.connected, self._setting_up = True, Restartable(lambda: self._keep(dialogue))
        try:
            await run_together(
                port.read_until_gone(take), self._setting_up.run(), self._watch(dialogue)
            )
        finally:
            self.connected, self._rate = False, ByteRate()
        return dialogue.heard_bytes > 0

    async def _keep(self, dialogue: Dialogue) -> None:
        while True:
            try:
                await self.set_up_loop.run(dialogue)
            except Exception:  # whatever it is, it must not stop the journal
                log.exception(Words("fault in the receiver's set-up", "设置接收机时内部出错"))
                await asyncio.sleep(STALLED_S)

    async def _watch(self, dialogue: Dialogue) -> None:
        """Meters the line. Returns when a network connection is worth making anew."""
        heard_bytes, heard_s = 0, now_s()
        while not is_on_network(self.port) or now_s() - heard_s < STALLED_S:
            self._rate.note(now_s(), dialogue.heard_bytes)
            await asyncio.sleep(until_beat_s(TURN_S))
            if dialogue.heard_bytes > heard_bytes:
                heard_bytes, heard_s = dialogue.heard_bytes, now_s()

    def _data_began(self) -> None:
        self.fault.clear()
        if self._lost_s is None:
            log.info(Words("reading the receiver", "开始读取接收机"), port=self.port)
        else:
            self.gaps += 1
            self.last_gap_s = round(now_s() - self._lost_s, 1)
            log.warning(Words("gap in the data", "数据中断"), port=self.port, gap_s=self.last_gap_s)
