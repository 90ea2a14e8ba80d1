"""One satellite at one time, to some hundred metres: enough for its direction, and to tell
whether a record is true.

Records come one at a time, and for one point NumPy is fifty times slower than this.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from acquisd.gnss import glonass_orbits, orbits
from acquisd.gnss.arrays import Floats
from acquisd.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from acquisd.gnss.signals import BEIDOU, LIGHT_M_S, system_of
from acquisd.gnss.time import BEIDOU_BEHIND_S, WEEK_S

# Earth-fixed metres: x + iy, so that multiplying turns about the axis; and z
Place = tuple[complex, float]

# Neighbours differ by up to 600 m, and drift apart by less than this.
_CLOSE_M, _CLOSE_M_S = 1500.0, 0.25
_GLONASS_STEP_S = 900
_GLONASS_REACH_S = 4 * 3600
_ORBIT = slice(*map(KeplerEphemeris._fields.index, ("sqrt_a", "accuracy_m")))
_TURN_RAD_S = orbits.EARTH_TURN_RAD_S


def place(ephemeris: Ephemeris, time_s: float) -> Place:
    if isinstance(ephemeris, GlonassEphemeris):
        return _glonass_place(ephemeris, time_s)
    return _kepler_place(ephemeris, time_s)


def places_m(ephemerides: Sequence[Ephemeris], times_s: Sequence[float]) -> Floats:
    """Shaped (n, 3). For one time each, this is several times faster than `orbits.locate`."""
    return np.array([(xy.real, xy.imag, z) for xy, z in map(place, ephemerides, times_s)])


def clock_m(ephemeris: Ephemeris, time_s: float) -> float:
    return (ephemeris.af0_s + ephemeris.af1_s_s * (time_s - ephemeris.toe_s)) * LIGHT_M_S


def apart_m(one: Place, other: Place) -> float:
    return math.hypot(abs(one[0] - other[0]), one[1] - other[1])


def agree(one: Ephemeris, other: Ephemeris, slack: float = 1) -> bool:
    """Whether two records tell of one orbit and clock, with no manoeuvre between them."""
    gap_s, time_s = abs(one.toe_s - other.toe_s), (one.toe_s + other.toe_s) / 2
    if isinstance(one, GlonassEphemeris) and gap_s > _GLONASS_REACH_S:
        return False
    is_twin = not gap_s and isinstance(one, KeplerEphemeris) and _are_close(one, other)
    miss_m = 0.0 if is_twin else apart_m(place(one, time_s), place(other, time_s))
    miss_m += abs(clock_m(one, time_s) - clock_m(other, time_s))
    return miss_m < slack * (_CLOSE_M + _CLOSE_M_S * gap_s)


def same_satellite(one: Ephemeris, other: Ephemeris) -> bool:
    """Whether a manoeuvre could lead from one record to the other, up to a day or two later."""
    if isinstance(one, GlonassEphemeris) and isinstance(other, GlonassEphemeris):
        return glonass_orbits.same_orbit(one, other)
    time_s = (one.toe_s + other.toe_s) / 2
    return apart_m(place(one, time_s), place(other, time_s)) < glonass_orbits.SAME_ORBIT_M


def _are_close(one: Sequence[Any], other: Sequence[Any]) -> bool:
    """Within a metre. Merged files hold one orbit as several programs have rounded it."""
    return all(map(math.isclose, one[_ORBIT], other[_ORBIT]))


def _kepler_place(e: KeplerEphemeris, time_s: float) -> Place:
    since_s, is_beidou = time_s - e.toe_s, system_of(e.satellite) == BEIDOU
    mean = e.m0_rad + (orbits.EARTH_GM_M3_S2**0.5 / e.sqrt_a**3 + e.delta_n_rad_s) * since_s
    eccentric = mean + e.eccentricity * math.sin(mean)
    for _ in range(2):
        miss = eccentric - e.eccentricity * math.sin(eccentric) - mean
        eccentric -= miss / (1 - e.eccentricity * math.cos(eccentric))
    across = math.sqrt(1 - e.eccentricity**2) * math.sin(eccentric)
    radius, latitude = cmath.polar(complex(math.cos(eccentric) - e.eccentricity, across))
    latitude += e.perigee_rad
    sin_2, cos_2 = math.sin(2 * latitude), math.cos(2 * latitude)
    in_plane_m = cmath.rect(
        e.sqrt_a**2 * radius + e.crs_m * sin_2 + e.crc_m * cos_2,
        latitude + e.cus_rad * sin_2 + e.cuc_rad * cos_2,
    )
    inclination = e.i0_rad + e.i_dot_rad_s * since_s + e.cis_rad * sin_2 + e.cic_rad * cos_2
    node = e.omega0_rad + e.omega_dot_rad_s * since_s
    node -= _TURN_RAD_S * ((e.toe_s - is_beidou * BEIDOU_BEHIND_S) % WEEK_S)
    xy_m = complex(in_plane_m.real, in_plane_m.imag * math.cos(inclination)) * cmath.rect(1, node)
    z_m = in_plane_m.imag * math.sin(inclination)
    if is_beidou and abs(e.i0_rad) < orbits.GEOSTATIONARY_BELOW_RAD:
        yz_m = complex(xy_m.imag, z_m) * cmath.rect(1, orbits.GEOSTATIONARY_TILT_RAD)
        xy_m, z_m = complex(xy_m.real, yz_m.real), yz_m.imag
    return xy_m * cmath.rect(1, -_TURN_RAD_S * since_s), z_m


def _glonass_place(e: GlonassEphemeris, time_s: float) -> Place:
    """By Nyström's fourth-order method, in a frame that does not turn."""
    since_s = time_s - e.toe_s
    steps = max(math.ceil(abs(since_s) / _GLONASS_STEP_S), 1)
    h, xy, z = since_s / steps, complex(*e.position_m[:2]), e.position_m[2]
    v_xy, v_z = complex(*e.velocity_m_s[:2]) + 1j * _TURN_RAD_S * xy, e.velocity_m_s[2]
    for _ in range(steps):
        a_xy, a_z = _gravity(xy, z)
        b_xy, b_z = _gravity(
            xy + h / 2 * v_xy + h * h / 8 * a_xy, z + h / 2 * v_z + h * h / 8 * a_z
        )
        c_xy, c_z = _gravity(xy + h * v_xy + h * h / 2 * b_xy, z + h * v_z + h * h / 2 * b_z)
        xy += h * v_xy + h * h / 6 * (a_xy + 2 * b_xy)
        z += h * v_z + h * h / 6 * (a_z + 2 * b_z)
        v_xy += h / 6 * (a_xy + 4 * b_xy + c_xy)
        v_z += h / 6 * (a_z + 4 * b_z + c_z)
    return xy * cmath.rect(1, -_TURN_RAD_S * since_s), z


def _gravity(xy: complex, z: float) -> tuple[complex, float]:
    radius_m2 = abs(xy) ** 2 + z * z
    gravity = -orbits.EARTH_GM_M3_S2 / radius_m2**1.5
    bulge = gravity * glonass_orbits.OBLATENESS_M2 / radius_m2
    central = gravity + bulge * (1 - 5 * z * z / radius_m2)
    return central * xy, (central + 2 * bulge) * z
