"""Names for NumPy's array types, and the index arithmetic that batches of epochs need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]


def places_in_groups(counts: Ints) -> Ints:
    """0, 1, 2, ... starting again for each group: counts (2, 3) give (0, 1, 0, 1, 2)."""
    starts = np.cumsum(counts) - counts
    return np.arange(counts.sum()) - np.repeat(starts, counts)


def run_starts(values: Ints) -> Bools:
    """True where a value differs from the one before it, and for the first."""
    starts = np.ones(len(values), bool)
    starts[1:] = values[1:] != values[:-1]
    return starts
