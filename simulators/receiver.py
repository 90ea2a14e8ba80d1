"""A kind receiver: it has a baud rate and must be set up, but it loses no byte."""

import time
from collections.abc import Callable
from pathlib import Path
from threading import Event

from simulators.device import SerialDevice
from simulators.firmware import Firmware
from simulators.line import garbled

_POLL_S = 0.01


class SimulatedReceiver(SerialDevice):
    """`play` stands still until the reader asks for observations. Without firmware it just sends.

    `baud` is the rate that it starts at. Without one, any is right. `asked` is set when a
    command comes while it sends: a real one answers a set-up with the ephemerides that it holds.
    """

    def __init__(
        self,
        link: Path | None,
        firmware: Callable[[], Firmware] | None,
        baud: int | None,
        asked: Event | None = None,
    ) -> None:
        super().__init__(link)
        self._asked = asked or Event()
        self.baud = baud
        self._new_firmware = firmware
        self._earlier_reader_baud: int | None = None
        self.forget()

    def forget(self) -> None:
        """As after a power cycle. Another thread or a signal handler may call it."""
        self.firmware = self._new_firmware() if self._new_firmware else None

    def _pause(self, duration_s: float) -> None:
        until_s = time.monotonic() + duration_s
        while (left_s := until_s - time.monotonic()) > 0 and not self._stopped.is_set():
            self._obey()
            self._stopped.wait(min(left_s, _POLL_S))

    def _emit(self, data: bytes) -> None:
        self._obey()
        while self.firmware and not self.firmware.takes_epoch() and not self._stopped.is_set():
            self._pause(_POLL_S)
        self._transmit(data, self._line_baud(self.firmware))

    def _line_baud(self, firmware: Firmware | None) -> int | None:
        return self.baud and ((firmware and firmware.baud) or self.baud)

    def _obey(self) -> None:
        earlier_baud, self._earlier_reader_baud = self._earlier_reader_baud, self.reader_baud()
        firmware, written = self.firmware, self.take_written()
        baud = self._line_baud(firmware)
        # A reader may write, and change its rate, between two of our looks.
        if firmware and written and baud in (None, earlier_baud, self.reader_baud()):
            firmware.baud = baud or self.reader_baud()
            if firmware.is_observing:
                self._asked.set()
            answers = firmware.take(written)
            new_baud = self._line_baud(firmware)
            self._transmit(answers, baud if firmware.answers_at_old_speed else new_baud)

    def _transmit(self, data: bytes, baud: int | None) -> None:
        read_baud = self.reader_baud()
        if baud and read_baud and baud != read_baud:
            data = garbled(data, baud, read_baud)
        self.send(data)
