"""Magnetic east and north around a station. The equatorial anomaly follows the field's dip."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Floats
from acquisd.gnss.geometry import Position

# IGRF-14 for 2020, in nanotesla, by degree and order: g and h. Higher degrees changed no result.
GAUSS_COEFFICIENTS = {
    (1, 0): (-29403, 0), (1, 1): (-1451, 4653),
    (2, 0): (-2500, 0), (2, 1): (2982, -2992), (2, 2): (1677, -735),
    (3, 0): (1363, 0), (3, 1): (-2381, -82), (3, 2): (1236, 242), (3, 3): (526, -543),
}  # fmt: skip
F_LAYER_RADII = 1.06  # of the Earth
REACH_RAD = math.radians(12)  # of the pierce points
# At a magnetic pole the dip has no slope, and any axes will do.
LEAST_SLOPE = 0.5


class MagneticAxes(NamedTuple):
    declination_rad: float
    north_weights: Floats  # of the terms of a quadratic in geographic east and north

    def offsets_rad(self, east_rad: Floats, north_rad: Floats) -> tuple[Floats, Floats]:
        """From geographic ones. North is the rise in dip latitude, whose lines are curved."""
        along = east_rad * math.cos(self.declination_rad)
        along -= north_rad * math.sin(self.declination_rad)
        return along, self.north_weights @ _quadratic(east_rad, north_rad)


def axes_at(station: Position) -> MagneticAxes:
    latitude_deg, longitude_deg, _ = station.geodetic()
    return _axes_near(round(latitude_deg, 1), round(longitude_deg, 1))


def dip_latitude_rad(places: Floats) -> Floats:
    """In the F layer over these unit vectors."""
    places = F_LAYER_RADII * places
    steps = 1e-4 * np.eye(3)[:, None]
    field = (_potential(places + steps) - _potential(places - steps)).T
    down = (field * places).sum(axis=1) / F_LAYER_RADII
    level = np.sqrt(np.maximum((field**2).sum(axis=1) - down**2, 0))
    latitude_rad: Floats = np.arctan2(down, 2 * level)
    return latitude_rad


@lru_cache(maxsize=8)
def _axes_near(latitude_deg: float, longitude_deg: float) -> MagneticAxes:
    grid_rad = np.linspace(-REACH_RAD, REACH_RAD, 5)
    east_rad, north_rad = (each.ravel() for each in np.meshgrid(grid_rad, grid_rad))
    axes = Position.from_geodetic(latitude_deg, longitude_deg, 0).local_axes()
    places = np.stack([east_rad, north_rad, np.sqrt(1 - east_rad**2 - north_rad**2)], 1) @ axes
    rise_rad = dip_latitude_rad(places) - dip_latitude_rad(axes[2:])
    weights = np.linalg.lstsq(_quadratic(east_rad, north_rad).T, rise_rad)[0]
    declination_rad, slope = math.atan2(*weights[:2]), math.hypot(*weights[:2])
    if slope < LEAST_SLOPE:
        weights, slope = (
            np.array([math.sin(declination_rad), math.cos(declination_rad), 0, 0, 0]),
            1,
        )
    return MagneticAxes(declination_rad, weights / slope)


def _quadratic(east: Floats, north: Floats) -> Floats:
    return np.array([east, north, east**2, east * north, north**2])


def _potential(places: Floats) -> Floats:
    radius = np.linalg.norm(places, axis=-1)
    z, around = places[..., 2] / radius, (places[..., 0] + 1j * places[..., 1]) / radius
    # Schmidt's functions, without the sine that `around` brings for each order
    legendre = {
        (1, 0): z, (1, 1): 1,
        (2, 0): (3 * z**2 - 1) / 2, (2, 1): 3**0.5 * z, (2, 2): 3**0.5 / 2,
        (3, 0): (5 * z**3 - 3 * z) / 2, (3, 1): (3 / 8) ** 0.5 * (5 * z**2 - 1),
        (3, 2): 15**0.5 / 2 * z, (3, 3): (5 / 8) ** 0.5,
    }  # fmt: skip
    potential = np.zeros(radius.shape)
    for (degree, order), (g, h) in GAUSS_COEFFICIENTS.items():
        wave = ((g - 1j * h) * around**order).real
        potential += legendre[degree, order] * wave / radius ** (degree + 1)
    return potential
