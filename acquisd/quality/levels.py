"""A signal's strength with the effect of elevation taken out, by satellite, hour and direction."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from acquisd.gnss.arrays import Floats, Ints, picked
from acquisd.gnss.signals import SATELLITES_PER_SYSTEM
from acquisd.quality import medians
from acquisd.quality.day import CELLS, ELEVATION_STEP_DEG, ELEVATIONS, HOURS
from acquisd.quality.samples import Signal
from acquisd.quality.view import CELL_OF_BIN, View

_MIDDLES_DEG = (np.arange(ELEVATIONS) + 0.5) * ELEVATION_STEP_DEG
# Every station sees satellites here, and little stands in the way.
_LEVEL_DEG = np.arange(20, 60, ELEVATION_STEP_DEG) + ELEVATION_STEP_DEG / 2


class Levels(NamedTuple):
    """NaN where there are too few samples."""

    hourly_dbhz: Floats
    satellites_dbhz: Floats  # by number
    excess_db: Floats  # by number and cell, over that satellite's level


def levels_of(
    signal: Signal, view: View, curve_dbhz: Floats, hours: Ints, fewest: int
) -> Levels | None:
    """`curve_dbhz` is the day's mean in each step of elevation, and `hours` each sample's.

    A mean needs `fewest` samples.
    """
    cells = picked(CELL_OF_BIN, picked(view.bin, signal.place))
    if not len(rows := np.flatnonzero((cells >= 0) & ~np.isnan(signal.cn0_dbhz))):
        return None
    is_known = ~np.isnan(curve_dbhz)

    def usual_dbhz(elevation_deg: ArrayLike) -> Floats:
        at_deg = np.asarray(elevation_deg, float)
        return np.asarray(np.interp(at_deg, _MIDDLES_DEG[is_known], curve_dbhz[is_known]))

    level_dbhz = usual_dbhz(_LEVEL_DEG).mean()
    number, sample = signal.number[rows], signal.sample[rows]
    elevation_deg = picked(view.elevation_deg, signal.place[rows])
    above_db = signal.cn0_dbhz[rows] - usual_dbhz(elevation_deg)
    # Interference weakens all satellites at once, and a plasma bubble only some.
    shared_db = medians.of_samples(above_db, sample, number)
    known = np.flatnonzero(~np.isnan(shared_db))
    hourly_db = _means(hours[known], shared_db[known], HOURS, fewest)
    own_db = above_db - picked(np.nan_to_num(shared_db), sample)
    # A satellite's own power goes, so that a weak one does not look like an obstruction.
    excess_db = _mean_powers_db(
        number * CELLS + cells[rows], own_db, SATELLITES_PER_SYSTEM * CELLS, fewest
    )
    excess_db = excess_db.reshape(-1, CELLS)
    excess_db -= _mean_powers_db(number, own_db, SATELLITES_PER_SYSTEM, fewest)[:, None]
    return Levels(
        level_dbhz + hourly_db,
        level_dbhz + _mean_powers_db(number, above_db, SATELLITES_PER_SYSTEM, fewest),
        excess_db,
    )


def _mean_powers_db(groups: Ints, values_db: Floats, size: int, fewest: int) -> Floats:
    """Scintillation lowers the mean of decibels, but keeps the mean power."""
    return 10 * np.log10(_means(groups, np.exp(values_db * (np.log(10) / 10)), size, fewest))


def _means(groups: Ints, values: Floats, size: int, fewest: int) -> Floats:
    counts = np.bincount(groups, minlength=size)
    return np.bincount(groups, values, size) / np.where(counts >= fewest, counts, np.nan)
