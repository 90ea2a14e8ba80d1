"""A receiver's port: a bounded buffer that empties at the line's speed."""

from collections import deque
from functools import cache

from acquisd.gnss.time import SECOND_NS

_BITS_PER_BYTE = 10  # with the start and stop bits
_FAST_BYTE_NS = 1000  # on USB and TCP
# No manual gives these. An epoch's messages are all queued in one instant, so they must fit.
_SERIAL_BUFFER_BYTES, _FAST_BUFFER_BYTES = 16_384, 65_536
_SCRAMBLED = bytes((byte * 167 + 0x91) % 256 for byte in range(256))  # no byte stays itself


def byte_ns(baud: int | None) -> float:
    return _BITS_PER_BYTE * SECOND_NS / baud if baud else _FAST_BYTE_NS


def garbled(data: bytes, sent_baud: int, read_baud: int) -> bytes:
    """What a UART at the wrong rate makes of these bytes: it samples each bit's middle."""
    bits = "".join(f"0{f'{byte:08b}'[::-1]}1" for byte in data)
    step, place, read = sent_baud / read_baud, 0.0, bytearray()
    while (edge := bits.find("10", int(place)) + 1) > 0:
        samples = (int(edge + (1.5 + bit) * step) for bit in range(8))
        read.append(sum(1 << n for n, at in enumerate(samples) if bits[at : at + 1] != "0"))
        place = edge + 9.5 * step
    return bytes(read)


def noise(data: bytes, sent_baud: int, read_baud: int) -> bytes:
    """Much as `garbled`, and far quicker. At equal rates, what a line too poor for them gives."""
    if read_baud > sent_baud:
        return b"".join(map(_stretched(sent_baud, read_baud).__getitem__, data))
    return data[:: round(sent_baud / read_baud)].translate(_SCRAMBLED)


@cache
def _stretched(sent_baud: int, read_baud: int) -> list[bytes]:
    before = len(garbled(b"\xff", sent_baud, read_baud))
    return [garbled(bytes([0xFF, byte]), sent_baud, read_baud)[before:] for byte in range(256)]


class Port:
    """`baud` is None on USB and TCP. The counts of losses last through a power cycle."""

    def __init__(self, baud: int | None) -> None:
        self.buffer_bytes = _SERIAL_BUFFER_BYTES if baud else _FAST_BUFFER_BYTES
        self.cuts_messages = False  # whether the part of a message that fits is sent
        self.dropped_bytes = 0
        self.epochs: list[int] = []  # of each message of observations, queued or dropped
        self.dropped_epochs: list[int] = []
        self.restart(baud)

    def restart(self, baud: int | None) -> None:
        self.baud = baud
        self.waiting = bytearray()
        self.sent_bytes = self.received_bytes = 0
        self._speed_changes: deque[tuple[int, int]] = deque()  # at a count of sent bytes
        self._spare_ns = 0.0

    def put(self, data: bytes, epoch_ns: int | None = None) -> bool:
        """Whether it fitted."""
        room = max(0, self.buffer_bytes - len(self.waiting))
        taken = data if len(data) <= room else data[: room * self.cuts_messages]
        self.waiting += taken
        self.dropped_bytes += len(data) - len(taken)
        if epoch_ns is not None:
            self.epochs.append(epoch_ns)
            if len(data) > room:
                self.dropped_epochs.append(epoch_ns)
        return len(data) <= room

    def change_speed(self, baud: int, *, after_waiting: bool) -> None:
        if after_waiting and self.waiting:
            self._speed_changes.append((self.sent_bytes + len(self.waiting), baud))
        else:
            self._speed_changes.clear()
            self.baud = baud

    def transmit(self, duration_ns: int) -> list[tuple[bytes, int | None]]:
        """What leaves in this time, in pieces, each with its speed."""
        pieces = []
        self._spare_ns += duration_ns
        while count := min(int(self._spare_ns / byte_ns(self.baud)), self._bytes_at_this_speed()):
            pieces.append((bytes(self.waiting[:count]), self.baud))
            del self.waiting[:count]
            self.sent_bytes += count
            self._spare_ns -= count * byte_ns(self.baud)
            while self._speed_changes and self._speed_changes[0][0] <= self.sent_bytes:
                self.baud = self._speed_changes.popleft()[1]
        if not self.waiting:
            self._spare_ns = 0  # an idle line saves nothing up
        return pieces

    def _bytes_at_this_speed(self) -> int:
        if self._speed_changes:
            return self._speed_changes[0][0] - self.sent_bytes
        return len(self.waiting)
