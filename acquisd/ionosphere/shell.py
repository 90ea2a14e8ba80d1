"""How a ray passes through the ionosphere and the plasmasphere."""

import math
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Floats
from acquisd.gnss.geometry import Position

EARTH_RADIUS_M = 6_371_000.0
SHELL_HEIGHT_M = 500_000.0
# The geomagnetic north pole of about 2020. It moves a degree in twenty years.
_DIPOLE_AXIS = np.array(Position.from_geodetic(80.6, -72.7, 0))
_DIPOLE_AXIS /= np.linalg.norm(_DIPOLE_AXIS)

# In Earth radii
PLASMASPHERE_BASE = 1.25
PLASMAPAUSE_L = 4.0
GNSS_ORBIT = 4.2
_EDGES = np.geomspace(PLASMASPHERE_BASE, GNSS_ORBIT, 17)
_RADII = np.sqrt(_EDGES[1:] * _EDGES[:-1])


class Piercing(NamedTuple):
    mapping: Floats  # slant over vertical TEC
    east_rad: Floats  # from the station, along the magnetic directions
    north_rad: Floats


def pierce(station: Position, elevation_rad: Floats, azimuth_rad: Floats) -> Piercing:
    sine = np.cos(elevation_rad) * EARTH_RADIUS_M / (EARTH_RADIUS_M + SHELL_HEIGHT_M)
    angle_rad = np.pi / 2 - elevation_rad - np.arcsin(sine)
    east, north, _ = station.local_axes() @ _DIPOLE_AXIS
    magnetic_azimuth_rad = azimuth_rad - math.atan2(east, north)
    return Piercing(
        1 / np.sqrt(1 - sine**2),
        angle_rad * np.sin(magnetic_azimuth_rad),
        angle_rad * np.cos(magnetic_azimuth_rad),
    )


def plasmasphere(station: Position, elevation_rad: Floats, azimuth_rad: Floats) -> Floats:
    """Its content along each ray, as a multiple of that straight up from the magnetic equator."""
    sine, cosine = np.sin(elevation_rad)[:, None], np.cos(elevation_rad)[:, None]
    east, north, up = station.local_axes() @ _DIPOLE_AXIS
    level = (east * np.sin(azimuth_rad) + north * np.cos(azimuth_rad))[:, None]
    lengths = np.diff(np.sqrt(_EDGES**2 - cosine**2), axis=1)
    along = np.sqrt(_RADII**2 - cosine**2) - sine
    sin_latitude = (up + along * (level * cosine + up * sine)) / _RADII
    content: Floats = (_density(sin_latitude) * lengths).sum(axis=1)
    return content / float((_density(np.zeros(1)) * np.diff(_EDGES)).sum())


def _density(sin_latitude: Floats) -> Floats:
    shell = _RADII / np.maximum(1 - sin_latitude**2, 1e-3)
    density: Floats = _RADII**-3 / (1 + (shell / PLASMAPAUSE_L) ** 8)
    return density
