"""What every make's firmware provides."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from acquisd.gnss.time import SECOND_NS
from simulators.line import Port
from simulators.view import View

LONGEST_INPUT_BYTES = 4096
CACHED_MESSAGES = 4096


class Output(NamedTuple):
    """One message, which a full buffer drops as a whole."""

    port: str
    data: bytes
    epoch_ns: int | None = None  # if it holds observations
    is_answer: bool = False


class Firmware(ABC):
    """All that the kind receiver needs: it sends its own stream, on one port."""

    answers_at_old_speed = True  # to a command that changes the speed

    def __init__(self) -> None:
        self.is_observing = False  # whether it has been asked for observations
        self.baud: int | None = None  # told before `take`, which may change it
        self._polled_epochs = 0
        self._input = b""

    def take(self, data: bytes) -> bytes:
        """The answers to the commands that these bytes complete."""
        self._input += data
        answers = self._answers()
        self._input = self._input[-LONGEST_INPUT_BYTES:]
        return answers

    def takes_epoch(self) -> bool:
        """Whether the next epoch is wanted. A poll is good for one."""
        is_polled, self._polled_epochs = self._polled_epochs > 0, max(0, self._polled_epochs - 1)
        return self.is_observing or is_polled

    @abstractmethod
    def _answers(self) -> bytes: ...


class ModelFirmware(Firmware):
    """A real model's, with all its ports. Without a `view` it answers, but measures nothing."""

    bands: str  # the signals that it tracks
    boot_s: float

    def __init__(self, bauds: dict[str, int | None]) -> None:
        super().__init__()
        self.ports = {name: Port(baud) for name, baud in bauds.items()}
        self.view: View | None = None
        self.time_ns = 0  # GPS time, or 0 if it has none
        self.saves = 0  # how often it wrote to memory that outlasts the power
        self.overrun: set[str] = set()  # the ports that have dropped something
        self.wants_restart = False

    def commands_in(self, pending: bytearray) -> Iterator[bytes]:
        """Removes and gives each whole command. Most makes take lines."""
        while match := re.match(rb"\n*([^\r\n]*)(?:\r|(?<=[^\n])\n)", pending):
            line = bytes(match[1])
            del pending[: match.end()]
            yield line
        del pending[:-LONGEST_INPUT_BYTES]

    @abstractmethod
    def obey(self, port: str, command: bytes) -> list[Output]: ...

    def obey_trusted(self, port: str, command: bytes) -> list[Output]:
        return self.obey(port, command)

    def is_slow(self, outputs: list[Output]) -> bool:
        """Whether a command that comes before this answer has gone out is discarded."""
        return False

    def discard(self, port: str, command: bytes) -> list[Output]:
        """What it says of such a command."""
        return []

    def require_login(self, user: str, password: str) -> None:
        raise ValueError("This model has no login on its serial ports.")

    @abstractmethod
    def tick(self) -> list[Output]:
        """What is due at this instant, on every port."""

    def next_tick_ns(self) -> int:
        grids = {(SECOND_NS, 0), *self._grids_ns()}
        return min(self.time_ns + step - (self.time_ns - offset) % step for step, offset in grids)

    @abstractmethod
    def port_baud(self, port: str) -> int | None: ...

    @abstractmethod
    def set_port_baud(self, port: str, baud: int) -> None: ...

    @abstractmethod
    def settings(self, port: str) -> dict[str, object]: ...

    def restart(self) -> None:
        self.overrun.clear()
        self.wants_restart = False
        self._load_saved()

    def started(self) -> list[Output]:
        """What it sends when it has booted."""
        return []

    @abstractmethod
    def _load_saved(self) -> None: ...

    @abstractmethod
    def _grids_ns(self) -> Iterable[tuple[int, int]]:
        """The period and offset of whatever may fall between whole seconds."""

    @abstractmethod
    def _sends_observations(self, port: str) -> bool: ...

    def _answers(self) -> bytes:
        port, pending, answers = next(iter(self.ports)), bytearray(self._input), b""
        if self.baud:
            self.set_port_baud(port, self.baud)
        for command in self.commands_in(pending):
            self.ports[port].received_bytes += len(command)
            answer = b"".join(each.data for each in self.obey(port, command) if each.port == port)
            self.ports[port].sent_bytes += len(answer)
            answers += answer
            if self.wants_restart:
                self.restart()
        self._input, self.baud = bytes(pending), self.port_baud(port)
        self.is_observing = self._sends_observations(port)
        return answers
