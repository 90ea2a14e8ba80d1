"""Where each healthy satellite of a system stood at each sample, tracked or not."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Floats, Ints
from acquisd.gnss.broadcast import USABLE_S, Broadcast
from acquisd.gnss.ephemeris import Ephemeris
from acquisd.gnss.geometry import Position
from acquisd.gnss.orbits import locate
from acquisd.gnss.signals import SATELLITES_PER_SYSTEM, system_of
from acquisd.gnss.time import DAY_S
from acquisd.quality.day import (
    ELEVATION_STEP_DEG,
    ELEVATIONS,
    HOURS,
    MASK_DEG,
    RINGS_DEG,
    SECTOR_DEG,
    SECTORS,
)

# Sums are kept in bins of this shape.
SHAPE = HOURS, ELEVATIONS, SECTORS
BINS = HOURS * ELEVATIONS * SECTORS
BELOW_HORIZON, NO_ORBIT = BINS, BINS + 1
MASKED = MASK_DEG // ELEVATION_STEP_DEG  # the steps of elevation below the mask
RING_STARTS = np.array(RINGS_DEG[:-1]) // ELEVATION_STEP_DEG
_STEPS = np.arange(BINS) // SECTORS % ELEVATIONS
_RINGS = RING_STARTS.searchsorted(_STEPS, "right") - 1
# By bin: its cell of the sky, or -1 below the mask
CELL_OF_BIN = np.append(
    np.where(_RINGS < 0, -1, _RINGS * SECTORS + np.arange(BINS) % SECTORS), [-1, -1]
)

_HOUR_S = 3600
# A cubic through these parts of an hour gives the direction to a hundredth of a degree.
_NODES = np.array([0.04, 0.31, 0.69, 0.96])
_CUBIC = np.linalg.inv(np.vander(_NODES))


class View(NamedTuple):
    """The first two are indexed by place, as in `Signal`."""

    bin: Ints
    elevation_deg: NDArray[np.float32]
    visible: Ints  # the places above the horizon


def view_of(
    system: int, times_s: Floats, broadcast: Broadcast, positions: dict[int, Position]
) -> View:
    """`positions` are by the hour of the day. An hour that has none takes the nearest."""
    bins = np.full((SATELLITES_PER_SYSTEM, len(times_s)), NO_ORBIT, np.int16)
    elevation_deg = np.zeros(bins.shape, np.float32)
    day_s = int(times_s[0]) // DAY_S * DAY_S
    firsts = times_s.searchsorted(day_s + _HOUR_S * np.arange(HOURS + 1)).tolist()
    recorded = [hour for hour in range(HOURS) if positions and firsts[hour] < firsts[hour + 1]]
    records = [
        found
        for satellite, believed in sorted(broadcast.ephemerides.items())
        if system_of(satellite) == system
        for found in _healthy_records(believed, day_s, recorded)
    ]
    if records:
        hours = np.array([hour for hour, _ in records])
        numbers = np.array([record.satellite for _, record in records]) % SATELLITES_PER_SYSTEM
        nodes_s = day_s + (hours + _NODES[:, None]) * _HOUR_S
        nodes_m = locate([record for _, record in records], nodes_s)[0]
        for hour in sorted(set(hours.tolist())):
            station = positions[min(positions, key=lambda known: abs(known - hour - 0.1))]
            these, samples = hours == hour, slice(firsts[hour], firsts[hour + 1])
            local_m = (nodes_m[:, these] - np.array(station)) @ station.local_axes().T
            weights = np.vander((times_s[samples] - day_s) / _HOUR_S - hour, len(_NODES)) @ _CUBIC
            east, north, up = (local_m.T @ weights.T).astype(np.float32)
            up_deg = np.degrees(np.arctan2(up, np.sqrt(east * east + north * north)))
            step = np.minimum((up_deg / ELEVATION_STEP_DEG).astype(np.int16), ELEVATIONS - 1)
            around_deg = np.degrees(np.arctan2(-east, -north)) + 180
            sector = np.minimum((around_deg / SECTOR_DEG).astype(np.int16), SECTORS - 1)
            found = (hour * ELEVATIONS + step) * SECTORS + sector
            bins[numbers[these], samples] = np.where(up_deg < 0, BELOW_HORIZON, found)
            elevation_deg[numbers[these], samples] = up_deg
    return View(bins.ravel(), elevation_deg.ravel(), np.flatnonzero(bins < BINS))


def _healthy_records(
    believed: list[Ephemeris], day_s: int, hours: list[int]
) -> Iterator[tuple[int, Ephemeris]]:
    """Each hour's nearest record, unless one in the hour or next to it says "unhealthy"."""
    believed = sorted(believed, key=attrgetter("toe_s"))
    toes_s = [record.toe_s for record in believed]
    for hour in hours:
        start_s = day_s + hour * _HOUR_S
        first, end = bisect_left(toes_s, start_s), bisect_right(toes_s, start_s + _HOUR_S)
        near = [
            (abs(toes_s[index] - start_s - _HOUR_S // 2), index)
            for index in range(max(first - 1, 0), min(end + 1, len(toes_s)))
        ]
        near = [each for each in near if each[0] <= USABLE_S]
        if near and all(believed[index].is_healthy() for _, index in near):
            yield hour, believed[min(near)[1]]


def summed(bins: Ints, weights: Floats | Ints | None = None) -> Floats:
    """Shaped SHAPE."""
    return np.bincount(bins, weights, BINS)[:BINS].reshape(SHAPE).astype(float)
