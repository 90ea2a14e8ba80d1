"""Writes IONEX 1.0 maps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from acquisd.formats.rinex.header import record, text
from acquisd.gnss.arrays import Floats
from acquisd.ionosphere.maps import MIN_ELEVATION_DEG
from acquisd.ionosphere.shell import EARTH_RADIUS_M, SHELL_HEIGHT_M
from acquisd.version import VERSION

NO_VALUE = 9999
EXPONENT = -1
_VALUES_PER_LINE = 16
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


@dataclass(frozen=True)
class Maps:
    times: list[datetime]
    step_s: int
    latitudes_deg: Floats  # from north to south
    longitudes_deg: Floats
    tecu: Floats  # by time, latitude and longitude; NaN is no value
    rms_tecu: Floats
    stations: dict[str, tuple[float, float]]  # latitude and longitude
    satellites: frozenset[str]


def ionex_name(day: datetime) -> str:
    """The maker, "r" for a region, the day, and 0 for the whole of it."""
    return f"acqr{day:%j}0.{day:%y}i"


def write_ionex(maps: Maps, description: Sequence[str]) -> Iterator[bytes]:
    yield "".join(_header(maps, description)).encode()
    row_label = _axis(maps.longitudes_deg) + f"{SHELL_HEIGHT_M / 1000:6.1f}"
    for kind, grids in (("TEC", maps.tecu), ("RMS", maps.rms_tecu)):
        for number, (time, grid) in enumerate(zip(maps.times, grids, strict=True), 1):
            lines = [record(f"{number:6}", f"START OF {kind} MAP")]
            lines.append(record(_epoch(time), "EPOCH OF CURRENT MAP"))
            # fmin makes NaN, and anything too large for its field, NO_VALUE.
            rows = np.fmin(np.rint(grid / 10.0**EXPONENT), NO_VALUE).astype(int).tolist()
            for latitude, row in zip(maps.latitudes_deg, rows, strict=True):
                lines.append(record(f"{latitude:8.1f}{row_label}", "LAT/LON1/LON2/DLON/H"))
                for first in range(0, len(row), _VALUES_PER_LINE):
                    values = row[first : first + _VALUES_PER_LINE]
                    lines.append("%5d" * len(values) % tuple(values) + "\n")
            yield ("".join(lines) + record(f"{number:6}", f"END OF {kind} MAP")).encode()
    yield record("", "END OF FILE").encode()


def _header(maps: Maps, description: Sequence[str]) -> Iterator[str]:
    system = "GPS" if {name[0] for name in maps.satellites} == {"G"} else "MIX"
    last, height_km = maps.times[-1], SHELL_HEIGHT_M / 1000
    # Dated by its last map, so that the same input gives the same file
    made = f"{last:%d}-{_MONTHS.split()[last.month - 1]}-{last:%y %H:%M}"
    yield record(f"{1:8.1f}{'':12}{'IONOSPHERE MAPS':20}{system}", "IONEX VERSION / TYPE")
    yield record(text(f"acquisd {VERSION}", 40) + made, "PGM / RUN BY / DATE")
    yield from (record(text(line, 60), "DESCRIPTION") for line in description)
    yield record(_epoch(maps.times[0]), "EPOCH OF FIRST MAP")
    yield record(_epoch(last), "EPOCH OF LAST MAP")
    yield record(f"{maps.step_s:6}", "INTERVAL")
    yield record(f"{len(maps.times):6}", "# OF MAPS IN FILE")
    yield record("  COSZ", "MAPPING FUNCTION")
    yield record(f"{MIN_ELEVATION_DEG:8.1f}", "ELEVATION CUTOFF")
    yield record("Carrier phase levelled to code", "OBSERVABLES USED")
    yield record(f"{len(maps.stations):6}", "# OF STATIONS")
    yield record(f"{len(maps.satellites):6}", "# OF SATELLITES")
    yield record(f"{EARTH_RADIUS_M / 1000:8.1f}", "BASE RADIUS")
    yield record(f"{2:6}", "MAP DIMENSION")
    yield record(f"{height_km:8.1f}{height_km:6.1f}{0:6.1f}", "HGT1 / HGT2 / DHGT")
    yield record("  " + _axis(maps.latitudes_deg), "LAT1 / LAT2 / DLAT")
    yield record("  " + _axis(maps.longitudes_deg), "LON1 / LON2 / DLON")
    yield record(f"{EXPONENT:6}", "EXPONENT")
    yield record(f"Values in 0.1 TECU; {NO_VALUE} where no station sees", "COMMENT")
    codes = [text(code, 4) for code in sorted(maps.stations)]
    for first in range(0, len(codes), 10):
        yield record("Stations: " + " ".join(codes[first : first + 10]), "COMMENT")
    yield record("", "END OF HEADER")


def _axis(values: Floats) -> str:
    return f"{values[0]:6.1f}{values[-1]:6.1f}{values[1] - values[0]:6.1f}"


def _epoch(time: datetime) -> str:
    return "".join(f"{part:6}" for part in time.timetuple()[:6])
