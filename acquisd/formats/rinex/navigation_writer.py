"""Writes RINEX navigation files."""

from datetime import datetime

from acquisd.formats.rinex.header import program_record, record
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.ephemeris import Ephemeris, KeplerEphemeris
from acquisd.gnss.signals import GPS, system_of
from acquisd.gnss.time import SECOND_NS, WEEK_S, nearest_in_cycle, to_calendar


def version_2_ephemerides(ephemerides: list[Ephemeris]) -> list[KeplerEphemeris]:
    """Those that the file can hold: it has no column for the system."""
    kepler = (e for e in ephemerides if isinstance(e, KeplerEphemeris))
    return [e for e in kepler if system_of(e.satellite) == GPS]


def write_navigation(
    ephemerides: list[KeplerEphemeris], broadcast: Broadcast, agency: str, created_utc: datetime
) -> bytes:
    """A version 2.11 GPS file. `broadcast` gives the header's optional records."""
    lines = [
        record(f"{'2.11':>9}{'':11}N: GPS NAV DATA", "RINEX VERSION / TYPE"),
        program_record(agency, created_utc),
    ]
    if model := broadcast.klobuchar:
        lines.append(record("  " + _numbers(model[:4], "12.4E"), "ION ALPHA"))
        lines.append(record("  " + _numbers(model[4:], "12.4E"), "ION BETA"))
    if utc := broadcast.utc:
        week = nearest_in_cycle(utc.week, 256, ephemerides[0].toe_s // WEEK_S)
        content = f"   {_numbers(utc[:2])}{utc.reference_s % WEEK_S:9}{week:9}"
        lines.append(record(content, "DELTA-UTC: A0,A1,T,W"))
    if broadcast.leap:
        lines.append(record(f"{broadcast.leap.gps_minus_utc_s:6}", "LEAP SECONDS"))
    lines.append(record("", "END OF HEADER"))
    lines += map(_ephemeris, sorted(ephemerides, key=lambda e: (e.toc_s, e.satellite)))
    return "".join(lines).encode()


def _ephemeris(e: KeplerEphemeris) -> str:
    week, toe_s = divmod(e.toe_s, WEEK_S)
    orbit = [
        (e.iode, e.crs_m, e.delta_n_rad_s, e.m0_rad),
        (e.cuc_rad, e.eccentricity, e.cus_rad, e.sqrt_a),
        (toe_s, e.cic_rad, e.omega0_rad, e.cis_rad),
        (e.i0_rad, e.crc_m, e.perigee_rad, e.omega_dot_rad_s),
        (e.i_dot_rad_s, e.l2_codes, week, e.l2p_flag),
        (e.accuracy_m, e.health, e.tgd_s, e.iodc),
        (e.transmitted_s - week * WEEK_S, e.fit_hours),
    ]
    t = to_calendar(e.toc_s * SECOND_NS)
    first = f"{e.satellite:2} {t:%y}{t.month:3}{t.day:3}{t.hour:3}{t.minute:3}{t.second:5.1f}"
    first += _numbers((e.af0_s, e.af1_s_s, e.af2_s_s2))
    return "\n   ".join([first, *(_numbers(line) for line in orbit)]) + "\n"


def _numbers(values: tuple[float, ...], layout: str = "19.12E") -> str:
    # An exponent of three digits would not fit its field.
    sound = (value if 1e-99 < abs(value) < 1e99 else 0 for value in values)
    return "".join(format(value, layout) for value in sound).replace("E", "D")
