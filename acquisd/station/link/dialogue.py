"""Talks with a receiver beside the flow of its bytes, which never waits for any of this."""

import asyncio
import re
from collections import Counter
from collections.abc import Callable
from functools import reduce
from operator import xor

import numpy as np

from acquisd.conditions.condition import Condition
from acquisd.conditions.link import SetUpRefused, SetUpUnanswered
from acquisd.receivers import MAKES
from acquisd.receivers.commands import Answer, Command
from acquisd.receivers.framing import scan
from acquisd.station.link.ports import Port
from acquisd.tasks import wait_at_most

SAMPLE_BYTES = 1 << 16
LONGEST_ANSWER_BYTES = 4096
ANSWER_S = 2.0
# Between commands whose answers are not awaited
PAUSE_S = 0.1

_NMEA = re.compile(rb"\$([A-Z]{3,8},[ -#%-)+-~]{0,200})\*([0-9A-F]{2})\r")


def count_frames(data: bytes) -> Counter[str]:
    """Frames with a good checksum, by protocol. Nothing is decoded."""
    decoders = [(name, decoder()) for name, make in MAKES.items() for decoder in make.decoders]
    found = scan(np.frombuffer(data, np.uint8), [each for _, each in decoders], final=True)
    counts: Counter[str] = Counter()
    for (name, _), frames in zip(decoders, found.frames, strict=True):
        counts[name] += len(frames.starts)
    # Many receivers leave the factory sending only this, which is enough to prove a baud rate.
    counts["nmea"] = sum(reduce(xor, text) == int(sum_, 16) for text, sum_ in _NMEA.findall(data))
    return +counts


class Dialogue:
    """Keeps a sample of the latest bytes, and looks at it only when asked to."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.sample = bytearray()
        self.heard_bytes = 0
        self._on_heard: Callable[[bytes], None] | None = None

    def hear(self, data: bytes) -> None:
        self.heard_bytes += len(data)
        self.sample += data
        del self.sample[:-SAMPLE_BYTES]
        if self._on_heard:
            self._on_heard(data)

    async def listen(self, longest_s: float) -> Counter[str]:
        """The sample's frames, as soon as it has any."""
        frames: Counter[str] = Counter()
        looked_at = -1
        for turns_left in range(round(longest_s / PAUSE_S), -1, -1):
            if self.sample and looked_at != self.heard_bytes:
                looked_at, frames = self.heard_bytes, count_frames(bytes(self.sample))
            if frames or not turns_left:
                break
            await asyncio.sleep(PAUSE_S)
        return frames

    async def ask(self, command: Command, longest_s: float) -> Answer | None:
        answer, heard, answered = None, b"", asyncio.Event()

        def look(data: bytes) -> None:
            nonlocal answer, heard
            heard = heard[-LONGEST_ANSWER_BYTES:] + data
            if command.answer_in and (answer := answer or command.answer_in(heard)):
                answered.set()

        self._on_heard = look
        try:
            self.port.write(command.data)
            await wait_at_most(answered, longest_s)
        finally:
            self._on_heard = None
        return answer

    async def carry_out(self, commands: list[Command], *, answers: bool) -> list[Condition]:
        """What went wrong. Without `answers`, every form of each command is sent."""
        # A greeting may get a second answer, which is not the first command's.
        await asyncio.sleep(2 * PAUSE_S)
        faults = [await self._carry_out(command, answers) for command in commands]
        return list(dict.fromkeys(filter(None, faults)))

    async def _carry_out(self, command: Command, answers: bool) -> Condition | None:
        is_awaited = answers and command.answer_in is not None
        answer = await self.ask(command, ANSWER_S if is_awaited else PAUSE_S)
        if is_awaited and answer and not answer.refusal:
            return None
        if command.otherwise:
            return await self._carry_out(command.otherwise, answers)
        if not is_awaited:
            return None
        if answer and answer.refusal:
            return SetUpRefused(command.purpose, answer.refusal)
        return SetUpUnanswered(command.purpose)
