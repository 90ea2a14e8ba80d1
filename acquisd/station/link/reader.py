"""Reads a descriptor on the event loop: as soon as it has bytes, or after a rest."""

import asyncio
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from acquisd.station.link.rests import Rests

READ_BYTES = 1 << 16


class Reader:
    def __init__(
        self, descriptor: int, on_data: Callable[[bytes], None], baud: Callable[[], int | None]
    ) -> None:
        self._descriptor, self._on_data, self._baud = descriptor, on_data, baud
        self._loop, self._gone = asyncio.get_running_loop(), asyncio.Event()
        self._rests = Rests()
        self._rest: asyncio.TimerHandle | None = None

    async def until_gone(self) -> None:
        self._loop.add_reader(self._descriptor, self._read_when_ready)
        try:
            await self._gone.wait()
        finally:
            self._forbid_rests()  # closing the port would discard what waits in it
            self._loop.remove_reader(self._descriptor)

    @contextmanager
    def unhurried(self) -> Iterator[None]:
        self._rests.are_allowed = True
        try:
            yield
        finally:
            self._forbid_rests()

    def _forbid_rests(self) -> None:
        self._rests.are_allowed = False
        if self._rest:
            self._rest.cancel()
            self._read_after_rest()

    def _read_when_ready(self) -> None:
        try:
            chunk = os.read(self._descriptor, READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            chunk = b""
        if not chunk:  # ready, and yet empty: the device has gone
            self._gone.set()
            return
        if self._begins_rest(chunk):
            self._loop.remove_reader(self._descriptor)
        self._on_data(chunk)

    def _read_after_rest(self) -> None:
        chunk = b""
        with suppress(OSError):  # if the device has gone, it is ready again at once
            chunk = os.read(self._descriptor, READ_BYTES)
        if not self._begins_rest(chunk):
            self._loop.add_reader(self._descriptor, self._read_when_ready)
        if chunk:
            self._on_data(chunk)

    def _begins_rest(self, chunk: bytes) -> bool:
        rest_s = self._rests.after_read(self._loop.time(), len(chunk), self._baud())
        self._rest = self._loop.call_later(rest_s, self._read_after_rest) if rest_s else None
        return self._rest is not None
