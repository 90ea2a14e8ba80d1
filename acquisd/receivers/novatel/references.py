"""Which reference block a differential block of RANGECMP4 belongs to.

Its ID does not tell: it has three bits, and receivers give 0 to each whole second's references.
"""

from math import gcd

import numpy as np

from acquisd.gnss.arrays import Ints, run_starts
from acquisd.receivers.novatel.blocks import SIGNAL_MASK_BITS, Satellites, Signals

IDS = 8
NONE = -1


class Runs:
    """Numbers the runs of logs within which an ID cannot have come round unseen.

    A run ends with its second, and at a gap that could hold a log for every ID.
    """

    def __init__(self) -> None:
        self._number = self._last_ms = 0
        # The receiver's interval, as the previous second and this one show it
        self._earlier_step_ms = self._step_ms = 1000

    def of(self, time_ms: int) -> int:
        seconds = time_ms // 1000 - self._last_ms // 1000
        if seconds:
            self._earlier_step_ms, self._step_ms = self._step_ms if seconds == 1 else 1000, 1000
        self._step_ms = gcd(self._step_ms, time_ms)
        longest_ms = IDS * min(self._step_ms, self._earlier_step_ms)
        self._number += bool(seconds) or not 0 < time_ms - self._last_ms <= longest_ms
        self._last_ms = time_ms
        return self._number


def reference_rows(satellites: Satellites, signals: Signals, runs: Ints) -> Ints:
    """For each signal its row in its reference block, or NONE. `runs` is by log."""
    names = (satellites.system << 6 | satellites.bit).astype(np.uint16)
    order = np.argsort(names, kind="stable")
    head = satellites.head[order]
    is_reference = head & 1 == 0
    # A block with another ID shows that a newer reference was lost, so the older one is dead.
    begins = is_reference | run_starts(names[order]) | run_starts(head >> 1 & 7)
    begins |= run_starts(runs[satellites.log[order]])
    firsts = np.flatnonzero(begins)[np.cumsum(begins) - 1]
    blocks = np.empty(len(order), np.int64)
    blocks[order] = np.where(is_reference[firsts], order[firsts], NONE)
    rows = np.full((len(order) + 1, SIGNAL_MASK_BITS), NONE, np.int32)  # the last is for NONE
    rows[signals.block, signals.kind] = np.arange(len(signals.block))
    found: Ints = rows[blocks[signals.block], signals.kind]
    return found
