"""An ephemeris as the values of a log. NovAtel and Unicore order most of them alike."""

import math
from datetime import date

from acquisd.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from acquisd.gnss.orbits import EARTH_GM_M3_S2
from acquisd.gnss.signals import SATELLITES_PER_SYSTEM
from acquisd.gnss.time import DAY_S, SECOND_NS, WEEK_S, known_leap_seconds, to_calendar

SISA_OF_2_M = 100  # Galileo's index of accuracy
_MOSCOW_AHEAD_S = 3 * 3600
_GLONASS_M = 1


def number(orbit: KeplerEphemeris | GlonassEphemeris) -> int:
    return orbit.satellite % SATELLITES_PER_SYSTEM


def clock(orbit: KeplerEphemeris) -> tuple[float, ...]:
    return orbit.af0_s, orbit.af1_s_s, orbit.af2_s_s2


def harmonics(orbit: KeplerEphemeris) -> tuple[float, ...]:
    return orbit.cuc_rad, orbit.cus_rad, orbit.crc_m, orbit.crs_m, orbit.cic_rad, orbit.cis_rad


def elements(orbit: KeplerEphemeris) -> tuple[float, ...]:
    """All but the size of the orbit."""
    return (
        *(orbit.delta_n_rad_s, orbit.m0_rad, orbit.eccentricity, orbit.perigee_rad),
        *harmonics(orbit),
        *(orbit.i0_rad, orbit.i_dot_rad_s, orbit.omega0_rad, orbit.omega_dot_rad_s),
    )


def gps(orbit: KeplerEphemeris, prn: int, first_s: int = 0) -> list[float | str]:
    """`first_s` is when the system's time began."""
    week, toe_s = divmod(orbit.toe_s - first_s, WEEK_S)
    motion_rad_s = math.sqrt(EARTH_GM_M3_S2) / orbit.sqrt_a**3 + orbit.delta_n_rad_s
    return [
        *(prn, (orbit.transmitted_s - first_s) % WEEK_S, orbit.health, orbit.iode, orbit.iode),
        *(week, week, toe_s, orbit.sqrt_a**2, *elements(orbit)),
        *(orbit.iodc, (orbit.toc_s - first_s) % WEEK_S, orbit.tgd_s, *clock(orbit)),
        *("TRUE", motion_rad_s, orbit.accuracy_m**2),
    ]


def moscow_day_and_quarter(orbit: GlonassEphemeris) -> tuple[int, int]:
    """The reference time as its day within four years, and its quarter of an hour."""
    moscow_s = orbit.toe_s + _moscow_ahead_s(orbit)
    today = to_calendar(moscow_s * SECOND_NS).date()
    return (today - date(today.year // 4 * 4, 1, 1)).days + 1, moscow_s % DAY_S // 900


def _moscow_ahead_s(orbit: GlonassEphemeris) -> int:
    return _MOSCOW_AHEAD_S - known_leap_seconds(orbit.toe_s * SECOND_NS)


def glonass(orbit: GlonassEphemeris) -> list[float | str]:
    week, toe_s = divmod(orbit.toe_s, WEEK_S)
    ahead_s = _moscow_ahead_s(orbit)
    day, quarter = moscow_day_and_quarter(orbit)
    return [
        *(number(orbit) + 37, orbit.channel + 7, _GLONASS_M, 0, week, toe_s * 1000, ahead_s),
        *(day, 0, 0, quarter, orbit.health),
        *(*orbit.position_m, *orbit.velocity_m_s, *orbit.acceleration_m_s2),
        *(-orbit.af0_s, 0, orbit.af1_s_s, (orbit.transmitted_s + ahead_s) % DAY_S // 30 * 30),
        *(3, 2, orbit.age_days, 12),
    ]


def galileo(orbit: KeplerEphemeris) -> list[float | str]:
    """With the clocks of both messages."""
    toc_s = orbit.toc_s % WEEK_S
    return [
        number(orbit),
        *("TRUE", "TRUE"),
        *(*[0] * 6, SISA_OF_2_M, 0, orbit.iode),
        *(orbit.toe_s % WEEK_S, orbit.sqrt_a, *elements(orbit)),
        *(toc_s, *clock(orbit), toc_s, *clock(orbit), orbit.tgd_s, orbit.tgd2_s),
    ]
