"""Formats the epochs of a version 2 observation file."""

import numpy as np

from acquisd.formats.rinex import cells
from acquisd.formats.rinex.cells import CELL_BYTES, SATELLITE_NAMES, SPACE, VALUE_BYTES
from acquisd.formats.rinex.observation_types import KINDS, NO_COLUMN, columned, kind_columns
from acquisd.gnss.arrays import Bytes, Ints, run_starts
from acquisd.gnss.observations import LOST_LOCK, NEW_SOURCE, Observations
from acquisd.gnss.time import to_calendar

CELLS_PER_LINE = 5
SATELLITES_PER_LINE = 12


def format_epochs(observations: Observations, columns: Ints) -> bytes:
    observations = observations.where((columns != NO_COLUMN).any(axis=0)[observations.signal])
    if not len(observations.satellite):
        return b""
    column_count = int(columns.max()) + 1
    epoch_of_row = observations.row_epochs()
    begins_record = run_starts(epoch_of_row << 16 | observations.satellite)
    lines_per_record = -(-column_count // CELLS_PER_LINE)
    grid, widths = _grid(
        observations, np.cumsum(begins_record) - 1, columns, lines_per_record * CELLS_PER_LINE
    )
    lines = np.empty((len(grid) * lines_per_record, CELLS_PER_LINE * CELL_BYTES + 1), np.uint8)
    lines[:, :-1] = grid.reshape(len(lines), -1)
    lengths = np.zeros(len(lines), np.int64)
    for cell, used in enumerate(widths.reshape(len(lines), CELLS_PER_LINE).T):
        np.maximum(lengths, (used > 0) * np.uint8(cell * CELL_BYTES) + used, out=lengths)
    body = cells.trimmed(lines, lengths)

    names = SATELLITE_NAMES[observations.satellite[begins_record]].tobytes()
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
    for kind, values, column_of in zip(
        KINDS, kind_columns(columned(observations, columns)), columns, strict=True
    ):
        rows = np.flatnonzero(~np.isnan(values))
        places = record_of_row[rows] * cells_per_record + column_of[observations.signal[rows]]
        # Where signals share a column, the first row is the preferred one, so it is put in last.
        winner = np.full(len(grid), -1)
        winner[places[::-1]] = rows[::-1]
        places = np.flatnonzero(winner >= 0)
        rows = winner[places]
        content = cells.cells(values[rows])
        widths[places] = VALUE_BYTES
        if kind == "L":
            flags, cn0_dbhz = observations.flags[rows], observations.cn0_dbhz[rows]
            cells.add_phase_flags(content, flags, LOST_LOCK | NEW_SOURCE, cn0_dbhz)
            widths[places] = CELL_BYTES
        grid.view("V16")[places] = content.view("V16")
    return grid.reshape(records, -1), widths
