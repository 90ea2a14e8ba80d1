"""The parts of the sky that are newly blocked or attenuated."""

from collections.abc import Iterator

import numpy as np

from acquisd.conditions.condition import Words
from acquisd.conditions.quality import SkyAttenuated, SkyObstructed
from acquisd.gnss.arrays import Floats
from acquisd.quality.day import RINGS, RINGS_DEG, SECTOR_DEG, SECTORS, Series, Sky

_LOST_SHARE, _LOSS_DB = 0.3, 2.0  # in one cell
# So that no one satellite, switched off or turned down, makes an obstruction along its track
_LOST_SATELLITES, _WEAKENED_SATELLITES = 1.5, 3
_LEAST_WEIGHT = 2  # two cells at their limit, or one at twice that
_DIRECTIONS = (
    Words("north", "北"),
    Words("north-east", "东北"),
    Words("east", "东"),
    Words("south-east", "东南"),
    Words("south", "南"),
    Words("south-west", "西南"),
    Words("west", "西"),
    Words("north-west", "西北"),
)


def obstructions(sky: Sky, earlier: Sky) -> Iterator[tuple[float, SkyObstructed]]:
    """Each with its weight, which is 1 at the limit."""
    if not (sky.satellites and earlier.satellites):
        return
    satellites = np.minimum(sky.satellites, earlier.satellites).reshape(RINGS, SECTORS)
    lost = _drops(sky.tracked, earlier.tracked)
    lost[(lost < _LOST_SHARE) | (lost * satellites < _LOST_SATELLITES)] = 0
    loss_db = _drops(sky.excess_db, earlier.excess_db)
    loss_db[(loss_db < _LOSS_DB) | (satellites < _WEAKENED_SATELLITES)] = 0
    weights = np.maximum(lost / _LOST_SHARE, loss_db / _LOSS_DB)
    for sectors in _runs([bool(sector.any()) for sector in weights.T]):
        part = weights[:, sectors]
        if (weight := part.sum() / _LEAST_WEIGHT) < 1:
            continue
        from_deg = sectors[0] * SECTOR_DEG
        middle = np.average(np.arange(len(sectors)) + 0.5, weights=part.sum(axis=0))
        direction = _DIRECTIONS[round((from_deg + middle * SECTOR_DEG) / 45) % len(_DIRECTIONS)]
        below_deg = RINGS_DEG[np.flatnonzero(part.any(axis=1))[-1] + 1]
        place = direction, from_deg, (sectors[-1] + 1) * SECTOR_DEG, below_deg
        if lost[:, sectors].sum() / _LOST_SHARE >= loss_db[:, sectors].sum() / _LOSS_DB:
            yield weight, SkyObstructed(*place)
        else:
            yield weight, SkyAttenuated(*place, round(float(loss_db[:, sectors].max()), 1))


def _drops(now: Series, earlier: Series) -> Floats:
    """By ring and sector, beyond what the least harmed quarter of the ring has lost: a weak
    antenna loses the low satellites all round. 0 where unknown."""
    drops: Floats = (np.array(earlier, float) - np.array(now, float)).reshape(RINGS, SECTORS)
    for ring in drops:
        known = np.sort(ring[~np.isnan(ring)])
        ring -= known[len(known) // 4] if len(known) else 0
    drops[np.isnan(drops)] = 0
    return drops


def _runs(are_hit: list[bool]) -> list[list[int]]:
    """Neighbouring sectors, also across the north."""
    first = are_hit.index(False) if False in are_hit else 0
    runs: list[list[int]] = [[]]
    for sector in (n % SECTORS for n in range(first, first + SECTORS)):
        runs[-1].append(sector) if are_hit[sector] else runs.append([])
    return [run for run in runs if run]
