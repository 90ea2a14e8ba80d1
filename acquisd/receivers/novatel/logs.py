"""The logs that become notes. Binary and ASCII carry the same fields in the same order."""

import math
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import LeapSeconds, Note
from acquisd.gnss.time import WEEK_S, nearest_in_cycle
from acquisd.receivers import lnav

SOLUTION_COMPUTED = 0
Fields = dict[str, Any]


class Log:
    """`layout` lists the fields that we need and those before them, as `struct` code:name."""

    def __init__(self, layout: str, notes: Callable[[Fields], list[Note]]) -> None:
        pairs = [field.split(":") for field in layout.split()]
        self.codes = [code for code, _ in pairs]
        self.binary = struct.Struct("<" + "".join(self.codes))
        self._names = [name for _, name in pairs]
        self._notes = notes

    def notes(self, values: tuple[Any, ...]) -> list[Note]:
        if not all(math.isfinite(value) for value in values if isinstance(value, float)):
            return []
        return self._notes(dict(zip(self._names, values, strict=True)))


class LogName(NamedTuple):
    text: str
    number: int


def _rawephem(fields: Fields) -> list[Note]:
    subframes = fields["first"], fields["second"], fields["third"]
    ephemeris = lnav.ephemeris(fields["satellite"], *subframes)
    return [ephemeris] if ephemeris and 1 <= fields["satellite"] <= 32 else []


def _gpsephem(fields: Fields) -> list[Note]:
    issues_agree = fields["iode"] == fields["iode_again"]
    if not (issues_agree and 1 <= fields["satellite"] <= 32 and fields["a_m"] > 0):
        return []
    toe_s = fields["toe_week"] * WEEK_S + int(fields["toe_s"])
    fields |= {
        "toe_s": toe_s,
        "toc_s": nearest_in_cycle(int(fields["toc_s"]), WEEK_S, toe_s),
        "transmitted_s": nearest_in_cycle(int(fields["transmitted_s"]), WEEK_S, toe_s),
        "sqrt_a": math.sqrt(fields["a_m"]),
        "accuracy_m": math.sqrt(abs(fields["variance_m2"])),
    }
    return [KeplerEphemeris(**{k: v for k, v in fields.items() if k in KeplerEphemeris._fields})]


def _ionutc(fields: Fields) -> list[Note]:
    if not fields["week"]:  # the receiver has not heard the page yet
        return []
    return [
        Klobuchar(*(fields[name] for name in Klobuchar._fields)),
        UtcOffset(*(fields[name] for name in UtcOffset._fields)),
        LeapSeconds(fields["leap_s"]),
    ]


def _bestpos(fields: Fields) -> list[Note]:
    if fields["status"] != SOLUTION_COMPUTED:
        return []
    height_m = fields["above_sea_m"] + fields["undulation_m"]
    return [Position.from_geodetic(fields["latitude_deg"], fields["longitude_deg"], height_m)]


def _bestxyz(fields: Fields) -> list[Note]:
    position = Position(fields["x_m"], fields["y_m"], fields["z_m"])
    return [position] if fields["status"] == SOLUTION_COMPUTED else []


LOGS = {
    LogName("RAWEPHEM", 41): Log(
        "I:satellite I:week I:toe_s 30s:first 30s:second 30s:third", _rawephem
    ),
    LogName("GPSEPHEM", 7): Log(
        """I:satellite d:transmitted_s I:health I:iode I:iode_again I:toe_week I:z_week d:toe_s
        d:a_m d:delta_n_rad_s d:m0_rad d:eccentricity d:perigee_rad d:cuc_rad d:cus_rad d:crc_m
        d:crs_m d:cic_rad d:cis_rad d:i0_rad d:i_dot_rad_s d:omega0_rad d:omega_dot_rad_s I:iodc
        d:toc_s d:tgd_s d:af0_s d:af1_s_s d:af2_s_s2 I:anti_spoofing d:motion d:variance_m2""",
        _gpsephem,
    ),
    LogName("IONUTC", 8): Log(
        """d:alpha0 d:alpha1 d:alpha2 d:alpha3 d:beta0 d:beta1 d:beta2 d:beta3 I:week
        I:reference_s d:a0_s d:a1_s_s I:leap_week I:leap_day i:leap_s""",
        _ionutc,
    ),
    LogName("BESTPOS", 42): Log(
        "I:status I:kind d:latitude_deg d:longitude_deg d:above_sea_m f:undulation_m", _bestpos
    ),
    LogName("BESTXYZ", 241): Log("I:status I:kind d:x_m d:y_m d:z_m", _bestxyz),
}
