"""How a ray passes through the ionosphere and the plasmasphere."""

import numpy as np

from acquisd.gnss.arrays import Floats
from acquisd.gnss.geometry import Position

EARTH_RADIUS_M = 6_371_000.0
SHELL_HEIGHT_M = 400_000.0  # where a fixed one is needed
LOWEST_HEIGHT_M, RISE_M_PER_TECU, HIGHEST_HEIGHT_M = 325_000.0, 5000.0, 550_000.0
# The Earth's eccentric dipole of 2020. Its pole moves a degree in twenty years.
_DIPOLE_AXIS = np.array(Position.from_geodetic(80.6, -72.7, 0))
_DIPOLE_AXIS /= np.linalg.norm(_DIPOLE_AXIS)
_DIPOLE_CENTRE = np.array([-399e3, 352e3, 222e3]) / EARTH_RADIUS_M

PLASMASPHERE_TECU = 4.5  # straight up from the magnetic equator
# In Earth radii
PLASMASPHERE_BASE = 1.25
PLASMAPAUSE_L = 4.5
GNSS_ORBIT = 4.2
_EDGES = np.geomspace(PLASMASPHERE_BASE, GNSS_ORBIT, 13)
_RADII = np.sqrt(_EDGES[1:] * _EDGES[:-1])


def effective_height_m(vertical_tecu: float) -> float:
    """The F layer is higher and thicker by day, near the equator and under an active Sun."""
    return min(LOWEST_HEIGHT_M + RISE_M_PER_TECU * max(vertical_tecu, 0), HIGHEST_HEIGHT_M)


def mapping(elevation_rad: Floats, height_m: Floats | float = SHELL_HEIGHT_M) -> Floats:
    sine = np.cos(elevation_rad) * EARTH_RADIUS_M / (EARTH_RADIUS_M + height_m)
    factor: Floats = 1 / np.sqrt(1 - sine**2)
    return factor


def pierce_points(
    station: Position,
    elevation_rad: Floats,
    azimuth_rad: Floats,
    height_m: Floats | float = SHELL_HEIGHT_M,
) -> Floats:
    """Where the rays cross the shell, as Earth-fixed unit vectors."""
    angle_rad = np.arccos(np.cos(elevation_rad) / (1 + height_m / EARTH_RADIUS_M))
    # Seen from the Earth's centre, a point lies this far from the zenith.
    return _directions(station, np.pi / 2 - (angle_rad - elevation_rad), azimuth_rad)


def pierce_offsets_rad(elevation_rad: Floats, azimuth_rad: Floats) -> tuple[Floats, Floats]:
    """East and north of the station, as seen from the Earth's centre."""
    angle_rad = np.arccos(np.cos(elevation_rad) / (1 + SHELL_HEIGHT_M / EARTH_RADIUS_M))
    angle_rad -= elevation_rad
    return angle_rad * np.sin(azimuth_rad), angle_rad * np.cos(azimuth_rad)


def plasmasphere_excess_tecu(
    station: Position, elevation_rad: Floats, azimuth_rad: Floats, height_m: float = SHELL_HEIGHT_M
) -> Floats:
    """What the plasmasphere adds to each ray, beyond what the shell's mapping of it would."""
    content = _plasmasphere(station, np.append(elevation_rad, np.pi / 2), np.append(azimuth_rad, 0))
    excess: Floats = PLASMASPHERE_TECU * (
        content[:-1] - mapping(elevation_rad, height_m) * content[-1]
    )
    return excess


def plasmasphere_above_tecu(places: Floats) -> Floats:
    """Straight up from these unit vectors."""
    return PLASMASPHERE_TECU * _content(_RADII[:, None] * places[:, None], np.diff(_EDGES))


def _directions(station: Position, elevation_rad: Floats, azimuth_rad: Floats) -> Floats:
    level = np.cos(elevation_rad)
    local = [level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), np.sin(elevation_rad)]
    directions: Floats = np.stack(local, axis=1) @ station.local_axes()
    return directions


def _plasmasphere(station: Position, elevation_rad: Floats, azimuth_rad: Floats) -> Floats:
    """Its content along each ray, as a multiple of that straight up from the magnetic equator."""
    sine, cosine = np.sin(elevation_rad)[:, None], np.cos(elevation_rad)[:, None]
    lengths = np.diff(np.sqrt(_EDGES**2 - cosine**2), axis=1)
    along = np.sqrt(_RADII**2 - cosine**2) - sine
    directions = _directions(station, elevation_rad, azimuth_rad)
    return _content(station.local_axes()[2] + along[:, :, None] * directions[:, None], lengths)


def _content(places: Floats, lengths: Floats) -> Floats:
    """Of rays that cross each layer at these places, for these lengths."""
    places = places - _DIPOLE_CENTRE
    distances = np.linalg.norm(places, axis=2)
    shells = distances / np.maximum(1 - (places @ _DIPOLE_AXIS / distances) ** 2, 1e-3)
    content: Floats = (_density(shells) * lengths).sum(axis=1)
    return content / _CONTENT_OVER_EQUATOR


def _density(shells: Floats) -> Floats:
    """Over the equator it falls as the cube of the distance; along a field line, more slowly."""
    density: Floats = _RADII**-2.25 * shells**-0.75 / (1 + (shells / PLASMAPAUSE_L) ** 8)
    return density


_CONTENT_OVER_EQUATOR = float((_density(_RADII) * np.diff(_EDGES)).sum())
