"""What the satellites broadcast about their orbits, their clocks and the ionosphere."""

from typing import NamedTuple

from acquisd.gnss.time import WEEK_S


class KeplerEphemeris(NamedTuple):
    """Symbols are those of IS-GPS-200, table 20-III. Instants are GPS seconds since 1980."""

    satellite: int
    toc_s: int
    toe_s: int
    transmitted_s: int
    af0_s: float
    af1_s_s: float
    af2_s_s2: float
    iode: int
    iodc: int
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
    health: int
    tgd_s: float
    l2_codes: int = 0
    l2p_flag: int = 0
    fit_hours: int = 0  # 0 if not known

    def issue(self) -> tuple[int, ...]:
        """The same for every repeat of one broadcast."""
        return self.toe_s, self.iode, self.health

    def is_possible(self) -> bool:
        in_orbit = 4000 < self.sqrt_a < 7000 and 0 <= self.eccentricity < 0.5
        on_time = max(abs(self.toc_s - self.toe_s), abs(self.transmitted_s - self.toe_s)) < WEEK_S
        return in_orbit and on_time and abs(self.af0_s) < 1 and all(abs(v) < 1e10 for v in self)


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
