"""The one observation model: a batch of epochs as columns, a row per satellite and signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Bools, Floats, Ints, picked, ranges
from acquisd.gnss.signals import UNKNOWN_CHANNEL

# Bits of `flags`
LOST_LOCK = 1  # since this signal's previous row
HALF_CYCLE = 2  # the phase may be half a cycle off
NEW_SOURCE = 4  # this signal has just replaced another as its band's preferred phase
# The source had this value and the row has not, which the ledger tells if the row is written.
IMPOSSIBLE_CODE, IMPOSSIBLE_PHASE, IMPOSSIBLE_DOPPLER, IMPOSSIBLE_STRENGTH = 8, 16, 32, 64
UNRESOLVED_PHASE = 128  # for want of its GLONASS channel, or of the code that it is counted from
ANY_LOSS = 8 | 16 | 32 | 64 | 128

# Each row column's type, and its value where the source has none
ROW_COLUMNS: dict[str, tuple[str, float]] = {
    "satellite": ("<u2", 0),
    "signal": ("u1", 0),
    "channel": ("i1", UNKNOWN_CHANNEL),
    "code_m": ("<f8", np.nan),
    "phase_cycles": ("<f8", np.nan),
    "doppler_hz": ("<f8", np.nan),
    "cn0_dbhz": ("<f4", np.nan),
    "lock_s": ("<f4", np.nan),
    "flags": ("u1", 0),
    "arc": ("<i4", 0),
}
_row_columns = attrgetter(*ROW_COLUMNS)


@dataclass(frozen=True, slots=True)
class Observations:
    """Rows are grouped by epoch, in the epochs' order. NaN is a missing value."""

    time_ns: Ints  # of each epoch, by the receiver's clock
    counts: Ints  # rows in each epoch

    satellite: Ints
    signal: Ints
    channel: Ints  # GLONASS frequency number, -7 to 6
    code_m: Floats
    phase_cycles: Floats  # with the sign of range
    doppler_hz: Floats  # positive when approaching
    cn0_dbhz: NDArray[np.float32]
    lock_s: NDArray[np.float32]  # the phase has been tracked for at least this long
    flags: Ints
    # Rises whenever lock is lost, once `ArcCounter` has set it. A decoder may give the receiver's
    # own mark here: a number above 0 that changes wherever the phase jumps.
    arc: Ints

    @classmethod
    def of(cls, time_ns: Any = (), counts: Any = (), **columns: Any) -> Self:
        """Build a batch from the columns that a source has."""
        counts = np.asarray(counts, np.int64)
        rows = int(counts.sum())
        for name, (dtype, missing) in ROW_COLUMNS.items():
            given = columns.get(name)
            columns[name] = (
                np.full(rows, missing, dtype) if given is None else np.asarray(given, dtype)
            )
        return cls(np.asarray(time_ns, np.int64), counts, **columns)

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        batches = [batch for batch in batches if len(batch)]
        if len(batches) <= 1:
            return batches[0] if batches else cls.of()
        names = ("time_ns", "counts", *ROW_COLUMNS)
        return cls(*(np.concatenate([getattr(b, name) for b in batches]) for name in names))

    def __len__(self) -> int:
        return len(self.time_ns)

    def first_rows(self) -> Ints:
        rows: Ints = self.counts.cumsum() - self.counts
        return rows

    def row_epochs(self) -> Ints:
        return np.arange(len(self)).repeat(self.counts)

    def row_times_ns(self) -> Ints:
        return self.time_ns.repeat(self.counts)

    def between(self, first: int, end: int) -> Self:
        """Epochs first to end - 1, without copying."""
        if first == 0 and end == len(self):
            return self
        rows = slice(int(self.counts[:first].sum()), int(self.counts[:end].sum()))
        columns = [column[rows] for column in _row_columns(self)]
        return type(self)(self.time_ns[first:end], self.counts[first:end], *columns)

    def take(self, epochs: Ints) -> Self:
        """The epochs with these indexes, in this order."""
        if len(epochs) and (epochs[1:] - epochs[:-1] == 1).all():
            return self.between(int(epochs[0]), int(epochs[-1]) + 1)
        counts = self.counts[epochs]
        rows = ranges(self.first_rows()[epochs], counts)
        return self._with(self.time_ns[epochs], counts, rows)

    def where(self, keep: Bools) -> Self:
        """Only these rows. An epoch stays even if none of its rows does.

        On the way from a source to RINEX, use `Ledger.keep`.
        """
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        counts = np.diff(np.searchsorted(rows, np.cumsum(self.counts)), prepend=0)
        return self._with(self.time_ns, counts, rows)

    def reordered(self, rows: Ints) -> Self:
        """The rows in another order, which must keep each in its epoch."""
        return self._with(self.time_ns, self.counts, rows)

    def _with(self, time_ns: Ints, counts: Ints, rows: Ints) -> Self:
        return type(self)(time_ns, counts, *[picked(column, rows) for column in _row_columns(self)])
