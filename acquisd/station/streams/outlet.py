"""One connection that is given the receiver's bytes: all of them, in order, until it is dropped."""

import asyncio
import fcntl
import os
import socket
import struct
import termios
from contextlib import suppress
from dataclasses import dataclass

from acquisd.conditions.condition import Words, system_reason

# How far a peer may be behind, in our buffer and the kernel's: for long, and in a burst
BEHIND_BYTES, BURST_S, BURST_BYTES = 1 << 20, 5.0, 8 << 20
# After each read of what a peer writes, so that a flood costs little
DEAF_S = 0.1
# At the end, the wait for a peer that takes nothing more, and for any
STALLED_S, FINISH_S = 1.0, 5.0
FINISH_POLL_S = 0.02
_TCP_OPTIONS = {
    socket.TCP_NODELAY: 1,
    socket.TCP_KEEPIDLE: 30,
    socket.TCP_KEEPINTVL: 10,
    # A peer that answers no keep-alive, or takes no byte, for this many ms is given up.
    socket.TCP_USER_TIMEOUT: 60_000,
}


def socket_reason(error: OSError | UnicodeError) -> Words:
    """Without the address, which Python adds to the system's words."""
    number = getattr(error, "errno", None) or 0
    return system_reason(OSError(number, os.strerror(number)) if number > 0 else error)


@dataclass
class Counts:
    sent_bytes: int = 0
    dropped_clients: int = 0
    refused_clients: int = 0


class Outlet(asyncio.Protocol):
    """Never waits, and discards what its peer writes."""

    def __init__(self, counts: Counts) -> None:
        self.closed = asyncio.Event()
        self.was_dropped = False
        self._counts, self._loop = counts, asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._early = bytearray()  # asyncio takes a few turns to hand over a connection
        self._behind_at_most_bytes = 0
        self._burst: asyncio.TimerHandle | None = None

    def put(self, data: bytes) -> None:
        if not self.closed.is_set():
            self._counts.sent_bytes += len(data)
            self._write(data)

    async def finish(self) -> None:
        """Closes once the peer has everything, or has stopped taking it."""
        least_bytes, moved_s = None, self._loop.time()
        until_s = moved_s + FINISH_S
        try:
            while behind_bytes := self._behind_bytes():
                now_s = self._loop.time()
                if behind_bytes != least_bytes:
                    least_bytes, moved_s = behind_bytes, now_s
                if now_s > min(moved_s + STALLED_S, until_s):
                    break
                await asyncio.sleep(FINISH_POLL_S)
        finally:
            self.close()

    def close(self) -> None:
        self.closed.set()
        if self._burst:
            self._burst.cancel()
        transport, self._transport = self._transport, None
        if transport:
            transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport  # type: ignore[assignment]
        if self.closed.is_set():
            self.close()
            return
        self._socket = transport.get_extra_info("socket")
        with suppress(OSError):  # it may have been reset already
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in _TCP_OPTIONS.items():
                self._socket.setsockopt(socket.IPPROTO_TCP, option, value)
        early, self._early = bytes(self._early), bytearray()
        self._write(early)

    def data_received(self, data: bytes) -> None:
        if self._transport:
            self._transport.pause_reading()
            self._loop.call_later(DEAF_S, self._hear_again)

    def connection_lost(self, error: Exception | None) -> None:
        self._transport = None
        if isinstance(error, TimeoutError) and not self.closed.is_set():
            self._drop()
        self.close()

    def _hear_again(self) -> None:
        if self._transport:
            self._transport.resume_reading()

    def _write(self, data: bytes) -> None:
        if not self._transport:
            self._early += data
        elif not self._transport.is_closing():
            self._transport.write(data)
        # The kernel is asked only when the bound may have been passed.
        self._behind_at_most_bytes += len(data)
        if self._behind_at_most_bytes <= BEHIND_BYTES:
            return
        self._behind_at_most_bytes = self._behind_bytes()
        if self._burst and self._behind_at_most_bytes <= BEHIND_BYTES:
            self._burst.cancel()
            self._burst = None
        elif self._behind_at_most_bytes > BURST_BYTES:
            self._drop()
        elif self._behind_at_most_bytes > BEHIND_BYTES and not self._burst:
            self._burst = self._loop.call_later(BURST_S, self._end_burst)

    def _end_burst(self) -> None:
        self._burst = None
        if self._behind_bytes() > BEHIND_BYTES:
            self._drop()

    def _behind_bytes(self) -> int:
        """What the peer's machine has not acknowledged."""
        if not self._transport:
            return 0 if self.closed.is_set() else len(self._early)
        in_kernel_bytes = 0
        with suppress(OSError, ValueError):
            answer = fcntl.ioctl(self._socket.fileno(), termios.TIOCOUTQ, bytes(4))
            [in_kernel_bytes] = struct.unpack("i", answer)
        return self._transport.get_write_buffer_size() + in_kernel_bytes

    def _drop(self) -> None:
        if self._transport:
            # A reset, or the kernel would go on sending old data, and hold a caster's mount point
            with suppress(OSError):
                self._socket.setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                )
        self.was_dropped = True
        self._counts.dropped_clients += 1
        self.close()
