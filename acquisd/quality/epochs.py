"""How many epochs a day should have, at the input's own rate."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Ints
from acquisd.gnss.time import DAY_NS, HOUR_NS, SECOND_NS
from acquisd.quality.day import HOURS, Epochs

# An hour with so many equal steps has a rate of its own, unless that is only a little slower
# than the day's: then it has rather lost epochs.
_STEPS_OF_A_RATE, _SLOWER_RATE = 10, 5


class Recording(NamedTuple):
    epochs: Epochs
    interval_s: float | None
    by_hour: list[float]  # found / expected; empty if the rate is unknown


def recording_of(epochs_ns: Ints) -> Recording:
    if len(epochs_ns) < 2:
        return Recording(Epochs(None, len(epochs_ns)), None, [])
    hours = np.split(epochs_ns, (epochs_ns % DAY_NS).searchsorted(np.arange(1, HOURS) * HOUR_NS))
    commonest = [_commonest_step_ns(hour) for hour in hours]
    own_ns = [step_ns if count >= _STEPS_OF_A_RATE else 0 for step_ns, count in commonest]
    votes = Counter(filter(None, own_ns))
    day_ns = max(sorted(votes), key=votes.__getitem__, default=0)
    day_ns = day_ns or _commonest_step_ns(epochs_ns)[0]
    steps_ns = [ns if 0 < ns < day_ns or ns >= _SLOWER_RATE * day_ns else day_ns for ns in own_ns]
    found = np.array([len(hour) for hour in hours])
    expected = np.maximum(HOUR_NS / np.array(steps_ns), found if day_ns <= HOUR_NS else 0)
    epochs = Epochs(max(round(expected.sum()), len(epochs_ns)), len(epochs_ns))
    return Recording(epochs, day_ns / SECOND_NS, (found / expected).tolist())


def _commonest_step_ns(epochs_ns: Ints) -> tuple[int, int]:
    """The shortest of them, and how often it comes."""
    if not len(steps_ns := np.diff(epochs_ns)):
        return 0, 0
    steps_ns, counts = np.unique(steps_ns, return_counts=True)
    return int(steps_ns[counts.argmax()]), int(counts.max())
