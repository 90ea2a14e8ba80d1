"""Finds a receiver's baud rate and protocol, judged by valid frames and valid answers."""

import asyncio
from contextlib import closing
from dataclasses import dataclass, field
from typing import Literal

from acquisd.receivers import MAKES
from acquisd.receivers.commands import Answer
from acquisd.station.link.dialogue import ANSWER_S, Dialogue
from acquisd.station.link.ports import open_port
from acquisd.tasks import run_together

# The likeliest first: Septentrio's default, NovAtel's and older u-blox's, newer u-blox's.
AUTO_RATES = (115200, 9600, 38400, 460800, 230400, 57600, 921600, 19200, 4800)
LISTEN_S = 1.2  # a little over an epoch at 1 Hz
GREETING_S = 0.5


@dataclass(frozen=True)
class Sighting:
    """True if a receiver was found."""

    baud: int | None = None  # None too where the port has no rate of ours
    protocol: str | None = None  # None too if it sends only NMEA
    frames: dict[str, int] = field(default_factory=dict)  # by protocol, and "nmea"
    answer: Answer | None = None  # to the make's greeting
    heard_bytes: int = 0  # without frames, they mean another rate or an unknown protocol

    def __bool__(self) -> bool:
        return bool(self.frames or self.answer)


class Prober:
    """`protocol` is the one to greet in, or "auto" for each make's in turn."""

    def __init__(self, dialogue: Dialogue, protocol: str, *, may_write: bool) -> None:
        self._dialogue, self._protocol, self._may_write = dialogue, protocol, may_write

    async def here(self, listen_s: float = LISTEN_S, *, trust_standard: bool = True) -> Sighting:
        """At the present rate. With `trust_standard`, a sender of RTCM is not asked its make."""
        dialogue = self._dialogue
        frames = await dialogue.listen(listen_s)
        protocol, answer = _protocol_of(frames), None
        is_standard = protocol is not None and MAKES[protocol].is_standard
        is_left_alone = trust_standard and is_standard and self._protocol == "auto"
        if self._may_write and not is_left_alone:
            names = [name for name in MAKES if self._protocol in ("auto", name)]
            for name in [protocol] if protocol in names and not is_standard else names:
                set_up = MAKES[name].set_up
                # On a busy line the answer queues behind the data.
                wait_s = ANSWER_S if frames else GREETING_S
                if set_up and (answer := await dialogue.ask(set_up.GREETING, wait_s)):
                    protocol = name
                    break
            frames = await dialogue.listen(0)
        protocol = protocol or _protocol_of(frames)
        baud = dialogue.port.baud if frames or answer else None
        return Sighting(baud, protocol, dict(frames), answer, dialogue.heard_bytes)

    async def elsewhere(self, listen_s: float = LISTEN_S) -> Sighting:
        """At each other rate. If none is right, the port goes back to the one it had."""
        dialogue, port = self._dialogue, self._dialogue.port
        home = port.baud
        is_talking = bool(dialogue.sample)
        # A silent line sounds the same at every rate.
        if home and (is_talking or self._may_write):
            for baud in AUTO_RATES:
                if baud != home and port.set_baud(baud):
                    dialogue.sample.clear()
                    if sighting := await self.here(listen_s if is_talking else 0):
                        return sighting
                    is_talking |= bool(dialogue.sample)
            port.set_baud(home)
            dialogue.sample.clear()
        return Sighting(heard_bytes=dialogue.heard_bytes)


def _protocol_of(frames: dict[str, int]) -> str | None:
    """The receiver's own comes before RTCM."""
    names = [name for name in frames if name != "nmea"]
    return max(names, key=lambda name: (not MAKES[name].is_standard, frames[name]), default=None)


async def probe(
    port: str,
    baud: int | Literal["auto"] = "auto",
    protocol: str = "auto",
    *,
    may_write: bool = True,
) -> Sighting:
    """Looks once at each rate, and changes no setting. Raises PortError if it cannot open."""
    first_baud = AUTO_RATES[0] if baud == "auto" else baud
    with closing(await asyncio.to_thread(open_port, port, first_baud)) as opened:
        dialogue, sighting = Dialogue(opened), None
        prober = Prober(dialogue, protocol, may_write=may_write)

        async def look() -> None:
            nonlocal sighting
            sighting = await prober.here()
            if not sighting and baud == "auto":
                sighting = await prober.elsewhere()

        await run_together(opened.read_until_gone(dialogue.hear), look())
    if sighting:
        return sighting
    # The port may have hung up after its last frame.
    frames = await dialogue.listen(0)
    found_baud = opened.baud if frames else None
    return Sighting(found_baud, _protocol_of(frames), dict(frames), None, dialogue.heard_bytes)
