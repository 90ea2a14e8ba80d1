"""Reads SCINTEX: in its columns, or spaced and wrapped as the specification prints it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from acquisd.errors import FormatError
from acquisd.formats.saved_text import decoded
from acquisd.formats.scintex.observables import CELL_WIDTH, FIRST_LABEL, factor
from acquisd.gnss.arrays import Floats, Ints
from acquisd.gnss.geometry import Position
from acquisd.gnss.signals import SYSTEMS, satellite_number
from acquisd.gnss.time import BEIDOU_BEHIND_S, SECOND_NS, from_calendar, known_leap_seconds

_LABEL = re.compile(
    r"(COMMENT|MARKER NAME|APPROX POSITION XYZ|POSITION LON LAT ALT|SYS ?/ ?# ?/ ?OBS TYPES"
    r"|TIME OF FIRST OBS|TIME OF LAST OBS|PGM ?/ ?RUN BY ?/ ?DATE|END OF HEADER)$"
)
_SATELLITE = re.compile(rf"[{SYSTEMS}B][ \d]\d", re.ASCII)
_OBSERVABLE = re.compile(r"[A-Z](\d[A-Z]?|[A-Z]{2})", re.ASCII)
_IN_COLUMNS = re.compile(r"(?: {14}|[ \d-]{10}\.\d{3})*", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)", re.ASCII)
_EPOCH = re.compile(
    r">\s*(?:(\d{4})\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d\d?(?:\.\d*)?)\s+)?([0-6])\s*(\d{1,3})"
    r"(\s+\S+)?",
    re.ASCII,
)
_BLANK = b" " * CELL_WIDTH

Lines = Iterator[tuple[int, str]]  # with their numbers


@dataclass(frozen=True)
class ScintexFile:
    """The columns have a row for each value, in the file's order. Missing values have none."""

    station: str
    position: Position | None
    comments: tuple[str, ...]
    time_ns: Ints  # GPS time
    satellite: Ints
    observable: NDArray[np.str_]  # as "W1C" or "ELE"
    value: Floats  # without the file's scale factors: TECU, degrees, metres


@dataclass
class _Header:
    station: str = ""
    position: Position | None = None
    comments: list[str] = field(default_factory=list)
    types: dict[str, list[str]] = field(default_factory=dict)  # by system
    counts: dict[str, int] = field(default_factory=dict)
    system: str = ""  # for a continuation line
    time_system: str = ""
    is_ours: bool = False
    last_ns: int | None = None

    def read(self, line: str) -> None:
        if not (match := _LABEL.search(line)):
            return
        content = line[: match.start()]
        words = content.split()
        match match[1].replace(" ", ""):
            case "COMMENT":
                self.comments.append(content.rstrip())
            case "MARKERNAME":
                self.station = content.strip()
            case "PGM/RUNBY/DATE":
                self.is_ours = words[:1] == ["acquisd"]
            case "APPROXPOSITIONXYZ" if len(numbers := _decimals(content)) == 3:
                if (position := Position(*numbers)).is_on_the_ground():
                    self.position = position
            case "POSITIONLONLATALT" if len(numbers := _decimals(content)) == 3 and any(numbers):
                position = Position.from_geodetic(numbers[1], numbers[0], numbers[2])
                self.position = self.position or (position if position.is_on_the_ground() else None)
            case "TIMEOFFIRSTOBS":
                self.time_system = "".join(re.findall("[A-Z]", content)) or self.time_system
            case "TIMEOFLASTOBS" if self.is_ours:
                self.last_ns = _time_ns(words[:6])
            case "SYS/#/OBSTYPES":
                if words and len(words[0]) == 1:
                    self.system = words[0].replace("B", "C")
                    self.types[self.system], self.counts[self.system] = [], int(words[1])
                    words = words[2:]
                if not self.system or not all(map(_OBSERVABLE.fullmatch, words)):
                    raise ValueError("this is not a system's list of observables")
                self.types[self.system] = self.types[self.system] + words

    def to_gps_ns(self, time_ns: int) -> int:
        if self.time_system == "GLO":
            leap_ns = known_leap_seconds(time_ns) * SECOND_NS
            return time_ns + known_leap_seconds(time_ns + leap_ns) * SECOND_NS
        return time_ns + (BEIDOU_BEHIND_S * SECOND_NS if self.time_system == "BDT" else 0)


def read_scintex(content: bytes) -> ScintexFile:
    """Raises FormatError."""
    texts = decoded(content).split("\n")
    lines = ((number, line.rstrip()) for number, line in enumerate(texts, 1))
    header = _read_header(lines)
    if not re.search(r"(^|\.\d{3}|END OF HEADER)$", texts[-1].rstrip()):
        raise FormatError(f"Line {len(texts)} is cut short. Fetch the file again.")
    # Records of one layout are converted together.
    groups: dict[tuple[str, ...], list[tuple[int, int, int, str]]] = {}
    time_ns = None
    for time_ns, number, record in _records(lines, header):
        name = record[:3].replace(" ", "0").replace("B", "C")
        if not (types := header.types.get(name[0])):
            raise FormatError(f"Line {number}: the header lists no observables for {name}.")
        row = number, time_ns, satellite_number(name), _cells(record[3:], len(types), number)
        groups.setdefault(tuple(types), []).append(row)
    # Other programs state the span's end there, whatever their last epoch.
    if header.last_ns not in (None, time_ns):
        raise FormatError("The file does not end at its TIME OF LAST OBS. Fetch it again.")
    none = np.zeros(0, np.int64)
    parts = [_columns(types, rows) for types, rows in groups.items()]
    parts.append((none, none, none, np.zeros(0, "U3"), np.zeros(0)))
    numbers, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(numbers, kind="stable")
    comments = tuple(header.comments)
    return ScintexFile(header.station, header.position, comments, *(c[order] for c in columns))


def _read_header(lines: Lines) -> _Header:
    first = next((line for _, line in lines if line and not line.startswith("----|")), "")
    if not first.endswith(FIRST_LABEL):
        raise FormatError(f"This is not SCINTEX: its first line does not end in {FIRST_LABEL}.")
    if not first.lstrip().startswith("0."):
        raise FormatError(f"SCINTEX {first.split()[0][:9]} is not read, only versions 0.x.")
    system = first.partition("DATA")[2].strip()[:1]
    header = _Header(time_system={"R": "GLO", "C": "BDT"}.get(system, "GPS"))
    for number, line in lines:
        if line.endswith("END OF HEADER"):
            _check_types(header)
            return header
        _read_header_line(header, number, line)
    raise FormatError("The file has no END OF HEADER. Fetch it again.")


def _read_header_line(header: _Header, number: int, line: str) -> None:
    try:
        header.read(line)
    except (ValueError, IndexError, OverflowError):
        raise FormatError(f"Line {number} cannot be read: {line[:80]!r}.") from None


def _check_types(header: _Header) -> None:
    if not header.types:
        raise FormatError("The header has no SYS / # / OBS TYPES, so the values have no meaning.")
    for system, types in header.types.items():
        if len(types) != (count := header.counts[system]):
            raise FormatError(f"The header counts {count} types for {system}, and lists {types}.")


def _records(lines: Lines, header: _Header) -> Iterator[tuple[int, int, str]]:
    """Each satellite's record: its time, its line's number, and its text without line breaks."""
    for (number, line), *rest in _epochs(lines):
        if not (match := _EPOCH.fullmatch(line)):
            raise FormatError(f"Line {number} should begin an epoch: {line[:80]!r}.")
        if match[7] > "1":  # an event, with header records
            for special in rest if match[7] < "6" else []:
                _read_header_line(header, *special)
            _check_types(header)
            continue
        try:
            time_ns = header.to_gps_ns(_time_ns(list(match.groups("")[:6])))
        except (ValueError, OverflowError):
            raise FormatError(f"Line {number} holds no possible time: {line[:80]!r}.") from None
        records: list[tuple[int, str]] = []
        for place, text in rest:
            if _SATELLITE.match(text):
                records.append((place, text))
            elif records and not text[0].isalpha():
                records[-1] = records[-1][0], f"{records[-1][1]} {text}"
            else:
                raise FormatError(f"Line {place} names no satellite: {text[:80]!r}.")
        if len(records) != int(match[8]):
            raise FormatError(
                f"Line {number} announces {int(match[8])} satellites, and {len(records)} follow. "
                "The file is cut or damaged."
            )
        for place, text in records:
            yield time_ns, place, text


def _epochs(lines: Lines) -> Iterator[list[tuple[int, str]]]:
    epoch: list[tuple[int, str]] = []
    for number, line in lines:
        if line.startswith(">") and epoch:
            yield epoch
            epoch = []
        if line:
            epoch.append((number, line))
    if epoch:
        yield epoch


def _cells(text: str, count: int, number: int) -> str:
    if len(text) <= count * CELL_WIDTH and _IN_COLUMNS.fullmatch(text):
        return text.ljust(count * CELL_WIDTH)
    words = text.split()
    for word in words:
        if len(word) > CELL_WIDTH or not _NUMBER.fullmatch(word):
            raise FormatError(f"Line {number}: {word[:30]!r} is not a number.")
    # The specification's own example has a zero too many.
    if len(words) < count or any(map(float, words[count:])):
        raise FormatError(
            f"Line {number} has {len(words)} values for {count} observables, and they are not in "
            f"columns of {CELL_WIDTH}. Restore the spacing, or write 0.0 for a missing value."
        )
    return "".join(word.rjust(CELL_WIDTH) for word in words[:count])


def _columns(
    types: tuple[str, ...], rows: list[tuple[int, int, int, str]]
) -> tuple[Ints, Ints, Ints, NDArray[np.str_], Floats]:
    numbers, times_ns, satellites, texts = zip(*rows, strict=True)
    cells = np.frombuffer("".join(texts).encode(), f"S{CELL_WIDTH}")
    places = np.flatnonzero(cells != _BLANK)
    try:
        values = cells[places].astype(np.float64)
    except ValueError:
        place = next(p for p in places if not _NUMBER.fullmatch(cells[p].decode().strip()))
        word = cells[place].decode().strip()
        raise FormatError(f"Line {numbers[place // len(types)]}: {word!r} is no number.") from None
    row, column = np.divmod(places[values != 0], len(types))  # zero is missing too
    values = values[values != 0] / np.array([factor(name) for name in types])[column]
    keys = np.array([numbers, times_ns, satellites], np.int64)[:, row]
    return keys[0], keys[1], keys[2], np.array(types, "U3")[column], values


def _decimals(content: str) -> list[float]:
    return [float(word) for word in re.findall(r"-?\d+\.\d+", content)]


def _time_ns(words: list[str]) -> int:
    year, month, day, hour, minute = map(int, words[:5])
    if not (1980 <= year < 2200 and 0 <= float(words[5]) < 61):
        raise ValueError
    start_ns = from_calendar(datetime(year, month, day, hour, minute))
    return start_ns + round(float(words[5]) * SECOND_NS)
