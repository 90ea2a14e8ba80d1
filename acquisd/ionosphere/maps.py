"""A regional map of vertical TEC, by kriging the values at many stations' pierce points."""

import math
from typing import NamedTuple, Self

import numpy as np

from acquisd.gnss.arrays import Bools, Floats
from acquisd.gnss.geometry import Position
from acquisd.ionosphere.calibration import QUIET_TECU
from acquisd.ionosphere.shell import (
    mapping,
    pierce_points,
    plasmasphere_above_tecu,
    plasmasphere_excess_tecu,
)

MIN_ELEVATION_DEG = 15
# A node further than this from every pierce point is not seen.
REACH_DEG = 5
# From a station to its furthest pierce point, and the reach beyond
MARGIN_DEG = 14
# Structure at two scales: each one's length, and its size as a share of the TEC
STRUCTURE = ((40.0, 0.5), (8.0, 0.06))
# What a ray's calibration and mapping leave, for a ray straight up
RAY_SIGMA_TECU, RAY_SIGMA_SHARE = 0.6, 0.04
# Errors that neighbours share, and no number of them averages out
COMMON_SIGMA_TECU = 0.9
OUTLIER_SIGMAS = 4
MAX_CELLS = 1000
NODES_AT_ONCE = 2000


class Points(NamedTuple):
    places: Floats  # unit vectors, (n, 3)
    tecu: Floats
    weight: Floats  # 1 for one satellite straight up, through a map's whole step

    @classmethod
    def join(cls, several: list[Self]) -> Self:
        return cls(*(np.concatenate(column) for column in zip(*several, strict=True)))

    def take(self, rows: Bools) -> Self:
        return type(self)(*(column[rows] for column in self))

    def in_cells(self, size_deg: float) -> Self:
        """Weighted means over cells of about this size."""
        cubes = np.floor(self.places / math.radians(size_deg)).astype(np.int64) % 1024
        cell = np.unique(cubes @ [1, 1 << 10, 1 << 20], return_inverse=True)[1]
        weight = np.bincount(cell, self.weight).astype(float)
        x, y, z, tecu = (
            np.bincount(cell, self.weight * c) / weight for c in (*self.places.T, self.tecu)
        )
        places = np.stack([x, y, z], axis=1)
        return type(self)(places / np.linalg.norm(places, axis=1)[:, None], tecu, weight)


def vertical_points(
    station: Position, elevation_rad: Floats, azimuth_rad: Floats, slant_tecu: Floats
) -> Points:
    """By the same model that calibrated the slant TEC."""
    factor = mapping(elevation_rad)
    tecu = (slant_tecu - plasmasphere_excess_tecu(station, elevation_rad, azimuth_rad)) / factor
    # That holds the plasmasphere above the station, and we want that above the pierce point.
    places = pierce_points(station, elevation_rad, azimuth_rad)
    tecu += plasmasphere_above_tecu(places) - plasmasphere_above_tecu(station.local_axes()[2:])
    return Points(places, tecu, factor**-2)


def unit_vectors(latitudes_deg: Floats, longitudes_deg: Floats) -> Floats:
    """Of a grid's nodes, row by row."""
    longitude, latitude = np.meshgrid(np.radians(longitudes_deg), np.radians(latitudes_deg))
    level = np.cos(latitude)
    axes = [level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)]
    return np.stack(axes, axis=-1).reshape(-1, 3)


def krige(points: Points, nodes: Floats) -> tuple[Floats, Floats]:
    """TEC and its RMS error at each node; NaN where nothing is seen, or it would be negative."""
    size_deg, cells = 1.0, points.in_cells(1.0)
    while len(cells.tecu) > MAX_CELLS:
        size_deg *= 1.3
        cells = points.in_cells(size_deg)
    mean_tecu = float(np.median(cells.tecu))
    scale_tecu = max(mean_tecu, 0) + QUIET_TECU
    shared = scale_tecu**2 * _covariance(_apart_deg(cells.places, cells.places))
    noise = (RAY_SIGMA_TECU**2 + (RAY_SIGMA_SHARE * scale_tecu) ** 2) / cells.weight
    inverse = np.linalg.inv(shared + np.diag(noise))
    surprise = np.abs(inverse @ (cells.tecu - mean_tecu)) / np.sqrt(inverse.diagonal())
    if surprise.max() > OUTLIER_SIGMAS:
        inverse = np.linalg.inv(shared + np.diag(noise * np.maximum(surprise / 2, 1) ** 4))
    pull = inverse @ (cells.tecu - mean_tecu)

    tecu, rms_tecu = np.full((2, len(nodes)), np.nan)
    for first in range(0, len(nodes), NODES_AT_ONCE):
        apart_deg = _apart_deg(nodes[first : first + NODES_AT_ONCE], cells.places)
        seen = np.flatnonzero(apart_deg.min(axis=1) <= REACH_DEG)
        cross = scale_tecu**2 * _covariance(apart_deg[seen])
        variance = shared[0, 0] - (cross @ inverse * cross).sum(axis=1)
        tecu[first + seen] = mean_tecu + cross @ pull
        rms_tecu[first + seen] = np.sqrt(np.maximum(variance, 0) + COMMON_SIGMA_TECU**2)
    return np.where(tecu >= 0, tecu, np.nan), np.where(tecu >= 0, rms_tecu, np.nan)


def _apart_deg(first: Floats, second: Floats) -> Floats:
    """Along the chord, for which the covariance is valid on a sphere."""
    return np.degrees(np.sqrt(np.maximum(2 - 2 * first @ second.T, 0)))


def _covariance(apart_deg: Floats) -> Floats:
    """Matérn's, of order 3/2."""
    total = np.zeros_like(apart_deg)
    for length_deg, share in STRUCTURE:
        scaled = apart_deg * (math.sqrt(3) / length_deg)
        total += share**2 * (1 + scaled) * np.exp(-scaled)
    return total
