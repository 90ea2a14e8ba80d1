"""Observations as [epoch, column], with a column for each satellite and signal."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Floats
from acquisd.gnss.observations import HALF_CYCLE, Observations
from acquisd.gnss.signals import LIGHT_M_S, carrier_hz


class Table:
    """Columns are in order of satellite, and then of signal: the most wanted of a band first."""

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        keys = observations.satellite.astype(np.int64) << 8 | observations.signal
        unique, columns = np.unique(keys, return_inverse=True)
        self._cells = observations.row_epochs(), columns
        self.keys: list[tuple[int, int]] = [divmod(key, 256) for key in unique.tolist()]
        channels = np.zeros(len(unique), np.int8)
        channels[columns] = observations.channel
        self.wavelength_m: Floats = LIGHT_M_S / carrier_hz(unique & 0xFF, channels)

    def spread(self, values: NDArray[Any]) -> Floats:
        table = np.full((len(self.observations), len(self.keys)), np.nan)
        table[self._cells] = values
        return table

    def phase_m(self) -> Floats:
        rows = self.observations
        cycles = np.where(rows.flags & HALF_CYCLE, np.nan, rows.phase_cycles)
        return self.spread(cycles) * self.wavelength_m


def mean_and_deviation(table: Floats, least: float) -> tuple[Floats, Floats]:
    """Of each column's known values; NaN if it has fewer than `least`."""
    counts = np.isfinite(table).sum(axis=0)
    divisor = np.where(counts >= max(least, 1), counts, np.nan)
    mean = np.nansum(table, axis=0) / divisor
    return mean, np.sqrt(np.nansum((table - mean) ** 2, axis=0) / divisor)
