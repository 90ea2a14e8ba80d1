"""`Hardware` behind a pseudo-terminal, in real time."""

import math
import os
import select
import threading
import time
from pathlib import Path
from typing import Self

from acquisd.gnss.time import SECOND_NS
from simulators.device import SerialDevice
from simulators.hardware import Hardware

_STEP_S = 0.005
_LONGEST_STEP_S = 0.05
# Further behind than this, we were not given the processor: carry on from there, not in a burst.
_LONGEST_LAG_S = 1.0


class Terminal(SerialDevice):
    """It waits for nobody: what a reader leaves for too long is lost, as in a serial driver.

    `speed` is times real time. While it runs, hold `lock` to touch the hardware.
    """

    def __init__(self, hardware: Hardware, link: Path | None = None, speed: float = 1) -> None:
        super().__init__(link)
        self.hardware = hardware
        self.lock = threading.Lock()
        self.unread_bytes_lost = 0
        self._speed = speed
        self._wants_power_cycle = False
        self._thread: threading.Thread | None = None
        os.set_blocking(self._master, False)

    def start(self) -> Self:
        """Run in a thread until closed."""
        self._thread = threading.Thread(target=self.run, daemon=True)
        self._thread.start()
        return self

    def run(self, duration_s: float = math.inf) -> None:
        """Returns after this much of the receiver's time, or after `stop()`."""
        end_ns = self.hardware.time_ns + duration_s * SECOND_NS
        reached_s, baud = time.monotonic(), self.reader_baud()
        poller = select.poll()
        poller.register(self._master, select.POLLIN)
        while self.hardware.time_ns < end_ns and not self._stopped.is_set():
            if time.monotonic() - reached_s < _STEP_S:
                poller.poll(_STEP_S * 1000)
            now_s = time.monotonic()
            reached_s = max(reached_s, now_s - _LONGEST_LAG_S)
            step_s = min(now_s - reached_s, _LONGEST_STEP_S)
            reached_s += step_s
            with self.lock:
                baud = self._step(step_s * self._speed, baud)

    def power_cycle(self) -> None:
        """Another thread or a signal handler may call it."""
        self._wants_power_cycle = True

    def close(self) -> None:
        self.stop()
        if self._thread:
            self._thread.join()
        super().close()

    def _step(self, duration_s: float, earlier_baud: int | None) -> int | None:
        hardware = self.hardware
        if self._wants_power_cycle:
            self._wants_power_cycle = False
            hardware.power_cycle()
        data = hardware.run(duration_s, self.reader_baud())
        try:
            self.unread_bytes_lost += len(data) - (os.write(self._master, data) if data else 0)
        except BlockingIOError:
            self.unread_bytes_lost += len(data)
        baud, written = self.reader_baud(), self.take_written()
        if written:
            # A terminal does not tell whether its reader wrote before or after a change of rate.
            bauds, line_baud = (
                (earlier_baud, baud, self.reader_baud()),
                hardware.ports[hardware.cable].baud,
            )
            hardware.write(written, line_baud if line_baud in bauds else bauds[-1])
        return baud
