"""Septentrio's .ismr files, as sbf2ismr writes them: a line for each satellite and minute."""

import math
import re
from collections import Counter
from typing import NamedTuple

from acquisd.formats.saved_text import decoded
from acquisd.gnss.indices import Indices, RayIndices, SignalIndices
from acquisd.gnss.signals import NO_SIGNAL, SIGNALS, SYSTEMS, system_of
from acquisd.gnss.time import MAX_WEEK, SECOND_NS, WEEK_NS, WEEK_S
from acquisd.gnss.timeline import EARLIEST_NS
from acquisd.receivers.sbf.blocks import SATELLITES

# Columns count from 1, as in the PolaRxS Application Manual, section 3.
COLUMNS = 62
WEEK, TIME_OF_WEEK, SVID, AZIMUTH, ELEVATION, TEC = 1, 2, 3, 5, 6, 23
CHANGES = (18, 20, 22, 24)  # of TEC, in each quarter of the minute
# Each of the three signals' columns, in the order of SignalIndices
SIGNAL_COLUMNS = (
    (8, 9, 14, 7, 25, 15, 16),
    (33, 34, 39, 32, 42, 40, 41),
    (47, 48, 53, 46, 56, 54, 55),
)
_SIGNALS = {
    "G": ("G1C", "G2L", "G5Q"),
    "R": ("R1C", "R2C"),
    "E": ("E1C", "E5Q", "E7Q"),
    "C": ("C2I", "C7I"),
    "J": ("J1C", "J2L", "J5Q"),
    "S": ("S1C",),
}
_OTHER_TEC_PAIRS = {"G": ("G1W", "G2W"), "S": ("S1C", "")}  # the rest use their first two signals

# Week, seconds, SVID, the receiver's state, azimuth and elevation
_RECORD = re.compile(
    r"^ *\d{3,4} *, *\d{1,6}(\.0*)? *, *\d{1,3} *(, *(-?[\d.]*|nan) *){3}", re.M | re.I
)
_LINES_ABOVE = 5  # a title and the columns' names


class IsmrFile(NamedTuple):
    records: list[Indices]
    damaged_lines: list[int]


def is_ismr(start: bytes) -> bool:
    """From the first bytes of a file."""
    top = "\n".join(_lines(start[:8192])[: _LINES_ABOVE + 1])
    return "\0" not in top and bool(_RECORD.search(top))


def read_ismr(content: bytes) -> IsmrFile:
    """Lines that cannot be read are skipped, and their numbers returned."""
    lines = _lines(content)
    first = next((n for n, line in enumerate(lines) if _RECORD.match(line)), 0)
    rows = [(n, line) for n, line in enumerate(lines[first:], first + 1) if line.strip(", \x1a")]
    # sbf2ismr can leave out the last columns, but of every line alike.
    widths = Counter(line.count(",") for _, line in rows)
    commas = max(widths, key=lambda width: (widths[width], width), default=0)
    found = IsmrFile([], [])
    for number, line in rows:
        try:
            if line.count(",") != commas:
                raise ValueError
            values = [float(word.strip() or "nan") for word in line.split(",")[:COLUMNS]]
            found.records.extend(_records([math.nan, *values, *[math.nan] * COLUMNS]))
        except (ValueError, OverflowError):
            found.damaged_lines.append(number)
    return found


def _lines(content: bytes) -> list[str]:
    """With commas between the fields, however a spreadsheet saved them."""
    text = decoded(content).replace('"', "")
    return [
        re.sub("[;\t]", ",", line.replace(",", "."))
        if line.count(";") + line.count("\t") >= ELEVATION - 1
        else line
        for line in re.split("\r\n|\r|\n", text)
    ]


def _records(column: list[float]) -> list[Indices]:
    week, second, svid = int(column[WEEK]), round(column[TIME_OF_WEEK]), int(column[SVID])
    time_ns = week * WEEK_NS + second * SECOND_NS
    if not (time_ns >= EARLIEST_NS and week <= MAX_WEEK and 0 <= second <= WEEK_S):
        raise ValueError
    satellite = int(SATELLITES[svid]) if 0 <= svid < len(SATELLITES) else 0
    system = SYSTEMS[system_of(satellite)]
    if not satellite or system not in _SIGNALS:
        return []
    records: list[Indices] = []
    for name, places in zip(_SIGNALS[system], SIGNAL_COLUMNS, strict=False):
        values = [_known(column[place]) for place in places]
        if any(value is not None for value in values):
            records.append(SignalIndices(time_ns, satellite, SIGNALS[name], *values))
    upper, lower = (SIGNALS[n] for n in _OTHER_TEC_PAIRS.get(system, _SIGNALS[system][:2]))
    ray = RayIndices(
        time_ns,
        satellite,
        upper,
        lower,
        elevation_deg=_known(column[ELEVATION]),
        azimuth_deg=_known(column[AZIMUTH]),
    )
    if lower != NO_SIGNAL:
        change_tecu = _known(sum(column[place] for place in CHANGES))
        ray = ray._replace(tec_tecu=_known(column[TEC]), change_tecu=change_tecu, change_s=60.0)
    return [*records, ray]


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
