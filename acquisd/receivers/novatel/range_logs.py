"""The logs that hold an epoch of measurements, from whichever framing. Each begins with a count."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Bools, Ints
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.observations import Observations
from acquisd.receivers.contract import Findings, Offer
from acquisd.receivers.novatel import blocks, ranges
from acquisd.receivers.novatel.packed import Payloads
from acquisd.receivers.novatel.rangecmp2 import Rangecmp2
from acquisd.receivers.novatel.rangecmp4 import BlockReader


class RangeLog(NamedTuple):
    name: str
    number: int
    item_bytes: int  # of what its count counts


# From the most exact to the least
RANGE, RANGECMP5, RANGECMP4, RANGECMP2, RANGECMP = RANGE_LOGS = (
    RangeLog("RANGE", 43, ranges.RANGE.itemsize),
    RangeLog("RANGECMP5", 2537, 1),
    RangeLog("RANGECMP4", 2050, 1),
    RangeLog("RANGECMP2", 1273, 1),
    RangeLog("RANGECMP", 140, ranges.RANGECMP.itemsize),
)
_WIDTHS = {RANGECMP4: blocks.RANGECMP4, RANGECMP5: blocks.RANGECMP5}
# What each framing adds to a log's rank. A checksum matters more than any decimal.
BINARY, ASCII, ABBREVIATED = 0, 1, 2 * len(RANGE_LOGS)


class RangeReader:
    """One for each decoder, since RANGECMP4 refers to earlier logs.

    `vet` sees the epochs of each kind of log before they are offered.
    """

    def __init__(
        self,
        framing: int,
        vet: Callable[[RangeLog, Observations, Ledger], Observations] | None = None,
    ) -> None:
        self._framing, self._vet = framing, vet
        self._block_readers = {log: BlockReader(widths) for log, widths in _WIDTHS.items()}

    def offer(
        self, log: RangeLog, payloads: Payloads, time_ns: Ints, places: Ints, found: Findings
    ) -> int:
        """A payload is what follows the count. Gives the number of malformed logs."""
        if not payloads:
            return 0
        epochs, is_whole = self._read(log, payloads, time_ns, found.ledger)
        if len(whole := np.flatnonzero(is_whole)):
            epochs = epochs.take(whole)
            epochs = self._vet(log, epochs, found.ledger) if self._vet else epochs
            rank = 2 * RANGE_LOGS.index(log) + self._framing
            found.offers.append(Offer(places[whole], epochs, rank))
        return len(payloads) - len(whole)

    def _read(
        self, log: RangeLog, payloads: Payloads, time_ns: Ints, ledger: Ledger
    ) -> tuple[Observations, Bools]:
        if log in _WIDTHS:
            return self._block_readers[log].read(payloads, time_ns, ledger)
        if log == RANGECMP2:
            walked = Rangecmp2(payloads)
            return walked.observations(time_ns), walked.is_whole
        counts, content = _counts(log, payloads), b"".join(payloads)
        if log == RANGE:
            epochs = ranges.from_range(time_ns, counts, np.frombuffer(content, ranges.RANGE))
        else:
            epochs = ranges.from_rangecmp(time_ns, counts, np.frombuffer(content, ranges.RANGECMP))
        return epochs, np.ones(len(counts), bool)


def pass_over(log: RangeLog, payloads: Payloads, reason: Reason, ledger: Ledger) -> None:
    if payloads:
        ledger.pass_over(reason, _counts(log, payloads).sum())


def _counts(log: RangeLog, payloads: Payloads) -> Ints:
    if log in _WIDTHS:
        return blocks.Blocks(payloads, _WIDTHS[log]).counts
    if log == RANGECMP2:
        return Rangecmp2(payloads).counts
    return np.array([len(payload) // log.item_bytes for payload in payloads])
