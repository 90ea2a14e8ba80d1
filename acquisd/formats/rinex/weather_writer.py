"""Writes RINEX meteorological files."""

from datetime import datetime

from acquisd.formats.rinex.header import Site, first_record, marker_records, program_record, record
from acquisd.gnss.notes import Weather
from acquisd.gnss.time import to_calendar

_TYPES = ("PR", "TD", "HR")  # in the order of Weather's fields


def write_weather(
    readings: list[tuple[int, Weather]],
    marker: str,
    site: Site,
    created_utc: datetime,
    version: str,
) -> bytes:
    """Each reading comes with its GPS time. Only the sensors that have a value are listed."""
    used = [i for i in range(len(_TYPES)) if any(w[i] is not None for _, w in readings)]
    names = [_TYPES[index] for index in used]
    lines = [
        first_record(version, "METEOROLOGICAL DATA"),
        program_record(site.agency, created_utc),
        marker_records(marker, site),
        record(f"{len(names):6}" + "".join(f"{n:>6}" for n in names), "# / TYPES OF OBSERV"),
        # The stream says nothing of the sensors, and zero is RINEX's word for that.
        *(record(f"{0:53.1f}{name:>6}", "SENSOR MOD/TYPE/ACC") for name in names),
        record(f"{0:14.4f}" * 4 + " PR", "SENSOR POS XYZ/H") if "PR" in names else "",
        record("", "END OF HEADER"),
    ]
    year = "%y" if version.startswith("2") else "%Y"
    for time_ns, weather in readings:
        t = to_calendar(time_ns)
        values = "".join(" " * 7 if weather[i] is None else f"{weather[i]:7.1f}" for i in used)
        lines.append(f" {t:{year}}{t.month:3}{t.day:3}{t.hour:3}{t.minute:3}{t.second:3}{values}\n")
    return "".join(lines).encode()
