"""Keeps a receiver sending: finds it, sets it up, and does so again when observations stop."""

import asyncio
import time
from collections.abc import Callable

import structlog

from acquisd.conditions.condition import Condition, Words
from acquisd.conditions.link import (
    NoValidFrames,
    NoValidFramesAtRate,
    ReceiverSilent,
    ReceiverSilentUnasked,
    WrongProtocol,
)
from acquisd.config.receiver import Receiver
from acquisd.receivers import MAKES
from acquisd.receivers.commands import unanswered_line
from acquisd.station.link.dialogue import Dialogue
from acquisd.station.link.port_users import Program, other_readers
from acquisd.station.link.ports import is_on_network
from acquisd.station.link.probing import AUTO_RATES, LISTEN_S, Prober, Sighting

log = structlog.get_logger()

TURN_S = 1.0
FIRST_REST_S, LONGEST_REST_S = 10.0, 60.0
# A receiver may send as seldom as every 30 s.
LONGEST_QUIET_S = 35.0


class SetUpLoop:
    """`is_observing` is the pipeline's word. While it holds, no byte is looked at here, except
    once after each break in the data, behind which there may be another receiver."""

    def __init__(
        self, receiver: Receiver, is_observing: Callable[[], bool], last_break_ns: Callable[[], int]
    ) -> None:
        self._receiver, self._is_observing = receiver, is_observing
        self._last_break_ns, self._seen_break_ns = last_break_ns, 0
        self.first_baud = AUTO_RATES[0] if receiver.baud == "auto" else receiver.baud
        self.found = Sighting()  # the last time that it was
        self.set_up = "waiting" if receiver.set_up else "off"
        self.cause: Condition | None = None  # why no receiver is found just now
        self.refusals: list[Condition] = []
        self.rivals: list[Program] = []
        self._protocol, self._has_answered = receiver.protocol, False
        self._found_s = -float("inf")

    async def run(self, dialogue: Dialogue) -> None:
        """For as long as one connection lasts."""
        rest_s, listen_s, is_first = FIRST_REST_S, LISTEN_S, True
        self._found_s, self.cause = -float("inf"), None
        while True:
            heard_before = dialogue.heard_bytes - len(dialogue.sample)
            self._seen_break_ns = self._last_break_ns()
            if sighting := await self._find(dialogue, listen_s, is_first):
                await self._take_on(dialogue, sighting)
                listen_s = LISTEN_S
                await asyncio.sleep(rest_s)
            else:
                is_talking = dialogue.heard_bytes > heard_before
                self.cause = self._why_not_found(is_talking)
                if is_talking:  # perhaps its frames are long, or far apart
                    listen_s = min(3 * listen_s, LONGEST_QUIET_S)
                await self._rest_until_heard(dialogue, rest_s)
            rest_s, is_first = min(2 * rest_s, LONGEST_REST_S), is_first and not sighting
            while sighting and self._is_observing():
                rest_s, self._found_s, self.rivals = FIRST_REST_S, time.monotonic(), []
                dialogue.sample.clear()
                if self._last_break_ns() != self._seen_break_ns:
                    await self._look_again(dialogue)
                await asyncio.sleep(TURN_S)
            if not is_on_network(self._receiver.port):
                self.rivals = await asyncio.to_thread(other_readers, self._receiver.port)

    async def _find(self, dialogue: Dialogue, listen_s: float, is_first: bool) -> Sighting:
        if self._has_answered and not is_first:
            dialogue.sample.clear()  # it can be asked, and old frames do not prove that it is there
        sighting = await self._search(dialogue, self._protocol, listen_s, is_first)
        if self._receiver.set_up and self._may_be_another_make(sighting):
            sighting = await self._search(dialogue, "auto", listen_s, is_first) or sighting
        return sighting

    async def _look_again(self, dialogue: Dialogue) -> None:
        """Epochs are arriving, so the rate is right and is not touched."""
        break_ns, may_write = self._last_break_ns(), self._receiver.set_up
        sighting = await Prober(dialogue, self._protocol, may_write=may_write).here()
        if self._may_be_another_make(sighting):
            sighting = await Prober(dialogue, "auto", may_write=may_write).here() or sighting
        if sighting:
            await self._take_on(dialogue, sighting)
        if sighting or may_write:  # listening again disturbs nothing
            self._seen_break_ns = break_ns

    def _may_be_another_make(self, sighting: Sighting) -> bool:
        """Whether the expected make has given no sign."""
        make = MAKES.get(self._protocol)
        return bool(make and make.set_up) and self._protocol not in (
            sighting.protocol,
            *sighting.frames,
        )

    async def _search(
        self, dialogue: Dialogue, protocol: str, listen_s: float, is_first: bool
    ) -> Sighting:
        prober = Prober(dialogue, protocol, may_write=self._receiver.set_up)
        sighting = await prober.here(listen_s, trust_standard=is_first)
        # A rate that was right is left only on evidence: noise, lost answers or a long silence.
        has_stopped = time.monotonic() - self._found_s > LONGEST_QUIET_S
        has_stopped |= bool(dialogue.sample) or self._has_answered
        if not sighting and has_stopped and self._receiver.baud == "auto":
            return await prober.elsewhere(listen_s)
        return sighting

    async def _rest_until_heard(self, dialogue: Dialogue, longest_s: float) -> None:
        heard_bytes, until_s = dialogue.heard_bytes, time.monotonic() + longest_s
        while dialogue.heard_bytes == heard_bytes and time.monotonic() < until_s:
            await asyncio.sleep(TURN_S)

    async def _take_on(self, dialogue: Dialogue, sighting: Sighting) -> None:
        self._note(sighting)
        dialogue.sample.clear()
        if self.cause and sighting.answer:  # it has answered as another make than is configured
            self.set_up, self.refusals = "waiting", []
        elif self._receiver.set_up:
            await self._set_up(dialogue, sighting)

    def _note(self, sighting: Sighting) -> None:
        if not self.found or (sighting.baud, sighting.protocol) != (
            self.found.baud,
            self.found.protocol,
        ):
            log.info(
                Words("receiver found", "已找到接收机"),
                baud=sighting.baud,
                protocol=sighting.protocol,
            )
        self.found, self._found_s, self.cause = sighting, time.monotonic(), None
        self._has_answered = sighting.answer is not None
        self.first_baud = sighting.baud or self.first_baud
        wanted, heard = self._receiver.protocol, sighting.protocol
        if wanted == "auto" and heard and not MAKES[heard].is_standard:
            self._protocol = heard
        elif wanted == "auto" and self._may_be_another_make(sighting):
            self._protocol = "auto"
        elif heard and wanted not in ("auto", heard, *sighting.frames):
            self.cause = WrongProtocol(heard, wanted)

    async def _set_up(self, dialogue: Dialogue, sighting: Sighting) -> None:
        make, answer = MAKES.get(self._protocol), sighting.answer
        set_up = make.set_up if make else None
        commands = (
            set_up.commands(self._receiver.rate, answer.port if answer else "") if set_up else []
        )
        own = set_up.own if set_up else unanswered_line
        # By number, since a command may hold a password.
        for number, text in enumerate(self._receiver.commands, 1):
            commands.append(
                own(
                    Words(
                        f"item {number} of receiver.commands", f"receiver.commands 的第 {number} 条"
                    ),
                    text,
                )
            )
        refusals = await dialogue.carry_out(commands, answers=bool(answer))
        outcome = "refused" if refusals else "done" if answer else "unanswered"
        if (outcome, refusals) != (self.set_up, self.refusals) or outcome == "done":
            log.info(
                Words("receiver set-up", "接收机设置"),
                outcome=outcome,
                vendor=make.name if make and set_up else None,
            )
        self.set_up, self.refusals = outcome, refusals

    def _why_not_found(self, is_talking: bool) -> Condition:
        baud = self._receiver.baud
        if is_talking:
            return NoValidFrames() if baud == "auto" else NoValidFramesAtRate(baud)
        return ReceiverSilent() if self._receiver.set_up else ReceiverSilentUnasked()
