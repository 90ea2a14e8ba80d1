"""A receiver from its box and the cable to it, in virtual time: no clock, thread or I/O."""

import heapq
from collections.abc import Callable
from functools import partial
from itertools import count

from acquisd.gnss.time import SECOND_NS
from simulators.firmware import MODELS
from simulators.firmware.base import Output
from simulators.line import byte_ns, noise
from simulators.scenario import Scenario
from simulators.view import view_of

_PIECE_BYTES = 8  # input arrives in steps, so that a change of speed can fall within one write


class Hardware:
    """It starts switched on and tracking, at the scenario's start. The scenario's length and
    interval play no part. `cable` is the port that the host is plugged into."""

    def __init__(
        self,
        model: str,
        *,
        signals: int = 30,
        cable: str | None = None,
        scenario: Scenario | None = None,
        answer_delay_s: float = 0.02,
        login: tuple[str, str] | None = None,
    ) -> None:
        scenario = scenario or Scenario()
        self.firmware = firmware = MODELS[model]()
        firmware.view = view_of(scenario, signals, firmware.bands)
        firmware.time_ns = scenario.start_ns
        if login:
            firmware.require_login(*login)
        self.ports = firmware.ports
        self.cable = cable or next(iter(self.ports))
        if self.cable not in self.ports:
            raise ValueError(f"{model} has no port {cable}. It has {', '.join(self.ports)}.")
        self.received = bytearray()  # every byte that the host wrote
        self.commands: list[bytes] = []  # what the receiver took for commands among them
        self.flash_writes = 0  # by the host

        # Faults. Commands count from 1, as they stand in `commands`; each still acts.
        self.answer_delay_s = answer_delay_s
        self.late_answers: dict[int, float] = {}  # seconds; later answers wait their turn
        self.lost_answers: set[int] = set()
        self.highest_baud: int | None = None  # above it, the cable carries noise both ways
        self.ignores_speed_changes = False  # although it acknowledges them

        self._events: list[tuple[int, int, Callable[[], None]]] = []
        self._event_numbers = count()
        self._input = bytearray()
        self._input_ends_ns = self._ready_ns = self.time_ns
        self._last_answer_ns = self._busy_until_ns = self.time_ns
        self._tick_ns = firmware.next_tick_ns()

    @property
    def time_ns(self) -> int:
        """GPS time."""
        return self.firmware.time_ns

    def write(self, data: bytes, baud: int | None) -> None:
        """The host sends at this rate. The bytes arrive as time passes."""
        self.received += data
        baud = baud if self.ports[self.cable].baud else None
        for start in range(0, len(data), _PIECE_BYTES):
            piece = data[start : start + _PIECE_BYTES]
            begins_ns = max(self._input_ends_ns, self.time_ns)
            self._input_ends_ns = begins_ns + round(len(piece) * byte_ns(baud))
            self._at(self._input_ends_ns, partial(self._hear, piece, baud))

    def run(self, duration_s: float, baud: int | None) -> bytes:
        """Time passes. Returns what the host reads meanwhile, listening at this rate."""
        end_ns, read = self.time_ns + round(duration_s * SECOND_NS), bytearray()
        while True:
            moment_ns = min(end_ns, self._tick_ns, self._events[0][0] if self._events else end_ns)
            for name, port in self.ports.items():
                pieces = port.transmit(moment_ns - self.time_ns) if port.waiting else ()
                if name == self.cable:
                    for piece, sent_baud in pieces:
                        read += self._carried(piece, sent_baud, baud)
            self.firmware.time_ns = moment_ns
            if moment_ns == self._tick_ns:
                if moment_ns >= self._ready_ns:
                    self._queue(self.firmware.tick())
                self._tick_ns = self.firmware.next_tick_ns()
            elif self._events and self._events[0][0] == moment_ns:
                heapq.heappop(self._events)[2]()
            else:
                return bytes(read)

    def power_cycle(self) -> None:
        """Back to the saved settings. It is silent and deaf for `firmware.boot_s`."""
        self._events.clear()
        self._input.clear()
        self.firmware.restart()
        for name, port in self.ports.items():
            port.restart(self.firmware.port_baud(name))
        self._last_answer_ns = self._busy_until_ns = self.time_ns
        self._ready_ns = self.time_ns + round(self.firmware.boot_s * SECOND_NS)
        self._at(self._ready_ns, lambda: self._queue(self.firmware.started()))
        self._tick_ns = self.firmware.next_tick_ns()

    def order(self, port: str, data: bytes) -> bytes:
        """Another user's commands, answered at once. They need no login and meet no fault, and
        what they save does not count in `flash_writes`."""
        firmware, answers = self.firmware, b""
        for command in firmware.commands_in(bytearray(data)):
            outputs = firmware.obey_trusted(port, command)
            answers += b"".join(output.data for output in outputs if output.port == port)
            self._queue([output for output in outputs if output.port != port])
            for name, each in self.ports.items():
                if (baud := firmware.port_baud(name)) and baud != each.baud:
                    each.change_speed(baud, after_waiting=False)
            if firmware.wants_restart:
                self.power_cycle()
        self._tick_ns = firmware.next_tick_ns()
        return answers

    def settings(self, port: str) -> dict[str, object]:
        """All that decides what this port's user gets."""
        return {"baud": self.firmware.port_baud(port), **self.firmware.settings(port)}

    def _at(self, time_ns: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (time_ns, next(self._event_numbers), action))

    def _carried(self, data: bytes, sent_baud: int | None, read_baud: int | None) -> bytes:
        baud = sent_baud or read_baud
        if not baud or not self.ports[self.cable].baud:
            return data
        rates = sent_baud or baud, read_baud or baud  # a serial server keeps to the receiver's
        is_clean = rates[0] == rates[1] and baud <= (self.highest_baud or baud)
        return data if is_clean else noise(data, *rates)

    def _hear(self, piece: bytes, baud: int | None) -> None:
        if self.time_ns < self._ready_ns:
            return
        port = self.ports[self.cable]
        piece = self._carried(piece, baud, port.baud)
        port.received_bytes += len(piece)
        self._input += piece
        for command in self.firmware.commands_in(self._input):
            self._obey(command)

    def _obey(self, command: bytes) -> None:
        firmware = self.firmware
        self.commands.append(command)
        bauds, saves = {name: firmware.port_baud(name) for name in self.ports}, firmware.saves
        is_early = self.time_ns < self._busy_until_ns
        outputs = (firmware.discard if is_early else firmware.obey)(self.cable, command)
        is_slow = firmware.is_slow(outputs)
        self.flash_writes += firmware.saves - saves
        self._tick_ns = firmware.next_tick_ns()

        if len(self.commands) in self.lost_answers:
            outputs = [output for output in outputs if not output.is_answer]
        delay_s = self.late_answers.get(len(self.commands), self.answer_delay_s)
        answer_ns = max(self._last_answer_ns, self.time_ns + round(delay_s * SECOND_NS))
        self._last_answer_ns = answer_ns
        self._busy_until_ns = answer_ns if is_slow else self._busy_until_ns
        self._at(answer_ns, partial(self._queue, outputs))
        for name, old_baud in bauds.items():
            if old_baud and (baud := firmware.port_baud(name)) and baud != old_baud:
                self._change_speed(name, old_baud, baud, answer_ns)
        if firmware.wants_restart:
            self._at(answer_ns + SECOND_NS // 10, self.power_cycle)

    def _change_speed(self, name: str, old_baud: int, baud: int, answer_ns: int) -> None:
        if self.ignores_speed_changes:
            self.firmware.set_port_baud(name, old_baud)
        elif self.firmware.answers_at_old_speed:
            self._at(answer_ns, lambda: self.ports[name].change_speed(baud, after_waiting=True))
        else:
            self.ports[name].change_speed(baud, after_waiting=False)

    def _queue(self, outputs: list[Output]) -> None:
        for output in outputs:
            if not self.ports[output.port].put(output.data, output.epoch_ns):
                self.firmware.overrun.add(output.port)
