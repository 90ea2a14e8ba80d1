"""What a RINEX 2, 3 or 4 file holds, from its header and one pass over its lines."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from acquisd.errors import FormatError

# In version 2 the file's type gives a navigation record's system.
_NAVIGATION_SYSTEMS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E"}
_KINDS = {"O": "observation", "M": "meteorological"} | dict.fromkeys(
    _NAVIGATION_SYSTEMS, "navigation"
)
_TYPES_2 = "# / TYPES OF OBSERV"
_POWER_FAILURE_FLAG, _SLIP_FLAG = 1, 6


@dataclass
class Summary:
    kind: str  # "observation", "navigation" or "meteorological"
    version: str
    program: str = ""
    marker: str = ""
    receiver: str = ""
    antenna: str = ""
    position_m: tuple[float, ...] | None = None
    interval_s: float | None = None
    time_system: str = ""
    # By system; version 2 has one list, under "all"
    observation_types: dict[str, list[str]] = field(default_factory=dict)
    count: int = 0  # epochs, or ephemerides
    first: datetime | None = None
    last: datetime | None = None
    satellites: Counter[str] = field(default_factory=Counter)  # each one's part of `count`
    cut_short: bool = False
    has_withdrawal_notice: bool = False

    def add(self, time: datetime, satellites: Iterable[str]) -> None:
        self.count += 1
        self.first = min(self.first or time, time)
        self.last = max(self.last or time, time)
        self.satellites.update(satellites)


class _CutShort(Exception):
    pass


class _Lines:
    def __init__(self, lines: Iterable[str]) -> None:
        self._lines = iter(lines)
        self.number = 0

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        line = next(self._lines)
        self.number += 1
        return line.rstrip("\r\n").ljust(80)

    def take(self, count: int) -> list[str]:
        try:
            return [next(self) for _ in range(count)]
        except StopIteration:
            raise _CutShort from None


def is_withdrawal_notice(line: str) -> bool:
    """In a file without epochs, it takes back the span's earlier versions."""
    return line.startswith("WITHDRAWN:") and line[60:].strip() == "COMMENT"


def summarise(text_lines: Iterable[str]) -> Summary:
    lines = _Lines(text_lines)
    first_line = next(lines, "")
    summary = _identify(first_line)
    try:
        _read_header(lines, summary)
        if summary.kind == "observation":
            _count_epochs(lines, summary)
        elif summary.kind == "meteorological":
            _count_readings(lines, summary)
        else:
            _count_ephemerides(lines, summary, _NAVIGATION_SYSTEMS[first_line[20]])
    except _CutShort:
        summary.cut_short = True
    except FormatError:  # from whatever gives the lines
        raise
    except (ValueError, OverflowError):
        number = lines.number
        if next(lines, None) is not None:
            raise FormatError(
                f"Line {number} is not what RINEX {summary.version} has in that place. "
                "The file is damaged: fetch or make it again."
            ) from None
        summary.cut_short = True
    return summary


def _identify(line: str) -> Summary:
    label, version = line[60:].strip(), line[:9].strip()
    if label != "RINEX VERSION / TYPE":
        raise FormatError(
            "This is neither RINEX nor a 96-byte .TEC file. "
            "A receiver's capture needs `acquisd convert`."
        )
    if not version.startswith(("2", "3", "4")) or line[20] not in _KINDS:
        raise FormatError(
            f"This is RINEX {version} of type {line[20]}. "
            "Give an observation, navigation or meteorological file of version 2 to 4."
        )
    return Summary(_KINDS[line[20]], version)


def _read_header(lines: _Lines, summary: Summary) -> None:
    for line in lines:
        if line[60:].strip() == "END OF HEADER":
            return
        _read_header_line(line, summary)
    raise _CutShort


def _read_header_line(line: str, summary: Summary) -> None:
    content, label = line[:60], line[60:].strip()
    types = summary.observation_types
    if label == "PGM / RUN BY / DATE":
        summary.program = summary.program or content[:20].strip()
    elif is_withdrawal_notice(line):
        summary.has_withdrawal_notice = True
    elif label == "MARKER NAME":
        summary.marker = content.strip()
    elif label == "REC # / TYPE / VERS":
        summary.receiver = content[20:40].strip()
    elif label == "ANT # / TYPE":
        summary.antenna = content[20:40].strip()
    elif label == "APPROX POSITION XYZ" and content.strip():
        summary.position_m = tuple(_number(content[at : at + 14]) for at in (0, 14, 28))
    elif label == "INTERVAL" and content.strip():
        summary.interval_s = _number(content.split()[0])
    elif label == "TIME OF FIRST OBS":
        summary.time_system = content[48:51].strip()
    elif label in (_TYPES_2, "SYS / # / OBS TYPES"):
        if content[:6].strip():  # blank on a continuation line
            system = "all" if label == _TYPES_2 else content[0]
            types.pop(system, None)
            types[system] = []
        if not types:
            raise ValueError
        types[next(reversed(types))] += content[6:].split()


def _count_epochs(lines: _Lines, summary: Summary) -> None:
    is_version_2 = summary.version.startswith("2")
    flag_at = 28 if is_version_2 else 31
    for line in lines:
        if not line.strip():
            continue
        flag, count = int(line[flag_at].strip() or 0), int(line[flag_at + 1 : flag_at + 4])
        if _POWER_FAILURE_FLAG < flag < _SLIP_FLAG:
            # An event's lines are header lines, and may change the length of later records.
            for event_line in lines.take(count):
                _read_header_line(event_line, summary)
            continue
        time = _time(line[1 : flag_at - 2])
        if is_version_2:
            listing = "".join(row[32:68] for row in [line, *lines.take((count - 1) // 12)])
            satellites = [listing[3 * i : 3 * i + 3] for i in range(count)]
            lines.take(count * math.ceil(len(summary.observation_types.get("all", ())) / 5))
        else:
            satellites = [row[:3] for row in lines.take(count)]
        if flag != _SLIP_FLAG:
            summary.add(time, [_satellite(text) for text in satellites])


def _count_ephemerides(lines: _Lines, summary: Summary, system: str) -> None:
    version = summary.version[0]
    for line in lines:
        if version == "2" and line[:2].strip():
            satellite, time = _satellite(system + line[:2]), _time(line[2:22])
        elif version == "3" and line[0] != " ":
            satellite, time = _satellite(line[:3]), _time(line[3:23])
        elif line.startswith("> EPH"):
            satellite, time = _satellite(line[6:9]), _time(lines.take(1)[0][3:23])
        else:
            continue
        # The fewest lines that an orbit has; any more start with blanks, and are passed over.
        lines.take(3 if satellite[0] in "RS" else 7)
        summary.add(time, [satellite])


def _count_readings(lines: _Lines, summary: Summary) -> None:
    # The first line has room for 8 values, and each further one for 10.
    further_lines = (len(summary.observation_types.get("all", ())) + 1) // 10
    for line in lines:
        if line.strip():
            # Early files of version 3 kept the year of two digits.
            time = _time(line[: 20 if line[1:5].isdecimal() else 18])
            lines.take(further_lines)
            summary.add(time, ())


def _satellite(text: str) -> str:
    return f"{text[:1].strip() or 'G'}{int(text[1:]):02d}"


def _time(text: str) -> datetime:
    *whole, seconds = text.split()
    year, month, day, hour, minute = map(int, whole)
    if year < 100:
        year += 1900 if year >= 80 else 2000
    return datetime(year, month, day, hour, minute) + timedelta(seconds=_number(seconds))


def _number(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError
    return number
