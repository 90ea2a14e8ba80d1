"""The rays file: CSV with a row for each satellite every 30 s."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.errors import FormatError
from acquisd.formats.saved_text import decoded
from acquisd.formats.spreadsheet import number, rows_of

Columns = dict[str, NDArray[Any]]

MEASURES = (
    "azimuth_deg",
    "elevation_deg",
    "pierce_latitude_deg",
    "pierce_longitude_deg",
    "slant_tecu",
    "vertical_tecu",
    "sigma_tecu",
)
COLUMNS = ("time", "satellite", "signals", *MEASURES, "arc", "provisional")
HEADER = ",".join(COLUMNS)

_HEAD_LINES = 50  # in which the header is looked for
_SLANT_HEADING = re.compile(r"slant[\W_]*tecu", re.IGNORECASE)
_PIERCE_HEADING = re.compile(r"pierce[\W_]*l", re.IGNORECASE)
# Programs that know no GPS time label it UTC.
_TIME = re.compile(r"(.{6,20}?)[T ]+(\d\d?):(\d\d):(\d\d)(\.\d+)? ?(?:Z|UTC|\+00(?::?00)?)?")
_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y")
_SATELLITE = re.compile(r"[GRECJIS]\d\d", re.ASCII)
_SIGNALS = re.compile(r"C\d[A-Z]-C\d[A-Z]", re.ASCII)
# With the words of spreadsheets in other languages
_TRUE = ("true", "1", "1.0", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "истина")
_FALSE = ("false", "0", "0.0", "no", "falsch", "faux", "falso", "ложь")


def write_rays(columns: Mapping[str, NDArray[Any]]) -> bytes:
    """NaN, and an arc of 0, become empty fields."""
    times = np.datetime_as_string(columns["time"], "ms").tolist()
    cells = [
        [time.removesuffix(".000") for time in times],
        columns["satellite"].tolist(),
        columns["signals"].tolist(),
        # Three decimals, saved with a decimal comma, could be taken for thousands.
        *([f"{v:z.2f}" if v == v else "" for v in columns[name].tolist()] for name in MEASURES),
        [str(arc or "") for arc in columns["arc"].tolist()],
        ["true" if each else "false" for each in columns["provisional"].tolist()],
    ]
    return "\n".join([HEADER, *map(",".join, zip(*cells, strict=True)), ""]).encode()


def is_rays(start: bytes) -> bool:
    """From a file's first bytes."""
    lines = decoded(start).split("\n")[:_HEAD_LINES]
    return any(_SLANT_HEADING.search(line) and _PIERCE_HEADING.search(line) for line in lines)


def read_rays(content: bytes) -> Columns:
    """Also as a spreadsheet or a script has saved it, with columns moved or added."""
    records = list(_records(rows_of(content)))
    columns = {}
    for place, (name, (read, kind, advice)) in enumerate(_READERS.items()):
        values, remembering = [], cache(read)
        for line, cells in records:
            try:
                values.append(remembering(cells[place]))
            except (ValueError, OverflowError):
                shown = repr(cells[place][:40])
                raise FormatError(f"Line {line} has {shown} for {name}. {advice}") from None
        columns[name] = np.array(values, kind)
    return columns


def _records(rows: list[list[str]]) -> Iterator[tuple[int, list[str]]]:
    """Each line's number, and its cells in the order of COLUMNS."""
    heads = [_headings(row) for row in rows[:_HEAD_LINES]]
    head = max(heads, key=lambda names: len(set(names) & set(COLUMNS)))
    if missing := [name for name in COLUMNS if name not in head]:
        if len(missing) > len(COLUMNS) // 2:
            raise FormatError(f"This is not a rays file. One begins with the line {HEADER}")
        raise FormatError(f"It lacks the column {missing[0]}. Use the file as it was published.")
    if doubled := [name for name in COLUMNS if head.count(name) > 1]:
        raise FormatError(f"It has two columns named {doubled[0]}. Remove or rename one.")
    places, first = [head.index(name) for name in COLUMNS], heads.index(head) + 1
    for line, row in enumerate(rows[first:], first + 1):
        # Files that were joined repeat the header.
        if not any(row) or row[0].startswith("#") or _is_header(row, head, places[1]):
            continue
        if len(row) <= max(places) or any(row[len(head) :]):
            raise FormatError(
                f"Line {line} has {len(row)} fields, and the header has {len(head)}. If the file "
                "is cut, fetch it again. If it has decimal commas, save it with semicolons."
            )
        yield line, [row[place] for place in places]


def _headings(row: list[str]) -> list[str]:
    return [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in row]


def _is_header(row: list[str], head: list[str], satellite_place: int) -> bool:
    return len(row) > satellite_place and len(row[satellite_place]) > 3 and _headings(row) == head


def _time(cell: str) -> datetime:
    if not (match := _TIME.fullmatch(cell.upper())):
        raise ValueError
    hour, minute, second = map(int, match.groups()[1:4])
    moment = _date(match[1]).replace(hour=hour, minute=minute, second=second)
    return moment + timedelta(seconds=round(float(match[5] or 0), 3))


@lru_cache(maxsize=64)
def _date(text: str) -> datetime:
    """Refuses one that can be read in two ways, as 03/04/2025."""
    readings = set()
    for form in _DATES:
        with suppress(ValueError):
            readings.add(datetime.strptime(text, form))
    [date] = readings
    return date


def _satellite(cell: str) -> str:
    if not _SATELLITE.fullmatch(cell := cell.upper()):
        raise ValueError
    return cell


def _signals(cell: str) -> str:
    if _SIGNALS.fullmatch(cell.upper()):
        return cell.upper()
    if not math.isnan(number(cell)):
        raise ValueError
    return ""


def _measure(cell: str) -> float:
    if math.isinf(value := number(cell)):
        raise ValueError
    return value


def _arc(cell: str) -> int:
    if math.isnan(value := number(cell)):
        return 0
    # A narrow column is saved as 4.63E+10, which would make one arc of many.
    is_rounded = "e" in cell.lower() and sum(map(str.isdigit, cell.lower().partition("e")[0])) < 11
    if is_rounded or value % 1 or not 0 <= value < 1e15:
        raise ValueError
    return int(value)


def _provisional(cell: str) -> bool:
    if cell.lower() not in _TRUE + _FALSE:
        raise ValueError
    return cell.lower() in _TRUE


# Each column's reader, its type, and what to do about a cell that cannot be read
_READERS: dict[str, tuple[Callable[[str], Any], str, str]] = {
    "time": (
        _time,
        "M8[ms]",
        "Save GPS time, year first and with its seconds, as 2025-03-21T06:00:30.",
    ),
    "satellite": (_satellite, "U3", "Write it as in RINEX 3, as G07."),
    "signals": (_signals, "U7", "Write two codes, as C1C-C2W, or nothing."),
    **dict.fromkeys(MEASURES, (_measure, "f8", "Write a number, or nothing.")),
    "arc": (_arc, "i8", "Save it as a whole number, with all its digits."),
    "provisional": (_provisional, "?", "Write true or false."),
}
