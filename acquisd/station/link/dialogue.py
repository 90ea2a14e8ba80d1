"""Talks with a receiver beside the flow of its bytes, which never waits for any of this."""

import asyncio
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, reduce
from operator import xor

import numpy as np

from acquisd.receivers import MAKES
from acquisd.receivers.commands import Answer, Command
from acquisd.receivers.contract import Decoder
from acquisd.receivers.framing import scan
from acquisd.receivers.line_plan import BITS_PER_BYTE
from acquisd.station.link.masking import Mask
from acquisd.station.link.ports import Port
from acquisd.tasks import wait_at_most

SAMPLE_BYTES = 1 << 16
LONGEST_ANSWER_BYTES = 1 << 14
REMEMBERED_WRITES = 100
ANSWER_S = 2.0
# Between commands whose answers are not awaited
PAUSE_S = 0.1

_NMEA = re.compile(rb"\$([A-Z]{3,8},[ -#%-)+-~]{0,200})\*([0-9A-F]{2})\r")


def now_s() -> float:
    return asyncio.get_running_loop().time()


@cache
def _framer(kind: type[Decoder]) -> Decoder:
    return kind()  # finding frames leaves no trace in it


def count_frames(data: bytes) -> Counter[str]:
    """Frames with a good checksum, by protocol. Nothing is decoded."""
    decoders = [(name, _framer(kind)) for name, make in MAKES.items() for kind in make.decoders]
    found = scan(np.frombuffer(data, np.uint8), [each for _, each in decoders], final=True)
    counts: Counter[str] = Counter()
    for (name, _), frames in zip(decoders, found.frames, strict=True):
        counts[name] += len(frames.starts)
    # Many receivers leave the factory sending only this, which is enough to prove a baud rate.
    counts["nmea"] = sum(reduce(xor, text) == int(sum_, 16) for text, sum_ in _NMEA.findall(data))
    return +counts


class Dialogue:
    """Keeps a sample of the latest bytes, and looks at it only when asked to."""

    def __init__(self, port: Port, record: Callable[[bytes], None] = lambda data: None) -> None:
        self.port, self._record, self._mask = port, record, Mask([])
        self.sample = bytearray()
        self.heard_bytes = 0
        self._written: deque[bytes] = deque(maxlen=REMEMBERED_WRITES)
        self._on_heard: Callable[[bytes], None] | None = None

    def write(self, data: bytes) -> None:
        self._written.append(data)
        self.port.write(data)

    def hear(self, data: bytes) -> None:
        if shown := self._mask.feed(data):
            self._record(shown)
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
                looked_at, frames = self.heard_bytes, count_frames(self._without_echoes())
            if frames or not turns_left:
                break
            await asyncio.sleep(PAUSE_S)
        return frames

    async def ask(self, command: Command, longest_s: float, reply_s: float = 0) -> Answer | None:
        """A question that is accepted is given `reply_s` more for its reply."""
        answer, heard = None, b""
        answered, replied = asyncio.Event(), asyncio.Event()

        def look(data: bytes) -> None:
            nonlocal answer, heard
            heard = heard[-LONGEST_ANSWER_BYTES:] + data
            if command.answer_in and (answer := answer or command.answer_in(heard)):
                answered.set()
                if answer.refusal or not command.read_reply or command.read_reply(heard):
                    replied.set()

        with self.overheard(look):
            self.write(command.data)
            await wait_at_most(answered, longest_s)
            if answer:
                await wait_at_most(replied, reply_s)
        return answer

    async def until_idle(self, longest_s: float) -> None:
        """Until the line is mostly unused, or is plainly faster than its nominal speed."""
        for _ in range(round(longest_s / PAUSE_S)):
            heard_before, began_s = self.heard_bytes, now_s()
            await asyncio.sleep(PAUSE_S)
            bits_s = (self.heard_bytes - heard_before) * BITS_PER_BYTE / (now_s() - began_s)
            if not (self.port.baud and 0.3 < bits_s / self.port.baud < 2):
                return

    @contextmanager
    def overheard(self, listener: Callable[[bytes], None]) -> Iterator[None]:
        self._on_heard = listener
        try:
            yield
        finally:
            self._on_heard = None

    @contextmanager
    def hiding(self, secrets: list[bytes]) -> Iterator[None]:
        self._mask = Mask(secrets)
        try:
            yield
        finally:
            held, self._mask = self._mask.flush(), Mask([])
            if held:
                self._record(held)

    def _without_echoes(self) -> bytes:
        """Some receivers quote what they do not understand, and that is no sign of their make."""
        sample = bytes(self.sample)
        for data in set(self._written):
            sample = sample.replace(data, b"")
        return sample

    def masked(self, text: str) -> str:
        return self._mask.over(text.encode()).decode()
