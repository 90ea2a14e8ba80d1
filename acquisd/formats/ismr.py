"""Septentrio's .ismr files, as sbf2ismr writes them: a line for each satellite and minute."""

import math
import re
from collections import Counter
from typing import NamedTuple

from acquisd.formats.spreadsheet import number, rows_of
from acquisd.gnss.indices import Indices, RayIndices, SignalIndices
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.signals import NO_SIGNAL, SIGNALS, SYSTEMS, system_of
from acquisd.gnss.time import MAX_WEEK, SECOND_NS, WEEK_NS, WEEK_S
from acquisd.gnss.timeline import EARLIEST_NS

TEC_REMARK = "It is from the codes. By default sbf2ismr removes GPS's broadcast group delay."

# Columns count from 1, as in the PolaRxS Application Manual, section 3.
WEEK, TIME_OF_WEEK, SVID, STATE, AZIMUTH, ELEVATION, TEC = 1, 2, 3, 4, 5, 6, 23
PROGRAM_VERSION, LOWER_LOCK, LOWER_CN0 = 26, 27, 28
CHANGES = (18, 20, 22, 24)  # of TEC, in each quarter of the minute
# Each of the three signals' columns, in the order of SignalIndices
SIGNAL_COLUMNS = (
    (8, 9, 14, 7, 25, 15, 16),
    (33, 34, 39, 32, 42, 40, 41),
    (47, 48, 53, 46, 56, 54, 55),
)
_SIGNALS = {
    "G": ("G1C", "G2L", "G5Q"),
    "R": ("R1C", "R2C", ""),
    "E": ("E1C", "E5Q", "E7Q"),
    "C": ("C2I", "C7I", "C6I"),
    "J": ("J1C", "J2L", "J5Q"),
    "S": ("S1C", "S5I", ""),
    "I": ("I5A", "", ""),
}
_GPS_TEC_PAIR = "G1W", "G2W"  # the others use their first two signals
_WHOLE_COLUMNS = WEEK, TIME_OF_WEEK, LOWER_LOCK, *(columns[4] for columns in SIGNAL_COLUMNS)
_GROUPED = re.compile(r"[1-9]\d{0,2}(\.\d{3})+")
_LINES_ABOVE = 10  # a title and the columns' names
_USUAL_LINES = 3


class IsmrFile(NamedTuple):
    records: list[Indices]
    damaged_lines: list[int]


def is_ismr(start: bytes) -> bool:
    """From the first bytes of a file."""
    top = rows_of(start[:8192], _LINES_ABOVE + 1)
    return not any("\0" in cell for row in top for cell in row) and _first_cell(top) is not None


def read_ismr(content: bytes, ledger: Ledger) -> IsmrFile:
    """Each value is in a record or in the ledger. A minute's four changes of TEC are one value.
    Lines that cannot be read are skipped, and their numbers returned."""
    table = rows_of(content)
    top, left = _first_cell(table) or (0, 0)
    heading = table[top - 1] if top else None
    rows = [
        (line, _ungrouped(row[left:]))
        for line, row in enumerate(table[top:], top + 1)
        if any(row) and row != heading and not row[0].startswith(("#", "```"))
    ]
    found, whole_widths = IsmrFile([], []), _whole_widths([row for _, row in rows])
    for line, row in rows:
        try:
            if len(row) not in whole_widths:
                raise ValueError
            values = {
                column: v for column, v in enumerate(map(number, row), 1) if not math.isnan(v)
            }
            found.records.extend(_records(values, ledger))
        except (ValueError, KeyError, OverflowError):
            found.damaged_lines.append(line)
    ledger.leave_unread({".ismr line, damaged": len(found.damaged_lines)})
    return found


def _first_cell(table: list[list[str]]) -> tuple[int, int] | None:
    """The row and column of the first record's week. A column of row numbers may precede it."""
    starts = ((top, left) for top in range(len(table)) for left in (0, 1))
    return next(((top, left) for top, left in starts if _is_record(table[top][left:])), None)


def _is_record(row: list[str]) -> bool:
    try:
        week, second, svid, _, azimuth, elevation = map(number, _ungrouped(row[:ELEVATION]))
    except ValueError:
        return False
    is_dated = 100 <= week < 10_000 and 0 <= second <= WEEK_S and 0 <= svid < 1000
    are_whole = all(value.is_integer() for value in (week, second, svid))
    return is_dated and are_whole and not (abs(azimuth) > 360 or abs(elevation) > 90)


def _ungrouped(row: list[str]) -> list[str]:
    """A week of 1.660 shows that whole numbers have points between their thousands."""
    if not (row and len(row[0]) == len("1.660") and _GROUPED.fullmatch(row[0])):
        return row
    return [
        cell.replace(".", "") if column in _WHOLE_COLUMNS and _GROUPED.fullmatch(cell) else cell
        for column, cell in enumerate(row, 1)
    ]


def _whole_widths(rows: list[list[str]]) -> set[int]:
    """sbf2ismr can leave out the last columns, but of every line alike: an odd line is cut."""
    widths = Counter(map(len, rows))
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    # Unless the missing values have become empty cells, and those at the end have been trimmed
    if any("" in row for row in rows) and all(row[-1] for row in rows if row):
        return {len(row) for row in rows[:-1]} | {usual}
    return {width for width, count in widths.items() if width == usual or count >= _USUAL_LINES}


def _records(values: dict[int, float], ledger: Ledger) -> list[Indices]:
    """Takes the values, by column."""
    from acquisd.receivers.sbf.blocks import SATELLITES  # late, as RINEX input needs no decoder

    week, second, svid = (round(values.pop(column)) for column in (WEEK, TIME_OF_WEEK, SVID))
    time_ns = week * WEEK_NS + second * SECOND_NS
    if not (time_ns >= EARLIEST_NS and week <= MAX_WEEK and 0 <= second <= WEEK_S):
        raise ValueError
    for column in STATE, PROGRAM_VERSION:
        values.pop(column, None)
    changes = [values.pop(column) for column in CHANGES if column in values]
    if not (satellite := int(SATELLITES[svid]) if 0 <= svid < len(SATELLITES) else 0):
        ledger.leave_out_values(Reason.UNKNOWN_SATELLITE, len(values) + bool(changes))
        return []
    if 0 < len(changes) < len(CHANGES):
        ledger.leave_out_values(Reason.UNSETTLED_INDEX, 1)
    system = SYSTEMS[system_of(satellite)]
    signals = [SIGNALS[name] for name in _SIGNALS[system]]
    upper, lower = (SIGNALS[name] for name in _GPS_TEC_PAIR) if system == "G" else signals[:2]
    records: list[Indices] = []
    of_lower = 0, 0, 0, LOWER_CN0, LOWER_LOCK, 0, 0
    for signal, columns in (*zip(signals, SIGNAL_COLUMNS, strict=True), (lower, of_lower)):
        taken = [values.pop(column, None) for column in columns]
        if signal == NO_SIGNAL:
            ledger.leave_out_values(Reason.UNKNOWN_SIGNAL, len(taken) - taken.count(None))
        elif taken.count(None) < len(taken):
            records.append(SignalIndices(time_ns, satellite, signal, *taken))
    ray = RayIndices(
        time_ns,
        satellite,
        upper,
        lower,
        tec_tecu=values.pop(TEC, None),
        change_tecu=sum(changes) if len(changes) == len(CHANGES) else None,
        change_s=60.0,
        elevation_deg=values.pop(ELEVATION, None),
        azimuth_deg=values.pop(AZIMUTH, None),
    )
    ledger.leave_out_values(Reason.NOT_IN_SCINTEX, len(values))
    return [*records, ray]
