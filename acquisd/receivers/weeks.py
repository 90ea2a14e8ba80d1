"""Week numbers as receivers send them."""

import numpy as np

from acquisd.gnss.arrays import Ints
from acquisd.gnss.time import MAX_WEEK


def week_or_zero(weeks: Ints) -> Ints:
    """One too far ahead to reckon with becomes a cold receiver's, and is counted as false too."""
    return np.where(weeks <= MAX_WEEK, weeks, 0).astype(np.int64)
