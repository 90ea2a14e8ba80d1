"""Finds a receiver's baud rate and protocol, judged by valid frames and valid answers."""

import asyncio
from contextlib import closing
from dataclasses import dataclass, field
from typing import Literal

from acquisd.receivers import MAKES
from acquisd.receivers.commands import Answer, Command
from acquisd.station.link.dialogue import ANSWER_S, LONGEST_ANSWER_BYTES, PAUSE_S, Dialogue
from acquisd.station.link.ports import open_port
from acquisd.tasks import run_together, wait_at_most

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

    def __init__(
        self, dialogue: Dialogue, protocol: str, *, may_write: bool, greeting_s: float = 0
    ) -> None:
        self._dialogue, self._protocol, self._may_write = dialogue, protocol, may_write
        self._greeting_s = max(greeting_s, GREETING_S)

    async def here(self, listen_s: float = LISTEN_S, *, trust_standard: bool = True) -> Sighting:
        """At the present rate. With `trust_standard`, a sender of RTCM is not asked its make."""
        dialogue = self._dialogue
        frames = await dialogue.listen(listen_s)
        protocol, answer = _protocol_of(frames), None
        is_standard = protocol is not None and MAKES[protocol].is_standard
        is_left_alone = trust_standard and is_standard and self._protocol == "auto"
        if self._may_write and not is_left_alone:
            names = [name for name in MAKES if self._protocol in ("auto", name)]
            # On a busy line the answer queues behind the data.
            wait_s = max(ANSWER_S if frames else 0, self._greeting_s)
            likely = [protocol] if protocol in names and not is_standard else names
            answered = await self._greet(likely, wait_s)
            if not answered and protocol and likely != names:
                imitators = [name for name in names if MAKES[name].imitates == protocol]
                answered = await self._greet(imitators, wait_s)
            if answered:
                protocol, answer = answered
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

    async def woken(self, *, may_change_speed: bool) -> Sighting:
        """For a port that hears, but was never told to answer. This changes a setting."""
        port, home = self._dialogue.port, self._dialogue.port.baud
        for name, make in MAKES.items():
            if self._protocol in ("auto", name) and make.set_up and make.set_up.WAKING:
                command, factory_baud = make.set_up.WAKING
                for baud in dict.fromkeys([home, factory_baud if may_change_speed else home]):
                    is_at_speed = baud == port.baud or (baud and port.set_baud(baud))
                    if is_at_speed and (answer := await self._wake(name, command)):
                        return Sighting(port.baud, name, {}, answer)
        if home and home != port.baud:
            port.set_baud(home)
        return Sighting()

    async def _wake(self, name: str, command: Command) -> Answer | None:
        """Not if the receiver is merely slow, or has just started."""
        answered = await self._greet([name], ANSWER_S) or await self._greet([name], GREETING_S)
        if not answered:
            await self._dialogue.ask(command, PAUSE_S)
            answered = await self._greet([name], self._greeting_s)
        return answered[1] if answered else None

    async def _greet(self, names: list[str], longest_s: float) -> tuple[str, Answer] | None:
        """One after the other, but a late answer to any of them counts."""
        greetings = {name: each.GREETING for name in names if (each := MAKES[name].set_up)}
        heard, answers, answered = b"", dict[str, Answer](), asyncio.Event()

        def look(data: bytes) -> None:
            nonlocal heard
            heard = heard[-LONGEST_ANSWER_BYTES:] + data
            for name, greeting in greetings.items():
                if greeting.answer_in and (answer := greeting.answer_in(heard)):
                    answers.setdefault(name, answer)
                    answered.set()

        with self._dialogue.overheard(look):
            for greeting in greetings.values():
                if not answers:
                    self._dialogue.write(greeting.data)
                    await wait_at_most(answered, PAUSE_S)
            await wait_at_most(answered, longest_s if greetings else 0)
        return next(iter(answers.items()), None)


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
