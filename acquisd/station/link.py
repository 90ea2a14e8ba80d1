"""Reads the receiver's port, and opens it again whenever it goes away."""

import asyncio
import errno
import os
import time
from collections.abc import Callable

import serial
import structlog

from acquisd.delivery.tasks import Problem

log = structlog.get_logger()

READ_BYTES = 1 << 16
FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 5.0

_CURES = {
    errno.ENOENT: "It does not exist. Plug the receiver in, or correct receiver.port.",
    errno.EACCES: "Permission is denied. Add this user to the port's group, usually dialout.",
    errno.EBUSY: "Another program holds it. Stop that program.",
    errno.EAGAIN: "Another program holds it. Stop that program.",
}


class _Port(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial calls this on opening, but bytes that are waiting are observations too."""


class Link:
    def __init__(self, port: str, baud: int, on_data: Callable[[bytes], None]) -> None:
        self.port, self._baud, self._on_data = port, baud, on_data
        self.problem = Problem("receiver link", port)
        self.connected = False
        self.gaps = 0
        self.last_gap_s: float | None = None
        self._lost_s: float | None = None

    async def run(self, *, once: bool = False) -> None:
        """Until cancelled or, with `once`, until a port that gave data goes away."""
        retry_s = FIRST_RETRY_S
        while True:
            try:
                # By its path each time: a replugged device may have a new number behind its link.
                port = await asyncio.to_thread(_Port, self.port, self._baud, exclusive=True)
            except (OSError, ValueError) as error:
                cure = _CURES.get(getattr(error, "errno", 0), f"{error}. Is it a serial port?")
                self.problem.report(f"Cannot open {self.port}. {cure}")
            else:
                with port:
                    gave_data = await self._read_until_gone(port.fileno())
                if gave_data and once:
                    return
                if gave_data:
                    retry_s, self._lost_s = FIRST_RETRY_S, time.monotonic()
                self.problem.report(f"{self.port} has gone. Check the cable and the power.")
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    async def _read_until_gone(self, descriptor: int) -> bool:
        loop, gone = asyncio.get_running_loop(), asyncio.Event()
        gave_data = False

        def read() -> None:
            nonlocal gave_data
            try:
                data = os.read(descriptor, READ_BYTES)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            if not data:  # ready, and yet empty: the device has gone
                gone.set()
                return
            if not gave_data:
                gave_data = True
                self._data_began()
            self._on_data(data)

        self.connected = True
        loop.add_reader(descriptor, read)
        try:
            await gone.wait()
        finally:
            loop.remove_reader(descriptor)
            self.connected = False
        return gave_data

    def _data_began(self) -> None:
        self.problem.clear()
        if self._lost_s is None:
            log.info("reading the receiver", port=self.port)
        else:
            self.gaps += 1
            self.last_gap_s = round(time.monotonic() - self._lost_s, 1)
            log.warning("gap in the data", port=self.port, gap_s=self.last_gap_s)
