"""What the satellites broadcast about their orbits, their clocks and the ionosphere."""

import math
from typing import NamedTuple

from acquisd.gnss.signals import BEIDOU, GALILEO, QZSS, system_of
from acquisd.gnss.time import (
    DAY_S,
    LATEST_LEAP_SECONDS,
    ROLLOVER_S,
    SECOND_NS,
    WEEK_S,
    known_leap_seconds,
    nearest_in_cycle,
)

# Bits of Galileo's `data_sources`
_FNAV = 0b10
# Bits of QZSS's `health`. A satellite sends L1 C/A or L1 C/B, and calls the other unhealthy.
_QZSS_L1_CA, _QZSS_L1_CB = 0b10000, 0b1

# A group delay is stated for L1, and grows as the wavelength squared: (L1 / carrier)² - 1.
_EXCESS_OF_BAND = {2: (154 / 120) ** 2 - 1, 5: (154 / 115) ** 2 - 1, 7: (154 / 118) ** 2 - 1}
_MAX_GROUP_DELAY_S = 2.5e-7  # twice what any message can carry

Vector = tuple[float, float, float]


class KeplerEphemeris(NamedTuple):
    """For GPS, Galileo, BeiDou and QZSS. Symbols are those of IS-GPS-200, table 20-III.
    Instants are GPS seconds since 1980, BeiDou's too."""

    satellite: int
    toc_s: int
    toe_s: int
    transmitted_s: int
    af0_s: float
    af1_s_s: float
    af2_s_s2: float
    iode: int  # Galileo: IODnav. BeiDou: AODE.
    iodc: int  # Galileo: IODnav. BeiDou: AODC.
    sqrt_a: float  # √m
    eccentricity: float
    m0_rad: float
    delta_n_rad_s: float
    omega0_rad: float
    omega_dot_rad_s: float
    i0_rad: float
    i_dot_rad_s: float
    perigee_rad: float
    cuc_rad: float
    cus_rad: float
    crc_m: float
    crs_m: float
    cic_rad: float
    cis_rad: float
    accuracy_m: float
    health: int  # the system's own bits, as in RINEX: ask `is_healthy`
    tgd_s: float  # Galileo: BGD E5a/E1. BeiDou: TGD1.
    l2_codes: int = 0
    l2p_flag: int = 0
    fit_hours: int = 0  # 0 if not known
    tgd2_s: float = 0.0  # Galileo: BGD E5b/E1, which F/NAV lacks. BeiDou: TGD2.
    data_sources: int = 0  # Galileo's message and clock, as in RINEX

    def issue(self) -> tuple[int, ...]:
        """The same for every repeat of one broadcast."""
        return self.toe_s, self.iode, self.health, self.data_sources & _FNAV != 0

    def is_fnav(self) -> bool:
        """Galileo's message on E5a, whose clock is for E1 with E5a. I/NAV's is for E1 with E5b."""
        return bool(self.data_sources & _FNAV)

    def is_healthy(self) -> bool:
        if system_of(self.satellite) == QZSS:
            return self.health in (0, _QZSS_L1_CA, _QZSS_L1_CB)
        return self.health == 0

    def group_delay_s(self, band: int) -> float:
        """How late a RINEX band's code is on the broadcast clock. For a band that the message
        does not describe, such as L5 or B1C, this is a guess from those that it does."""
        system, excess = system_of(self.satellite), _EXCESS_OF_BAND.get(band, 0.0)
        if system == BEIDOU:
            return {1: self.tgd_s, 2: self.tgd_s, 7: self.tgd2_s}.get(band, 0.0)
        if system == GALILEO:
            e1_s = self.tgd_s if self.is_fnav() else self.tgd2_s
            return e1_s + excess * (self.tgd2_s if band == 7 else self.tgd_s)
        return (1 + excess) * self.tgd_s

    def is_possible(self) -> bool:
        in_orbit = 4000 < self.sqrt_a < 7000 and 0 <= self.eccentricity < 0.5
        toe_s, most_s = self.toe_s, _MAX_GROUP_DELAY_S
        on_time = abs(self.toc_s - toe_s) < WEEK_S and abs(self.transmitted_s - toe_s) < WEEK_S
        delays_fit = abs(self.tgd_s) < most_s and abs(self.tgd2_s) < most_s
        is_sound = in_orbit and on_time and delays_fit and abs(self.af0_s) < 1
        return is_sound and math.hypot(*self) < 2e10  # and so every field is finite


class GlonassEphemeris(NamedTuple):
    """The satellite's state at `toe_s`, Earth-fixed. Instants are GPS seconds since 1980."""

    satellite: int
    toe_s: int
    transmitted_s: int
    af0_s: float  # -τn
    af1_s_s: float  # +γn
    position_m: Vector
    velocity_m_s: Vector
    acceleration_m_s2: Vector  # by the Sun and the Moon
    health: int
    channel: int
    age_days: int = 0
    # As in RINEX 3.05; None if not known
    status_flags: int | None = None
    l2_delay_s: float | None = None  # Δτn: L2 minus L1
    accuracy_index: int | None = None
    health_flags: int | None = None

    def issue(self) -> tuple[int, ...]:
        """The same for every repeat of one broadcast."""
        return self.toe_s, self.health

    def is_healthy(self) -> bool:
        return self.health == 0

    def group_delay_s(self, band: int) -> float:
        """How late a RINEX band's code is on the broadcast clock."""
        return (self.l2_delay_s or 0.0) if band == 2 else 0.0

    def is_possible(self) -> bool:
        return (
            24e6 < math.hypot(*self.position_m) < 27e6
            and 1000 < math.hypot(*self.velocity_m_s) < 6000
            and math.hypot(*self.acceleration_m_s2) < 1e-3
            and abs(self.transmitted_s - self.toe_s) < DAY_S
            and abs(self.af0_s) < 1
            and abs(self.af1_s_s) < 1e-6
            and -7 <= self.channel <= 13  # above 6 only until 2005
        )


Ephemeris = KeplerEphemeris | GlonassEphemeris


def dated_near(ephemeris: Ephemeris, now_s: int) -> Ephemeris:
    """Moved by whole rollovers of the week. It may bear its own date or the receiver's."""
    shift_s = nearest_in_cycle(ephemeris.toe_s, ROLLOVER_S, now_s) - ephemeris.toe_s
    if isinstance(ephemeris, GlonassEphemeris):
        shift_s += _leap_seconds_missed(ephemeris.toe_s + shift_s)
    elif shift_s:
        ephemeris = ephemeris._replace(toc_s=ephemeris.toc_s + shift_s)
    if not shift_s:
        return ephemeris
    toe_s, sent_s = ephemeris.toe_s + shift_s, ephemeris.transmitted_s + shift_s
    return ephemeris._replace(toe_s=toe_s, transmitted_s=sent_s)


def _leap_seconds_missed(toe_s: int) -> int:
    """GLONASS's reference times are UTC's quarters of an hour, so they show if they were put in
    GPS time by the count of 1024 weeks before."""
    if (used_s := toe_s % 900) >= LATEST_LEAP_SECONDS:
        return 0
    right_s, *old_s = (known_leap_seconds((toe_s - n * ROLLOVER_S) * SECOND_NS) for n in range(3))
    return right_s - used_s if used_s and used_s in old_s else 0


class Klobuchar(NamedTuple):
    """The GPS broadcast ionosphere model, in the units of IS-GPS-200, table 20-X."""

    alpha0: float
    alpha1: float
    alpha2: float
    alpha3: float
    beta0: float
    beta1: float
    beta2: float
    beta3: float


class UtcOffset(NamedTuple):
    """GPS time minus UTC, apart from the leap seconds."""

    a0_s: float
    a1_s_s: float
    reference_s: int  # of the week
    week: int  # only its low 8 bits are sure
