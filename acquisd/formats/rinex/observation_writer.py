"""Writes RINEX observation files."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from acquisd.formats.rinex import cells
from acquisd.formats.rinex.cells import CELL_BYTES, SPACE
from acquisd.formats.rinex.header import Site, program_record, record, text
from acquisd.gnss.arrays import Bytes, Floats, Ints, run_starts
from acquisd.gnss.geometry import Position
from acquisd.gnss.observations import HALF_CYCLE, LOST_LOCK, NEW_SOURCE, Observations
from acquisd.gnss.signals import (
    SATELLITES_PER_SYSTEM,
    SIGNAL_NAMES,
    SIGNALS,
    SYSTEM_NAMES,
    SYSTEMS,
    satellite_name,
)
from acquisd.gnss.time import SECOND_NS, to_calendar

KINDS = "CLDS"
VERSION_2_BANDS = {"G": "125", "R": "12", "E": "15678", "S": "15"}
P_CODES = "PWYMDN"
CELLS_PER_LINE = 5
SATELLITES_PER_LINE = 12
NO_COLUMN = -1

_SATELLITE_NAMES = np.array(
    [satellite_name(number) for number in range(len(SYSTEMS) * SATELLITES_PER_SYSTEM)], "S3"
)


@dataclass(frozen=True)
class ObservationHeader:
    marker: str
    site: Site
    position: Position | None
    types: frozenset[str]  # all that occur, as the kind and then the signal: "LG1C"
    first_ns: int
    last_ns: int
    interval_ns: int  # 0 if there is only one epoch
    leap_seconds: int
    created_utc: datetime


def kind_columns(observations: Observations) -> tuple[Floats, ...]:
    """In the order of KINDS."""
    strength = observations.cn0_dbhz.astype(float)
    return observations.code_m, observations.phase_cycles, observations.doppler_hz, strength


def types_in(observations: Observations) -> set[str]:
    return {
        kind + SIGNAL_NAMES[signal]
        for kind, values in zip(KINDS, kind_columns(observations), strict=True)
        for signal in np.flatnonzero(np.bincount(observations.signal[~np.isnan(values)]))
    }


def version_2_type(full_type: str) -> str | None:
    kind, system, band, mode = list(full_type)
    if band not in VERSION_2_BANDS.get(system, ""):
        return None
    return ("P" if kind == "C" and system in "GR" and mode in P_CODES else kind) + band


def write_observations(
    header: ObservationHeader, batches: Iterable[Observations]
) -> Iterator[bytes]:
    """The file, in pieces. Batches must be tidied, and their slips marked."""
    short = {full: name for full in header.types if (name := version_2_type(full))}
    types = sorted(set(short.values()), key=lambda name: (name[1], "CPLDS".index(name[0])))
    columns = np.full((len(KINDS), len(SIGNAL_NAMES)), NO_COLUMN)
    for full, name in short.items():
        columns[KINDS.index(full[0]), SIGNALS[full[1:]]] = types.index(name)
    yield _header(header, types, {full[1] for full in short}).encode()
    for batch in batches:
        held = batch.where((columns != NO_COLUMN).any(axis=0)[batch.signal])
        if len(held.satellite):
            yield _epochs(held, columns, len(types))


def _header(header: ObservationHeader, types: list[str], systems: set[str]) -> str:
    site = header.site
    letter = "M" if len(systems) > 1 else min(systems)
    system = f"{letter} ({'MIXED' if letter == 'M' else SYSTEM_NAMES[SYSTEMS.index(letter)]})"
    receiver = site.receiver_serial, site.receiver_type, site.receiver_firmware
    offsets_m = site.antenna_up_m, site.antenna_east_m, site.antenna_north_m
    lines = [
        record(f"{'2.11':>9}{'':11}{'OBSERVATION DATA':20}{system}", "RINEX VERSION / TYPE"),
        program_record(site.agency, header.created_utc),
        record(text(header.marker, 60), "MARKER NAME"),
        record(text(site.marker_number, 20), "MARKER NUMBER") if site.marker_number else "",
        record(text(site.observer, 20) + text(site.agency, 40), "OBSERVER / AGENCY"),
        record("".join(text(field, 20) for field in receiver), "REC # / TYPE / VERS"),
        record(text(site.antenna_serial, 20) + text(site.antenna_type, 20), "ANT # / TYPE"),
        record("".join(f"{m:14.4f}" for m in header.position or (0, 0, 0)), "APPROX POSITION XYZ"),
        record("".join(f"{m:14.4f}" for m in offsets_m), "ANTENNA: DELTA H/E/N"),
        record(f"{1:6}{int(any(name[1] == '2' for name in types)):6}", "WAVELENGTH FACT L1/2"),
    ]
    for first in range(0, len(types), 9):
        names = "".join(f"{name:>6}" for name in types[first : first + 9])
        lines.append(record(f"{'' if first else len(types):>6}{names}", "# / TYPES OF OBSERV"))
    if header.interval_ns:
        lines.append(record(f"{header.interval_ns / SECOND_NS:10.3f}", "INTERVAL"))
    lines += [
        record(_header_time(header.first_ns), "TIME OF FIRST OBS"),
        record(_header_time(header.last_ns), "TIME OF LAST OBS"),
        record(f"{header.leap_seconds:6}", "LEAP SECONDS"),
        record("", "END OF HEADER"),
    ]
    return "".join(lines)


def _header_time(time_ns: int) -> str:
    t = to_calendar(time_ns)
    second = t.second + t.microsecond / 1e6
    return f"{t.year:6}{t.month:6}{t.day:6}{t.hour:6}{t.minute:6}{second:13.7f}     GPS"


def _epochs(observations: Observations, columns: Ints, column_count: int) -> bytes:
    epoch_of_row = observations.row_epochs()
    begins_record = run_starts(epoch_of_row << 16 | observations.satellite)
    lines_per_record = -(-column_count // CELLS_PER_LINE)
    grid, widths = _grid(
        observations, np.cumsum(begins_record) - 1, columns, lines_per_record * CELLS_PER_LINE
    )
    lines = np.empty((len(grid) * lines_per_record, CELLS_PER_LINE * CELL_BYTES + 1), np.uint8)
    lines[:, :-1] = grid.reshape(len(lines), -1)
    widths = widths.reshape(len(lines), CELLS_PER_LINE)
    lengths = np.where(widths > 0, widths + np.arange(CELLS_PER_LINE) * CELL_BYTES, 0).max(axis=1)
    body = cells.trimmed(lines, lengths)

    names = _SATELLITE_NAMES[observations.satellite[begins_record]].tobytes()
    record_ends = np.cumsum(np.bincount(epoch_of_row[begins_record], minlength=len(observations)))
    body_ends = np.append(0, np.cumsum(lengths + 1))[record_ends * lines_per_record]
    parts, record_start, body_start = [], 0, 0
    for time_ns, record_end, body_end in zip(
        observations.time_ns.tolist(), record_ends.tolist(), body_ends.tolist(), strict=True
    ):
        if record_end > record_start:
            parts.append(_epoch_lines(time_ns, names[3 * record_start : 3 * record_end]))
            parts.append(body[body_start:body_end])
        record_start, body_start = record_end, body_end
    return b"".join(parts)


def _epoch_lines(time_ns: int, names: bytes) -> bytes:
    t = to_calendar(time_ns)
    second = t.second + t.microsecond / 1e6
    start = f" {t.year % 100:02}{t.month:3}{t.day:3}{t.hour:3}{t.minute:3}{second:11.7f}  0"
    step = 3 * SATELLITES_PER_LINE
    lists = (b"\n" + b" " * 32).join(names[i : i + step] for i in range(0, len(names), step))
    return f"{start}{len(names) // 3:3}".encode() + lists + b"\n"


def _grid(
    observations: Observations, record_of_row: Ints, columns: Ints, cells_per_record: int
) -> tuple[Bytes, Ints]:
    """Each satellite's cells, and how many characters of each cell are used."""
    records = int(record_of_row[-1]) + 1
    grid = np.full((records * cells_per_record, CELL_BYTES), SPACE, np.uint8)
    widths = np.zeros(len(grid), np.uint8)
    for kind, values, column_of in zip(KINDS, kind_columns(observations), columns, strict=True):
        rows = np.flatnonzero(~np.isnan(values))
        places = record_of_row[rows] * cells_per_record + column_of[observations.signal[rows]]
        # Where signals share a column, the first row is the preferred one, so it is put in last.
        winner = np.full(len(grid), -1)
        winner[places[::-1]] = rows[::-1]
        places = np.flatnonzero(winner >= 0)
        rows = winner[places]
        content = cells.cells(values[rows])
        widths[places] = 14
        if kind == "L":
            flags = observations.flags[rows]
            lli = (flags & (LOST_LOCK | NEW_SOURCE) > 0) + 2 * (flags & HALF_CYCLE > 0)
            strength = np.nan_to_num(np.clip(observations.cn0_dbhz[rows] / 6, 1, 9))
            content[:, 14] = cells.flag_characters(lli)
            content[:, 15] = cells.flag_characters(strength.astype(np.uint8))
            widths[places] = CELL_BYTES
        grid.view("V16")[places] = content.view("V16")
    return grid.reshape(records, -1), widths
