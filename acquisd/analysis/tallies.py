"""Counts whose size does not grow with the number of values."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Floats, Ints

PERCENTS = (5, 25, 50, 75, 95)


class Tally:
    """How often each value came, to so many decimals, in each month and band."""

    def __init__(self, decimals: int) -> None:
        self.decimals = decimals
        self._counts: dict[tuple[str, int], Counter[float]] = defaultdict(Counter)

    def __len__(self) -> int:
        return sum(counts.total() for counts in self._counts.values())

    def add(self, time: NDArray[Any], bands: Ints, values: Floats) -> None:
        months, values = time.astype("M8[M]"), values.round(self.decimals)
        for month in np.unique(months):
            in_month = months == month
            for band in np.unique(bands[in_month]).tolist():
                self._counts[str(month), band].update(values[in_month & (bands == band)].tolist())

    def quantiles(self) -> Iterator[tuple[str, int, int, Floats]]:
        """Month, band, count and the PERCENTS, interpolated as `numpy.percentile` does."""
        for (month, band), counts in sorted(self._counts.items()):
            values, repeats = np.array(sorted(counts.items())).T
            ranks = np.array(PERCENTS) / 100 * (counts.total() - 1)
            low, high = values[
                np.searchsorted(repeats.cumsum(), [np.floor(ranks), np.ceil(ranks)], "right")
            ]
            found = low + (high - low) * (ranks % 1)
            yield month, band, counts.total(), found.round(self.decimals + 2)

    def above(self, level: float) -> Iterator[tuple[str, int, int, int]]:
        """Month, band, count, and how many are over the level."""
        for (month, band), counts in sorted(self._counts.items()):
            yield month, band, counts.total(), sum(n for v, n in counts.items() if v > level)


class Seen:
    """Tells which values no earlier file held. Files must come in order of their start."""

    def __init__(self) -> None:
        self._times_ms: dict[str, Ints] = {}

    def forget_before(self, start: np.datetime64) -> None:
        start_ms = start.astype("M8[ms]").astype(np.int64)
        self._times_ms = {name: ms[ms >= start_ms] for name, ms in self._times_ms.items()}

    def are_new(self, name: str, time: NDArray[Any]) -> NDArray[np.bool_]:
        """`name` is that of a series, such as one satellite's rate."""
        time_ms = time.astype("M8[ms]").astype(np.int64)
        known = self._times_ms.get(name, time_ms[:0])
        self._times_ms[name] = np.union1d(known, time_ms)
        return ~np.isin(time_ms, known)
