"""Reads GTEX 1.0, the ITU's format for slant TEC, as its tables or as its examples have it."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.errors import FormatError
from acquisd.formats.saved_text import decoded
from acquisd.gnss.arrays import Floats, Ints
from acquisd.gnss.geometry import Position
from acquisd.gnss.signals import SYSTEMS
from acquisd.gnss.time import BEIDOU_BEHIND_S, SECOND_NS, from_calendar, known_leap_seconds

NO_VALUE = 999.0
NO_FLAG = -1
NO_OBSERVATIONS = "--------"
SATELLITES_PER_LINE = 12
FIRST_LABEL = "GTEX VERSION / TYPE"

_KINDS = {"R1": "f8", "A1": "f8", "1F": "i1", "1O": "U8", "ZN": "f8", "AZ": "f8"}
# The labels that matter. Where the tables and the examples differ, both are here.
_LABEL = re.compile(
    r"(GTEX VERSION / TYPE|PGM ?/ RUN BY|EXPONENT OF TECU|BIAS ESTIMATION PGM|MARKER NAME"
    r"|REC # / TYPE|ANT # / TYPE|APPROX POSITION XYZ|POSITION L.. L.. ALT|# / TYPES OF DATA"
    r"|INTERVAL|TIME OF FIRST OBS|END OF HEADER)(?: / VERS| / DATE)?\s*$"
)
_EPOCH = re.compile(r"\s*(\d\d?)" + r" +(\d\d?)" * 4 + r" +(\d\d?\.\d+)  (\d)([ \d]{2}\d)(.*)")
_EVENT = re.compile(r"[ \d.]{28}[2-5]([ \d]{2}\d)\s*$")
_SATELLITES = re.compile(rf"(?:[{SYSTEMS} ][ \d]\d)*")


@dataclass(frozen=True, eq=False)
class GtexFile:
    """A row for each epoch and satellite. NaN stands for 999, and for a type that is absent."""

    station: str
    position: Position | None
    types: tuple[str, ...]  # of the file's columns, as ("R1", "1F", "1O", "ZN", "AZ")

    time_ns: Ints  # GPS time, whatever the file's time system
    satellite: NDArray[np.str_]  # as "G07"
    raw_tecu: Floats
    absolute_tecu: Floats
    flag: Ints  # NO_FLAG if the file has none
    observations: NDArray[np.str_]  # as "L1L2C1P2", or empty
    zenith_deg: Floats
    azimuth_deg: Floats

    interval_s: float | None = None
    program: str = ""
    agency: str = ""
    bias_program: str = ""
    receiver: tuple[str, ...] = ("", "", "")  # number, type and version
    antenna: tuple[str, ...] = ("", "")  # number and type


def is_gtex(content: bytes) -> bool:
    """The first few hundred bytes are enough."""
    return FIRST_LABEL in decoded(content[:1000])


def read_gtex(content: bytes) -> GtexFile:
    """Raises FormatError, with the line, for anything else or for a file that is cut."""
    if not is_gtex(content):
        raise FormatError(f"This is not a GTEX file: it does not begin with {FIRST_LABEL}.")
    lines = decoded(content).rstrip("\x1a \t\n")
    numbered = [(n, line) for n, line in enumerate(lines.split("\n"), 1) if line.strip()]
    header, start = _header(numbered)
    types = _types(header)
    times_ns, counts, names, rows = _epochs(numbered, start)
    table = _table(rows, types)

    def numbers(kind: str) -> Floats:
        if kind not in types:
            return np.full(len(rows), np.nan)
        return np.where(table[kind] == NO_VALUE, np.nan, table[kind])

    used = table["1O"] if "1O" in types else np.full(len(rows), "")
    made_by = header.get("PGM / RUN BY") or header.get("PGM/ RUN BY", "")
    # The examples start the agency one column early.
    split = 19 if re.match(r".{17}  \S", made_by) else 20
    return GtexFile(
        station=header.get("MARKER NAME", "").strip(),
        position=_position(header),
        types=types,
        time_ns=np.repeat(np.array(_in_gps_time(times_ns, header, names), np.int64), counts),
        satellite=np.array(names, "U3"),
        raw_tecu=numbers("R1"),
        absolute_tecu=numbers("A1"),
        flag=table["1F"].copy() if "1F" in types else np.full(len(rows), NO_FLAG, np.int8),
        observations=np.where(used == NO_OBSERVATIONS, "", used),
        zenith_deg=numbers("ZN"),
        azimuth_deg=numbers("AZ"),
        interval_s=next(iter(_numbers(header, "INTERVAL", 1)), None),
        program=made_by[:split].strip(),
        agency=made_by[split:].strip(),
        bias_program=header.get("BIAS ESTIMATION PGM", "").strip(),
        receiver=_fields(header.get("REC # / TYPE", ""), 3),
        antenna=_fields(header.get("ANT # / TYPE", ""), 2),
    )


def _header(lines: list[tuple[int, str]]) -> tuple[dict[str, str], int]:
    """What stands before each label that matters, and where the data start."""
    header: dict[str, str] = {}
    for index, (_, line) in enumerate(lines):
        if found := _LABEL.search(line[:200].expandtabs()):
            if found[1] == "END OF HEADER":
                return header, index + 1
            header.setdefault(found[1], found.string[: found.start()])
    raise FormatError("The GTEX header has no END OF HEADER. The file is cut: fetch it again.")


def _fields(content: str, count: int) -> tuple[str, ...]:
    return tuple(content[20 * index :][:20].strip() for index in range(count))


def _numbers(header: dict[str, str], label: str, count: int) -> list[float]:
    """Empty if the record is absent or blank."""
    words = re.sub(r"(?<=\d)-", " -", header.get(label, "")).split()[:count]
    if words and (len(words) < count or not all(re.fullmatch(r"-?\d+\.?\d*", w) for w in words)):
        raise FormatError(f"GTEX's {label} is {' '.join(words)!r}. It must be {count} number(s).")
    return [float(word) for word in words]


def _types(header: dict[str, str]) -> tuple[str, ...]:
    if [int(version) for version in _numbers(header, FIRST_LABEL, 1)] != [1]:
        raise FormatError("Only version 1 of GTEX can be read, and this file has another.")
    # The reference program has written both for TECU.
    if _numbers(header, "EXPONENT OF TECU", 1) not in ([], [0], [16]):
        raise FormatError("GTEX's EXPONENT OF TECU must be 16 or 0, which both mean TECU.")
    count, *types = header.get("# / TYPES OF DATA", "").split() or [""]
    if not (count == str(len(types)) == str(len(set(types))) and {"R1", "A1"} & set(types)):
        raise FormatError("GTEX's # / TYPES OF DATA must count and list the types, with R1 or A1.")
    return tuple(types)


def _position(header: dict[str, str]) -> Position | None:
    if any(xyz_m := _numbers(header, "APPROX POSITION XYZ", 3)):
        return Position(*xyz_m)
    if any(example := _numbers(header, "POSITION LAT LON ALT", 3)):
        return Position.from_geodetic(example[0], example[1], example[2] * 1000)
    if any(table := _numbers(header, "POSITION LON LAT ALT", 3)):
        return Position.from_geodetic(table[1], table[0], table[2])
    return None


def _in_gps_time(times_ns: list[int], header: dict[str, str], names: list[str]) -> list[int]:
    system = "".join(header.get("TIME OF FIRST OBS", "").split()[6:])
    system = system or {"R": "GLO", "C": "BDT"}.get("".join({name[0] for name in names}), "GPS")
    if system == "GLO":
        return [ns + known_leap_seconds(ns) * SECOND_NS for ns in times_ns]
    if system not in ("GPS", "GAL", "QZS", "BDT"):
        raise FormatError(f"GTEX has no time system {system!r}. Correct TIME OF FIRST OBS.")
    return [ns + (system == "BDT") * BEIDOU_BEHIND_S * SECOND_NS for ns in times_ns]


def _epochs(
    lines: list[tuple[int, str]], index: int
) -> tuple[list[int], list[int], list[str], list[tuple[int, str]]]:
    """Each epoch's time and number of rows; each row's satellite and line."""
    times_ns, counts, names, rows = [], [], [], []
    lists: dict[str, list[str]] = {}  # most epochs repeat the one before
    while index < len(lines):
        number, line = lines[index]
        if event := _EVENT.match(line):
            index += 1 + int(event[1].replace(" ", ""))
            continue
        try:
            if not (epoch := _EPOCH.match(line)):
                raise ValueError
            year, month, day, hour, minute = map(int, epoch.groups()[:5])
            moment = datetime(year + (2000 if year < 80 else 1900), month, day, hour, minute)
            count = int(epoch[8])
            first = index + 1 + max(count - 1, 0) // SATELLITES_PER_LINE
            listed = epoch[9][:36].rstrip()
            for _, more in lines[index + 1 : first]:
                listed += more.strip().rjust(-(-len(more.strip()) // 3) * 3)
            if listed not in lists:
                lists[listed] = _names(listed)
            if len(lists[listed]) != count:
                raise ValueError
        except ValueError:
            raise _damaged(number, line, "an epoch with its satellites") from None
        if (index := first + count) > len(lines):
            raise FormatError(
                f"The GTEX file is cut in the epoch of line {number}. Fetch it again."
            )
        if epoch[7] != "6":  # which, as in RINEX, repeats an epoch to list its slips
            times_ns.append(from_calendar(moment) + round(float(epoch[6]) * SECOND_NS))
            counts.append(count)
            names += lists[listed]
            rows += lines[first:index]
    return times_ns, counts, names, rows


def _names(listed: str) -> list[str]:
    if not _SATELLITES.fullmatch(listed):
        raise ValueError
    cells = (listed[start : start + 3] for start in range(0, len(listed), 3))
    return [f"{cell[0].strip() or 'G'}{int(cell[1:]):02d}" for cell in cells]


def _table(rows: list[tuple[int, str]], types: tuple[str, ...]) -> NDArray[Any]:
    layout = np.dtype([(kind, _KINDS.get(kind, "U1")) for kind in types])
    if not rows:
        return np.zeros(0, layout)
    try:
        table = np.loadtxt([line for _, line in rows], layout, comments=None, ndmin=1)
    except ValueError:
        table = np.array([_row(number, line, types) for number, line in rows], layout)
    for kind in types:
        if _KINDS.get(kind) == "f8" and len(bad := np.flatnonzero(np.isinf(table[kind]))):
            number, line = rows[int(bad[0])]
            raise _damaged(number, line, f"a row with a finite {kind}")
    # A last line may lack its line end, so only its decimals show that it is whole.
    decimals = [len(line.split()[-1].partition(".")[2]) for _, line in rows[-20:]]
    if decimals[-1] < min(decimals[:-1], default=0) and table[types[-1]][-1] != NO_VALUE:
        raise FormatError(f"The GTEX file is cut in line {rows[-1][0]}. Fetch it again.")
    return table


def _row(number: int, line: str, types: tuple[str, ...]) -> tuple[float | str, ...]:
    """The slow way: for a row whose 1O is blank, and to find the line at fault."""
    words = line.split()
    if "1O" in types and len(words) == len(types) - 1 and not re.search("[A-Z]|--", line):
        words.insert(types.index("1O"), "")
    try:
        return tuple(_value(kind, word) for kind, word in zip(types, words, strict=True))
    except ValueError:
        raise _damaged(number, line, f"a row of {' '.join(types)}") from None


def _value(kind: str, word: str) -> float | str:
    if kind == "1F" and not 0 <= int(word) < 100:
        raise ValueError
    return float(word) if _KINDS.get(kind) in ("f8", "i1") else word


def _damaged(number: int, line: str, wanted: str) -> FormatError:
    return FormatError(
        f"Line {number} of the GTEX file should be {wanted}, and is {line.strip()[:80]!r}. "
        "Correct it, or fetch the file again."
    )
