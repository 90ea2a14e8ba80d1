"""Steps that every encoder takes with the rows of a batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Floats, Ints
from acquisd.gnss.observations import LOST_LOCK, Observations
from acquisd.gnss.signals import SIGNAL_NAMES, SIGNALS

_NOT_CARRIED = -1
_LONG_LOCK_S = 3600.0


def signal_table(codes: Mapping[str, int]) -> Ints:
    """A protocol's code for each signal. A key such as "G2SLX" names several modes of a band."""
    table = np.full(len(SIGNAL_NAMES), _NOT_CARRIED)
    for name, code in codes.items():
        table[[SIGNALS[name[:2] + mode] for mode in name[2:]]] = code
    return table


def carried(observations: Observations, table: Ints) -> Observations:
    """The rows that have a code in `table`. Of a satellite's rows with one code, the first."""
    codes = table[observations.signal]
    keys = observations.row_epochs() << 32 | observations.satellite.astype(int) << 16 | codes % 256
    first = np.zeros(len(keys), bool)
    first[np.unique(keys, return_index=True)[1]] = True
    return observations.where(first & (codes != _NOT_CARRIED))


def lock_times_s(observations: Observations) -> Floats:
    """Receivers tell of a slip by lock time alone, so a source without one gets a stand-in."""
    stand_in_s = np.where(observations.flags & LOST_LOCK, 0.0, _LONG_LOCK_S)
    lock_s = np.where(np.isnan(observations.lock_s), stand_in_s, observations.lock_s)
    return np.where(np.isnan(observations.phase_cycles), 0.0, lock_s)


def by_epoch(observations: Observations, records: NDArray[Any]) -> list[tuple[int, NDArray[Any]]]:
    """Each epoch's time in nanoseconds, and its share of `records`, which has one for each row."""
    shares = np.split(records, np.cumsum(observations.counts))[:-1]
    return list(zip(observations.time_ns.tolist(), shares, strict=True))
