"""One signal's sums by hour, elevation and azimuth, and the figures that are made from them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Floats, Ints, picked
from acquisd.quality.day import Breakdown, Figures, Series
from acquisd.quality.multipath import Errors
from acquisd.quality.samples import Counts, Signal
from acquisd.quality.view import MASKED, RING_STARTS, View, summed


class Tally(NamedTuple):
    """Sums of any one shape."""

    expected: Floats
    found: Floats
    slips: Floats  # NaN if the signal has no phase
    multipath_m2: Floats
    multipath_samples: Floats
    cn0_dbhz: Floats
    cn0_samples: Floats

    def above_mask(self) -> "Tally":
        return self._each(lambda sums: sums[:, MASKED:].sum().reshape(1))

    def by_elevation(self) -> "Tally":
        return self._each(lambda sums: sums.sum(axis=(0, 2)))

    def by_hour(self) -> "Tally":
        return self._each(lambda sums: sums[:, MASKED:].sum(axis=(1, 2)))

    def by_cell(self) -> "Tally":
        return self._each(lambda sums: np.add.reduceat(sums.sum(axis=0), RING_STARTS).ravel())

    def _each(self, folded: Callable[[Floats], Floats]) -> "Tally":
        return Tally(*map(folded, self))

    def mean_cn0_dbhz(self) -> Floats:
        return ratio(self.cn0_dbhz, self.cn0_samples)

    def breakdown(self, multipath_digits: int = 3) -> Breakdown:
        slips = np.where(self.found > 0, self.slips, np.nan).tolist()
        return Breakdown(
            rounded(ratio(self.found, self.expected), 2),
            [None if math.isnan(count) else int(count) for count in slips],
            rounded(np.sqrt(ratio(self.multipath_m2, self.multipath_samples)), multipath_digits),
            rounded(self.mean_cn0_dbhz(), 1),
        )

    def figures(self) -> Figures:
        """Of sums that have been folded into one."""
        one = self.breakdown()
        return Figures(int(self.found[0]), one.slips[0], one.multipath_m[0], one.cn0_dbhz[0])


def tally_of(
    signal: Signal, errors: Errors, between: Counts, view: View, expected: Floats
) -> Tally:
    bins = picked(view.bin, signal.place).astype(np.intp)
    found = summed(bins) + summed(picked(view.bin, between.place), between.observations)
    expected = np.maximum(expected, found)
    return _tally(signal, errors, expected, found, lambda rows, values: summed(bins[rows], values))


def at_all_elevations(signal: Signal, errors: Errors, between: Counts) -> Figures:
    def total(rows: Ints, values: Floats | None) -> Floats:
        return np.array([len(rows) if values is None else values.sum()], float)

    found = np.array([len(signal.place) + between.observations.sum()], float)
    return _tally(signal, errors, found, found, total).figures()


def _tally(
    signal: Signal,
    errors: Errors,
    expected: Floats,
    found: Floats,
    add: Callable[[Ints, Floats | None], Floats],
) -> Tally:
    paired = np.flatnonzero(~np.isnan(errors.multipath_m))
    heard = np.flatnonzero(~np.isnan(signal.cn0_dbhz))
    return Tally(
        expected,
        found,
        found * np.nan if errors.slips is None else add(errors.slips, None),
        add(paired, errors.multipath_m[paired] ** 2),
        add(paired, None),
        add(heard, signal.cn0_dbhz[heard]),
        add(heard, None),
    )


def ratio(sums: Floats, counts: Floats | Ints) -> Floats:
    return sums / np.where(counts > 0, counts, np.nan)


def rounded(values: Floats, digits: int) -> Series:
    """Whole numbers lose their decimal point, which keeps the JSON small."""
    return [
        None if math.isnan(value) else int(value) if value.is_integer() else value
        for value in values.round(digits).tolist()
    ]
