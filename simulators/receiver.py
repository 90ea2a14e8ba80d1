"""A serial device that behaves as a receiver: it has a baud rate, and must be set up."""

import time
from collections.abc import Callable
from pathlib import Path

from simulators.device import SerialDevice
from simulators.firmware import Firmware

_POLL_S = 0.01


def garbled(data: bytes, sent_baud: int, read_baud: int) -> bytes:
    """What a UART at the wrong rate makes of these bytes: it samples each bit's middle."""
    bits = "".join(f"0{f'{byte:08b}'[::-1]}1" for byte in data)
    step, place, read = sent_baud / read_baud, 0.0, bytearray()
    while (edge := bits.find("10", int(place)) + 1) > 0:
        samples = (int(edge + (1.5 + bit) * step) for bit in range(8))
        read.append(sum(1 << n for n, at in enumerate(samples) if bits[at : at + 1] != "0"))
        place = edge + 9.5 * step
    return bytes(read)


class SimulatedReceiver(SerialDevice):
    """`play` stands still until the reader asks for observations. Without firmware it just sends.

    Without a baud rate, any is right.
    """

    def __init__(
        self, link: Path | None, firmware: Callable[[], Firmware] | None, baud: int | None
    ) -> None:
        super().__init__(link)
        self.baud = baud
        self._new_firmware = firmware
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
        while self.firmware and not self.firmware.is_observing and not self._stopped.is_set():
            self._pause(_POLL_S)
        self._transmit(data)

    def _obey(self) -> None:
        written = self.take_written()
        if self.firmware and written and self.baud in (None, self.reader_baud()):
            self._transmit(self.firmware.take(written))

    def _transmit(self, data: bytes) -> None:
        read_baud = self.reader_baud()
        if self.baud and read_baud and self.baud != read_baud:
            data = garbled(data, self.baud, read_baud)
        self.send(data)
