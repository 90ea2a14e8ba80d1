"""Places on WGS 84, and directions from them."""

import math
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from acquisd.gnss.arrays import Floats

EQUATOR_RADIUS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_2 = _FLATTENING * (2 - _FLATTENING)


class Position(NamedTuple):
    """Earth-centred and Earth-fixed."""

    x_m: float
    y_m: float
    z_m: float

    @classmethod
    def from_geodetic(cls, latitude_deg: float, longitude_deg: float, height_m: float) -> Self:
        latitude, longitude = math.radians(latitude_deg), math.radians(longitude_deg)
        normal_m = _normal_radius_m(latitude)
        from_axis_m = (normal_m + height_m) * math.cos(latitude)
        z_m = (normal_m * (1 - _ECCENTRICITY_2) + height_m) * math.sin(latitude)
        return cls(from_axis_m * math.cos(longitude), from_axis_m * math.sin(longitude), z_m)

    @lru_cache(maxsize=4)  # noqa: B019, as a station is asked many times in each slot
    def geodetic(self) -> tuple[float, float, float]:
        """Degrees north, degrees east, and metres above the ellipsoid."""
        from_axis_m = math.hypot(self.x_m, self.y_m)
        latitude = math.atan2(self.z_m, from_axis_m)
        for _ in range(6):
            normal_m = _normal_radius_m(latitude)
            lifted_m = self.z_m + _ECCENTRICITY_2 * normal_m * math.sin(latitude)
            latitude = math.atan2(lifted_m, from_axis_m)
        height_m = math.hypot(from_axis_m, lifted_m) - normal_m
        return math.degrees(latitude), math.degrees(math.atan2(self.y_m, self.x_m)), height_m

    def is_on_the_ground(self) -> bool:
        """False for zeros, NaN and the other things that stand for an unknown position."""
        return 6_340_000 < math.hypot(*self) < 6_400_000

    def local_axes(self) -> Floats:
        """Unit vectors east, north and up, as rows."""
        latitude, longitude = map(math.radians, self.geodetic()[:2])
        sin_lat, cos_lat = math.sin(latitude), math.cos(latitude)
        sin_lon, cos_lon = math.sin(longitude), math.cos(longitude)
        east = [-sin_lon, cos_lon, 0.0]
        north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
        return np.array([east, north, [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]])


def _normal_radius_m(latitude_rad: float) -> float:
    return EQUATOR_RADIUS_M / math.sqrt(1 - _ECCENTRICITY_2 * math.sin(latitude_rad) ** 2)


def look_angles(station: Position, satellites_m: Floats) -> tuple[Floats, Floats]:
    """Elevation and azimuth (from north through east), in radians."""
    local_m = (satellites_m - np.array(station)) @ station.local_axes().T
    east, north, up = local_m[..., 0], local_m[..., 1], local_m[..., 2]
    return np.arctan2(up, np.hypot(east, north)), np.arctan2(east, north) % (2 * np.pi)


def troposphere_delay_m(height_m: float, elevation_rad: Floats) -> Floats:
    """A standard atmosphere, good to a few decimetres at the zenith."""
    zenith_m = 2.4 * math.exp(-max(height_m, 0.0) / 8000)
    delay_m: Floats = zenith_m * 1.001 / np.sqrt(0.002001 + np.sin(elevation_rad) ** 2)
    return delay_m
