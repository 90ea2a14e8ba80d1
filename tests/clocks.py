"""Lets a test put a daemon's clocks forward. Run as a script, this is acquisd with such clocks.

A faster clock would also shorten the daemon's deadlines, and the test's time to look.
"""

import mmap
import runpy
import struct
import sys
import time
from pathlib import Path

_AHEAD_S = struct.Struct("d")


class DaemonClock:
    """`command` stands in for `acquisd`. Its `time.time` and `time.monotonic` are moved."""

    def __init__(self, folder):
        path = folder / "clock-ahead"
        path.write_bytes(_AHEAD_S.pack(0))
        self._ahead_s = _shared_number(path)
        self.command = [sys.executable, "-P", __file__, path]

    def advance(self, duration_s):
        self._ahead_s[0] += duration_s


def _shared_number(path):
    with path.open("r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0)).cast(_AHEAD_S.format)


if __name__ == "__main__":
    ahead_s = _shared_number(Path(sys.argv.pop(1)))
    real_time, real_monotonic = time.time, time.monotonic
    time.time = lambda: real_time() + ahead_s[0]
    time.monotonic = lambda: real_monotonic() + ahead_s[0]
    sys.path.insert(0, str(Path(__file__).parents[1]))
    runpy.run_module("acquisd", run_name="__main__")
