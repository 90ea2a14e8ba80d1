"""The line to one receiver: how fast it is, whether it may be faster, and what flows on it."""

import asyncio
import math
from dataclasses import dataclass

import structlog

from acquisd.conditions import set_up as said
from acquisd.conditions.condition import Condition, Words
from acquisd.config.receiver import Receiver
from acquisd.receivers.commands import Command
from acquisd.receivers.line_plan import BITS_PER_BYTE
from acquisd.receivers.set_up import USUAL_SPEEDS, SetUp
from acquisd.receivers.traffic import Traffic, traffic_in
from acquisd.station.link.commanding import LONGEST_ANSWER_S, Commander
from acquisd.station.link.dialogue import PAUSE_S, Dialogue, now_s
from acquisd.station.link.speed_change import Outcome, change_speed

log = structlog.get_logger()

# Well above 1, the nominal speed is not the limit, as on USB.
FULL_LOAD, IMPOSSIBLE_LOAD = 0.95, 1.1
GLANCE_S, SAMPLE_S, FULL_SAMPLE_S = 1.0, 3.0, 6.0


@dataclass
class Experience:
    """What one set-up leaves for the next, as after a power cut."""

    model: str = ""
    signals: int = 0  # the most so far, since a receiver that has just started tracks few
    too_fast_baud: float = math.inf
    speed_note: Condition | None = None
    has_saved: bool = False


class Line:
    def __init__(
        self, dialogue: Dialogue, receiver: Receiver, set_up: SetUp, experience: Experience
    ) -> None:
        self._dialogue, self._set_up, self._experience = dialogue, set_up, experience
        self._stated_baud = None if receiver.baud == "auto" else receiver.baud
        self._is_set_by_operator = any(set_up.is_a(set_up.SETS_SPEED, c) for c in receiver.commands)
        self.is_full = False
        self.lost_at_baud: int | None = None

    @property
    def baud(self) -> int | None:
        """None if the line sets no limit that we know of."""
        if not self._set_up.has_speed():
            return None
        return self._set_up.baud or self._dialogue.port.baud or self._stated_baud

    def higher_speeds(self) -> list[int]:
        if self._stated_baud or not self._is_ours_to_set() or not self.baud:
            return []
        return [each for each in USUAL_SPEEDS if self.baud < each < self._experience.too_fast_baud]

    def cure(self) -> Words:
        if not self._is_ours_to_set():
            return said.RAISE_SPEED_BY_HAND
        return said.LET_SPEED_RISE if self._stated_baud else said.USE_ANOTHER_LINE

    async def raise_to(self, baud: int, commander: Commander) -> None:
        outcome = await change_speed(self._dialogue, self._set_up, baud, commander.patience_s)
        log.info(
            Words("change of the line's speed", "更改线路波特率"),
            baud=baud,
            outcome=outcome.name.lower(),
        )
        if outcome is Outcome.CHANGED:
            self._set_up.baud = baud
        else:
            self._experience.too_fast_baud = 0 if outcome is Outcome.IGNORED else baud
        if outcome in (Outcome.IGNORED, Outcome.UNDONE, Outcome.LOST):
            self._experience.speed_note = said.SpeedUndone(baud)
        if outcome is Outcome.LOST:
            self.lost_at_baud = baud
        elif outcome is not Outcome.REFUSED:
            await commander.get_in_step()

    async def traffic(self, protocol: str, least_s: float = GLANCE_S) -> Traffic:
        """It listens longer if anything flows, and longer still while the line seems full."""
        dialogue = self._dialogue
        dialogue.sample.clear()
        began_s, heard_before = now_s(), dialogue.heard_bytes

        async def listen_until(duration_s: float) -> None:
            await asyncio.sleep(began_s + duration_s - now_s())
            bits_s = (dialogue.heard_bytes - heard_before) * BITS_PER_BYTE / (now_s() - began_s)
            self.is_full = FULL_LOAD <= bits_s / (self.baud or math.inf) <= IMPOSSIBLE_LOAD

        await listen_until(least_s)
        if dialogue.heard_bytes == heard_before:
            return Traffic()
        await listen_until(SAMPLE_S)
        if self.is_full:
            await listen_until(FULL_SAMPLE_S)
        kept_s = (now_s() - began_s) * len(dialogue.sample) / (dialogue.heard_bytes - heard_before)
        return traffic_in(bytes(dialogue.sample), kept_s, protocol, self._set_up)

    async def signals_after(self, command: Command, protocol: str) -> int:
        """In the one epoch that the command asks for, or 0 if none comes."""
        dialogue = self._dialogue
        dialogue.sample.clear()
        dialogue.write(command.data)
        await asyncio.sleep(GLANCE_S + PAUSE_S)  # it may wait for the next measurement
        await dialogue.until_idle(LONGEST_ANSWER_S)
        return traffic_in(bytes(dialogue.sample), GLANCE_S, protocol, self._set_up).signals

    def _is_ours_to_set(self) -> bool:
        """A receiver that we understand at another speed than its own is behind a bridge."""
        return self._dialogue.port.baud == self.baud and not self._is_set_by_operator
