"""What the satellites broadcast about their orbits, their clocks and the ionosphere."""

from typing import NamedTuple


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
