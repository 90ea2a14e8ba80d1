"""A serial device without the hardware: a pseudo-terminal that loses no byte."""

import fcntl
import math
import os
import re
import select
import struct
import termios
import threading
import time
import tty
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from acquisd.errors import AcquisdError

# The length of the terminal's input queue is all that we can see of the reader. Linux moves up
# to 1792 bytes into it in one step; part of a longer piece could seem to have been read.
_PIECE_BYTES = 1792
_SHORTEST_POLL_S = 0.0002
_LONGEST_POLL_S = 0.02
# Further behind than this, the reader was away: carry on from there, not in a burst.
_LONGEST_LAG_S = 1.0
_KEPT_INPUT_BYTES = 1 << 16
_RATES = {
    code: int(name[1:]) for name, code in vars(termios).items() if re.fullmatch(r"B\d+", name)
}


class SerialDevice:
    """Open from construction; closing it hangs up on the reader and removes the link.

    We hold the reader's end open too, so the device outlives its readers. Only one piece is under
    way at a time, and it is sent again if the reader discards it, as pyserial does on opening.
    """

    def __init__(self, link: Path | None = None) -> None:
        if link is not None:
            _check_free(link)
        self._stopped = threading.Event()
        self._written = b""
        self._master, self._slave = os.openpty()
        self._terminal = Path(os.ttyname(self._slave))
        self.path = link or self._terminal
        tty.setraw(self._slave)
        # In packet mode, the master is told when the reader discards its input.
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
        if link is not None:
            link.unlink(missing_ok=True)
            link.symlink_to(self._terminal)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def send(self, data: bytes) -> None:
        """Returns once a reader has taken every byte, or after `stop()`."""
        for start in range(0, len(data), _PIECE_BYTES):
            self._send_piece(data[start : start + _PIECE_BYTES])

    def play(self, items: Iterable[tuple[int, bytes]], speed: float = 0) -> None:
        """Send (time in nanoseconds, bytes) items at `speed` times real time; 0 is unpaced."""
        clock_offset_s = -math.inf
        for time_ns, data in items:
            if speed:
                moment_s = time_ns / 1e9 / speed
                self._pause(max(0, moment_s + clock_offset_s - time.monotonic()))
            self._emit(data)
            if self._stopped.is_set():
                return
            if speed and time.monotonic() > moment_s + clock_offset_s + _LONGEST_LAG_S:
                clock_offset_s = time.monotonic() - moment_s

    def take_written(self) -> bytes:
        """What the reader has written since the last call. Not while another thread sends."""
        self._reader_discarded()
        written, self._written = self._written, b""
        return written

    def reader_baud(self) -> int | None:
        return _RATES.get(termios.tcgetattr(self._slave)[4])

    def stop(self) -> None:
        """Make `send` and `play` return, from another thread. The device stays open."""
        self._stopped.set()

    def close(self) -> None:
        if self._master < 0:
            return
        # The link goes first: the terminal's number may be given to someone else at once.
        if self.path.is_symlink() and self.path.readlink() == self._terminal:
            self.path.unlink()
        os.close(self._slave)
        os.close(self._master)
        self._master = self._slave = -1

    def _pause(self, duration_s: float) -> None:
        self._stopped.wait(duration_s)

    def _emit(self, data: bytes) -> None:
        self.send(data)

    def _send_piece(self, piece: bytes) -> None:
        if self._stopped.is_set():
            return
        self._reader_discarded()  # before this piece: no concern of ours
        os.write(self._master, piece)
        poll_s = _SHORTEST_POLL_S
        while piece and not self._stopped.is_set():
            unread = self._unread_bytes()
            if self._reader_discarded() and not self._unread_bytes():
                # If it was read in the same instant, a repeat does less harm than a loss.
                os.write(self._master, piece)
            elif piece := piece[len(piece) - unread :]:
                time.sleep(poll_s)
                poll_s = min(poll_s * 1.5, _LONGEST_POLL_S)

    def _unread_bytes(self) -> int:
        # Polling makes the kernel finish moving what we wrote into the queue.
        _is_readable(self._slave)
        return int(struct.unpack("i", fcntl.ioctl(self._slave, termios.FIONREAD, bytes(4)))[0])

    def _reader_discarded(self) -> bool:
        """Whether it did since we last asked. What the reader wrote is put by."""
        discarded = False
        while _is_readable(self._master):
            packet = os.read(self._master, 4096)
            discarded |= bool(packet[0] & termios.TIOCPKT_FLUSHREAD)
            self._written = (self._written + packet[1:])[-_KEPT_INPUT_BYTES:]
        return discarded


def _is_readable(descriptor: int) -> bool:
    poller = select.poll()
    poller.register(descriptor, select.POLLIN)
    return bool(poller.poll(0))


def _check_free(link: Path) -> None:
    if not link.parent.is_dir():
        raise AcquisdError(f"{link}: there is no folder {link.parent}. Create it first.")
    # A killed simulator leaves its link behind. Anything else is not ours to replace.
    is_stale_link = link.is_symlink() and link.readlink().parent == Path("/dev/pts")
    if os.path.lexists(link) and not is_stale_link:
        raise AcquisdError(
            f"{link} exists, and is not a link to a pseudo-terminal. Name another path."
        )
