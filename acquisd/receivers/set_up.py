"""What a make's set-up must provide. It composes commands and reads replies, and does no I/O."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import ClassVar

from acquisd.conditions.condition import Words
from acquisd.receivers.commands import Command

# From the highest rate to the lowest that TEC can do with
INTERVALS_MS = (50, 100, 200, 500, 1000, 2000, 5000, 10_000, 15_000, 30_000)
USUAL_SPEEDS = (19200, 38400, 57600, 115200, 230400, 460800, 921600)


@dataclass(frozen=True)
class Log:
    """A message that holds observations, and its size."""

    name: str
    epoch_bytes: int
    signal_bytes: float


class SetUp(ABC):
    """One for each set-up. No command may write to flash, or change what another port sends.

    Commands are sent as they are yielded, so one may depend on the replies to those before it.
    """

    GREETING: ClassVar[Command]  # changes no setting, and only this make's receivers answer it
    # For a port that leaves the factory unable to answer, with its speed
    WAKING: ClassVar[tuple[Command, int] | None] = None
    LOGS: ClassVar[tuple[Log, ...]]  # the best first
    FACTORY_SPEEDS: ClassVar[tuple[int, ...]] = ()
    NAVIGATION_BYTES_S: ClassVar[float] = 0.5  # for each signal
    BUFFER_BYTES: ClassVar[float] = math.inf  # of a serial port, if an epoch can fill it
    # Patterns for the start of an operator's command that logs in, sets a speed, or saves
    LOGIN: ClassVar[str] = r"login\b"
    SETS_SPEED: ClassVar[str] = r"(?!)"
    SAVES: ClassVar[str] = r"(?!)"

    def __init__(self, port: str = "", products: Collection[str] = ()) -> None:
        self.products = products
        self.model = ""
        self.port = port  # the receiver's name for ours
        self.baud: int | None = None  # as the receiver has it
        self.flowing: set[str] = set()  # the messages that it lists for our port
        self.step_ms = 0  # between measurements, if all ports must share it

    @abstractmethod
    def own(self, purpose: Words, text: str) -> Command:
        """A command as an operator writes it."""

    @abstractmethod
    def observe(self, log: Log, interval_ms: int) -> Iterable[Command]:
        """Each epoch must come once, so these also end `other_logs`. A refusal ends them."""

    def other_logs(self, log: Log) -> set[str]:
        return {name for name in self.flowing if self.log_named(name) not in (None, log)}

    def is_a(self, pattern: str, text: str) -> bool:
        return bool(re.match(pattern, text, re.IGNORECASE))

    def has_speed(self) -> bool:
        """False for USB and network ports."""
        return not self.port or self.port.startswith(("COM", "UART", "AUX"))

    def marker(self) -> Command:
        """A question whose reply no other command's can be taken for."""
        return self.GREETING

    def survey(self) -> Iterable[Command]:
        """Questions about the port, its speed and what flows on it."""
        return ()

    def logs(self) -> tuple[Log, ...]:
        return self.LOGS

    def log_named(self, name: str) -> Log | None:
        """If that message holds observations that we can read."""
        return next((log for log in self.LOGS if log.name == name), None)

    def intervals_ms(self, wanted_ms: int) -> list[int]:
        """Those that can be had, from the nearest to the longest."""
        return [each for each in INTERVALS_MS if each >= wanted_ms]

    def rate_command(self, interval_ms: int) -> str:
        """What an operator would write to change a rate that all ports share."""
        return ""

    def name_of(self, frame: bytes) -> str:
        """The message's name, as in `flowing`."""
        return ""

    def is_needed(self, name: str) -> bool:
        """Whether a product may need this message, beside the observations."""
        return True

    def extras(self) -> Iterable[Command]:
        """Ephemerides, the position, and what else the products need."""
        return ()

    def one_epoch(self) -> Command | None:
        return None

    def speed(self, baud: int) -> Command | None:
        return None

    def stop(self, names: Collection[str]) -> Iterable[Command]:
        return ()
