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
    return ranges(0, counts)


def ranges(firsts: Ints | int, counts: Ints) -> Ints:
    """So many numbers from each first: firsts (5, 1) and counts (2, 3) give (5, 6, 1, 2, 3)."""
    numbers: Ints = (firsts + counts - counts.cumsum(dtype=np.int64)).repeat(counts)
    numbers += np.arange(len(numbers))
    return numbers


def picked(values: NDArray[Any], indexes: Ints) -> NDArray[Any]:
    """`values[indexes]` in half the time, for indexes known to be inside and not negative."""
    return values.take(indexes, mode="clip")


def run_starts(values: Ints) -> Bools:
    """True where a value differs from the one before it, and for the first."""
    starts = np.ones(len(values), bool)
    starts[1:] = values[1:] != values[:-1]
    return starts
