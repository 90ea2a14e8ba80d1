"""Keeps a receiver sending: finds it, sets it up, and does so again when observations stop."""

import asyncio
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import structlog

from acquisd.conditions.condition import Condition, Words
from acquisd.conditions.link import (
    NoValidFrames,
    NoValidFramesAtRate,
    ReceiverSilent,
    ReceiverSilentUnasked,
    WrongProtocol,
)
from acquisd.conditions.set_up import LostAtSpeed
from acquisd.config.receiver import Receiver
from acquisd.receivers import MAKES
from acquisd.receivers.commands import Answer, unanswered_line
from acquisd.receivers.line_plan import ROOMY_LOAD
from acquisd.receivers.set_up import SetUp
from acquisd.station.health.meters import ByteRate
from acquisd.station.link import plan_report
from acquisd.station.link.dialogue import ANSWER_S, PAUSE_S, Dialogue, now_s
from acquisd.station.link.fitting import Fitting, numbered
from acquisd.station.link.line import IMPOSSIBLE_LOAD, Experience
from acquisd.station.link.masking import secrets_in
from acquisd.station.link.port_users import Program, other_readers
from acquisd.station.link.ports import is_on_network
from acquisd.station.link.probing import AUTO_RATES, LISTEN_S, Prober, Sighting
from acquisd.tasks import until_beat_s

log = structlog.get_logger()

TURN_S = 1.0
FIRST_REST_S, LONGEST_REST_S = 10.0, 60.0
# A receiver may send as seldom as every 30 s.
LONGEST_QUIET_S = 35.0
LATE_GREETING_S = 4.0
LOAD_WINDOW_S, VERIFY_AGAIN_S, ASK_AGAIN_S = 6, 30.0, 3600.0


class SetUpLoop:
    """`is_observing` is the pipeline's word. While it holds, no byte is looked at here, except
    once after each break in the data, behind which there may be another receiver."""

    def __init__(
        self,
        receiver: Receiver,
        products: Collection[str],
        is_observing: Callable[[], bool],
        last_break_ns: Callable[[], int],
    ) -> None:
        self._receiver, self._products, self._is_observing = receiver, products, is_observing
        self._last_break_ns, self._seen_break_ns = last_break_ns, 0
        self.first_baud = AUTO_RATES[0] if receiver.baud == "auto" else receiver.baud
        self.found = Sighting()  # the last time that it was
        self.cause: Condition | None = None  # why no receiver is found just now
        self.rivals: list[Program] = []
        self._protocol, self._has_answered = receiver.protocol, False
        self._found_s = self._verify_s = -float("inf")
        self._unanswered_searches = 0
        self._experience = Experience()
        self._fitting: Fitting | None = None
        self._has_set_up = False

    @property
    def set_up(self) -> str:
        if not self._has_set_up:
            return "waiting" if self._receiver.set_up else "off"
        if not (self._fitting and self._fitting.has_answered):
            return "unanswered"
        return "refused" if self._refusals(self._fitting) else "done"

    def conditions(self) -> list[Condition]:
        if not (fitting := self._fitting):
            return []
        speed_note = filter(None, [self._experience.speed_note])
        return [*self._refusals(fitting), *plan_report.shortfalls(fitting), *speed_note]

    def plan(self) -> dict[str, Any] | None:
        return plan_report.as_json(self._fitting) if self._fitting else None

    def _refusals(self, fitting: Fitting) -> list[Condition]:
        return plan_report.refusals(fitting, is_observing=self._is_observing())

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
                with dialogue.port.unhurried():
                    await asyncio.sleep(rest_s)
            else:
                is_talking = dialogue.heard_bytes > heard_before
                self.cause = self._why_not_found(is_talking)
                if is_talking:  # perhaps its frames are long, or far apart
                    listen_s = min(3 * listen_s, LONGEST_QUIET_S)
                await self._rest_until_heard(dialogue, FIRST_REST_S)
            self._unanswered_searches = 0 if sighting.answer else self._unanswered_searches + 1
            rest_s, is_first = min(2 * rest_s, LONGEST_REST_S), is_first and not sighting
            meter = ByteRate(LOAD_WINDOW_S)
            while sighting and self._is_observing():
                rest_s = FIRST_REST_S
                self._note_all_well(dialogue)
                if self._last_break_ns() != self._seen_break_ns:
                    await self._look_again(dialogue)
                if self._fitting and self._lacks_room(dialogue, meter):
                    await self._make_room(dialogue, self._fitting)
                await self._until_needed(dialogue, meter)
            if not is_on_network(self._receiver.port):
                self.rivals = await asyncio.to_thread(other_readers, self._receiver.port)

    async def _until_needed(self, dialogue: Dialogue, meter: ByteRate) -> None:
        with dialogue.port.unhurried():
            await asyncio.sleep(until_beat_s(TURN_S))
            while (
                self._is_observing()
                and self._last_break_ns() == self._seen_break_ns
                and not self._lacks_room(dialogue, meter)
            ):
                self._note_all_well(dialogue)
                await asyncio.sleep(until_beat_s(TURN_S))

    def _note_all_well(self, dialogue: Dialogue) -> None:
        self._found_s, self.rivals = now_s(), []
        dialogue.sample.clear()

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
        may_write, is_auto = self._receiver.set_up, self._receiver.baud == "auto"
        # Every third search waits for a receiver that answers late.
        greeting_s = LATE_GREETING_S if self._unanswered_searches % 3 == 2 else 0
        prober = Prober(dialogue, protocol, may_write=may_write, greeting_s=greeting_s)
        sighting = await prober.here(listen_s, trust_standard=is_first)
        # A rate that was right is left only on evidence: noise, lost answers or a long silence.
        has_stopped = now_s() - self._found_s > LONGEST_QUIET_S
        has_stopped |= bool(dialogue.sample) or self._has_answered
        if not sighting and has_stopped and is_auto:
            sighting = await prober.elsewhere(listen_s)
        # It is the last resort, and not for a receiver that has answered on another port.
        is_mute = not sighting or (protocol != "auto" and not sighting.answer)
        if may_write and is_mute and protocol not in sighting.frames and self._may_be_woken():
            return await prober.woken(may_change_speed=is_auto and not sighting) or sighting
        return sighting

    def _may_be_woken(self) -> bool:
        return not self._fitting or self._fitting.set_up.port in ("", "UART2")

    async def _rest_until_heard(self, dialogue: Dialogue, longest_s: float) -> None:
        heard_bytes, until_s = dialogue.heard_bytes, now_s() + longest_s
        while dialogue.heard_bytes == heard_bytes and now_s() < until_s:
            await asyncio.sleep(TURN_S)

    async def _take_on(self, dialogue: Dialogue, sighting: Sighting) -> None:
        self._note(sighting)
        dialogue.sample.clear()
        if self.cause and sighting.answer:  # it has answered as another make than is configured
            self._fitting, self._has_set_up = None, False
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
        self.found, self._found_s, self.cause = sighting, now_s(), None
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
        fitting, before = None, (self.set_up, self.plan())
        with dialogue.hiding(secrets_in(self._receiver.commands)):
            if make and make.set_up:
                fitting = await self._fit(dialogue, make.set_up, answer)
                # It may have been starting, and then has only the later commands.
                if fitting.commander.has_been_silent and (
                    answer := await dialogue.ask(make.set_up.GREETING, ANSWER_S)
                ):
                    fitting = await self._fit(dialogue, make.set_up, answer)
            else:
                for purpose, text in numbered(self._receiver.commands):
                    await dialogue.ask(unanswered_line(purpose, text), PAUSE_S)
        self._fitting, self._has_set_up = fitting, True
        self._follow(dialogue)
        if (self.set_up, self.plan()) != before or self.set_up == "done":
            self._log_plan()

    async def _fit(self, dialogue: Dialogue, kind: type[SetUp], answer: Answer | None) -> Fitting:
        set_up = kind(answer.port if answer else "", self._products)
        receiver, protocol, experience = self._receiver, self._protocol, self._experience
        fitting = Fitting(
            dialogue, receiver, protocol, set_up, experience, is_answered=bool(answer)
        )
        await fitting.run()
        return fitting

    def _lacks_room(self, dialogue: Dialogue, meter: ByteRate) -> bool:
        """As satellites rise, a line that had room may fill."""
        if not (fitting := self._fitting):
            return False
        meter.note(now_s(), dialogue.heard_bytes)
        load = meter.load(fitting.line.baud) or 0
        return ROOMY_LOAD < load <= IMPOSSIBLE_LOAD and now_s() >= self._verify_s

    async def _make_room(self, dialogue: Dialogue, fitting: Fitting) -> None:
        if not fitting.has_answered:  # perhaps its answers were crowded out
            await self._look_again(dialogue)
            self._verify_s = now_s() + ASK_AGAIN_S
            return
        before = fitting.line.baud, fitting.plan and fitting.plan[:2]
        await fitting.verify()
        self._verify_s = now_s() + VERIFY_AGAIN_S
        self._follow(dialogue)
        if (fitting.line.baud, fitting.plan and fitting.plan[:2]) != before:
            self._log_plan()

    def _follow(self, dialogue: Dialogue) -> None:
        if baud := dialogue.port.baud:
            self.found, self.first_baud = replace(self.found, baud=baud), baud
        if self._fitting and (lost_at_baud := self._fitting.line.lost_at_baud):
            self.cause = LostAtSpeed(lost_at_baud)

    def _log_plan(self) -> None:
        vendor = MAKES[self._protocol].name if self._fitting else None
        log.info(
            Words("receiver set-up", "接收机设置"),
            outcome=self.set_up,
            vendor=vendor,
            **{key: value for key, value in (self.plan() or {}).items() if value},
        )

    def _why_not_found(self, is_talking: bool) -> Condition:
        baud = self._receiver.baud
        if self._fitting and (lost_at_baud := self._fitting.line.lost_at_baud):
            return LostAtSpeed(lost_at_baud)
        if is_talking:
            return NoValidFrames() if baud == "auto" else NoValidFramesAtRate(baud)
        return ReceiverSilent() if self._receiver.set_up else ReceiverSilentUnasked()
