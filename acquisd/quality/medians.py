"""Medians that pass over NaN. NumPy's own take ten times as long."""

import numpy as np

from acquisd.gnss.arrays import Floats, Ints


def of_rows(table: Floats, fewest: int = 1) -> Floats:
    """NaN for a row with fewer values."""
    table = np.sort(table, axis=1)
    counts, rows = np.count_nonzero(table == table, axis=1), np.arange(len(table))
    medians = (table[rows, (counts - 1) // 2] + table[rows, counts // 2]) / 2
    return np.where(counts >= fewest, medians, np.nan)


def of_samples(values: Floats, sample: Ints, number: Ints, fewest: int = 3) -> Floats:
    """What the satellites have in common at each sample, up to the last that is named."""
    columns = int(number.max()) + 1
    table = np.full((int(sample.max()) + 1, columns), np.nan)
    table.ravel()[sample * columns + number] = values
    return of_rows(table, fewest)
