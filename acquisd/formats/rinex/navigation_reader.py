"""Reads RINEX navigation files of versions 2, 3 and 4."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice, pairwise
from typing import NamedTuple

from acquisd.errors import FormatError
from acquisd.formats.rinex import navigation_records as records
from acquisd.formats.rinex.navigation_numbers import FIELD_WIDTH, number, numbers_of
from acquisd.formats.rinex.navigation_systems import stated_systems, systems_of
from acquisd.formats.saved_text import decoded
from acquisd.gnss.ephemeris import Ephemeris, Klobuchar, UtcOffset
from acquisd.gnss.notes import LeapSeconds, Note
from acquisd.gnss.signals import (
    BEIDOU,
    SYSTEM_NAMES,
    SYSTEMS,
    satellite_number,
    system_of,
)
from acquisd.gnss.time import BEIDOU_BEHIND_S, SECOND_NS, known_leap_seconds

_FIRST_LABEL = "RINEX VERSION / TYPE"
# Version 4's other messages, such as CNAV, repeat these orbits with another model.
_MESSAGES = {
    "G": ("LNAV",),
    "R": ("FDMA",),
    "E": ("INAV", "FNAV"),
    "C": ("D1", "D2"),
    "J": ("LNAV",),
}
_SYSTEM_NAMES = dict(zip(SYSTEMS, SYSTEM_NAMES, strict=True))
# A satellite, a date and the clock's terms. Version 2's extensions space them in many ways.
_FIRST_LINE_2 = re.compile(r" ?([A-Z]?) ?(\d{1,3})((?: +\d{1,4}){5} +\d\d?(?:\.\d)?)(.*)")
_RECORD_START = re.compile(r"\n(?!   )(?=[^\S\n]{0,2}\S)")
_RECORD_START_4 = re.compile(r"\n(?=>)")
_COMMENT = re.compile(r"(?m)^.*COMMENT[^\S\n]*$")
_EMPTY_COMMENT = "    COMMENT"  # it still counts as a line, and cannot begin a record
_RECORDS_AT_ONCE = 256
_QZSS_PRNS = (*range(93, 100), *range(193, 203))  # also without the hundred, to fit two columns


@dataclass
class Skipped:
    unread: Counter[str] = field(default_factory=Counter)  # records, by type
    damaged_lines: list[int] = field(default_factory=list)  # where each damaged one begins

    def add(self, kind: str) -> None:
        self.unread[f"RINEX navigation, {kind}"] += 1

    def add_damaged(self, line_number: int) -> None:
        self.add("damaged")
        self.damaged_lines.append(line_number)


class _Record(NamedTuple):
    line_number: int
    system: str  # its letter, if that is known
    number: str
    lines: list[str]  # without their margin
    label: tuple[str, ...] = ()  # in version 4: the kind of record, its sender and its message


def is_navigation(file_type: str) -> bool:
    """From the first line's columns 21 to 60. Version 2 has a type for each system's orbits."""
    return file_type.upper().startswith(tuple("NGHELJ")) or "NAV" in file_type.upper()


def read_navigation(content: bytes, name: str = "", skipped: Skipped | None = None) -> list[Note]:
    """The GPS ionosphere model, UTC offset and leap seconds, and the ephemerides of GPS, GLONASS,
    Galileo, BeiDou and QZSS in the file's order. Other and damaged records go to `skipped`."""
    text = decoded(content.replace(b"\r\r\n", b"\n") if b"\r" in content else content)
    text = text.rstrip("\0\x1a")
    # Files are often joined end to end, headers and all.
    starts = [start for start, _ in _labelled(text, _FIRST_LABEL)]
    if not starts or text[: starts[0]].strip():
        raise FormatError(
            f"This is not a RINEX file: it does not start with {_FIRST_LABEL}. "
            "Check that the download gave the file itself, and not a web page."
        )
    notes, skipped, line_number = [], skipped or Skipped(), 1
    for (earlier, first), end in zip(pairwise([0, *starts]), [*starts[1:], None], strict=True):
        line_number += text.count("\n", earlier, first)
        notes += _read_file(text[first:end], line_number, name, skipped)
    return notes


def _read_file(text: str, first_number: int, name: str, skipped: Skipped) -> list[Note]:
    version = _version(text[: text.index(_FIRST_LABEL) + len(_FIRST_LABEL)])
    if not (last_line := next(_labelled(text, "END OF HEADER"), None)):
        raise FormatError("The navigation file has no END OF HEADER. Fetch it again.")
    header = list(enumerate(map(str.rstrip, text[: last_line[0]].split("\n")), first_number))
    found: Iterable[_Record] = _records(text, last_line[1], header[-1][0], version)
    if version == 2:
        found = _with_systems(list(found), stated_systems(header[0][1], name))
        if found and all(record.system != "G" for record in found):
            # These are then another system's.
            header = [(n, x) for n, x in header if not x[60:].startswith(("ION ", "DELTA-UTC"))]
    notes = _header_notes(header, skipped)
    leap_s = next((note.gps_minus_utc_s for note in notes if isinstance(note, LeapSeconds)), 0)
    for record, numbers in _with_numbers(iter(found)):
        try:
            note = (_note if record.label else _ephemeris)(record, numbers, leap_s)
        except ValueError:
            skipped.add_damaged(record.line_number)
            continue
        if isinstance(note, str):
            skipped.add(note)
        # These have no date, so the first stands for the file, as a header's would.
        elif not (type(note) in (Klobuchar, UtcOffset) and type(note) in map(type, notes)):
            notes.append(note)
    return _with_leap_seconds_of_gps(notes, leap_s)


def _labelled(text: str, label: str) -> Iterator[tuple[int, int]]:
    """Where each such line begins and ends."""
    end = 0
    while (found := text.find(label, end)) >= 0:
        start, end = text.rfind("\n", 0, found) + 1, text.find("\n", found) % (len(text) + 1)
        if text[start:end].rstrip().endswith(label):
            yield start, end


def _version(line: str) -> int:
    version = line[:9].strip()
    major = version.partition(".")[0]
    if major not in ("2", "3", "4"):
        raise FormatError(f"RINEX {version} is not read. Convert the file to version 2, 3 or 4.")
    if not is_navigation(line[20:60]):
        raise FormatError(
            f"This RINEX file's type is {line[20:40].strip()!r}, not navigation data that can be "
            "read. Give a file such as brdc0010.20n or BRDC00IGS_R_20240100000_01D_MN.rnx."
        )
    return int(major)


def _header_notes(lines: Iterable[tuple[int, str]], skipped: Skipped) -> list[Note]:
    notes: list[Note] = []
    model: dict[str, list[float]] = {}
    for line_number, line in lines:
        try:
            match line[60:].strip(), line[:4]:
                case ("ION ALPHA" | "ION BETA") as label, _:
                    model[label[4]] = _cut(line[2:], 12, 12, 12, 12)
                case "IONOSPHERIC CORR", "GPSA" | "GPSB":
                    model[line[3]] = _cut(line[5:], 12, 12, 12, 12)
                case "DELTA-UTC: A0,A1,T,W", _:
                    notes.append(_utc_offset(*_cut(line[3:], 19, 19, 9, 9)))
                case "TIME SYSTEM CORR", "GPUT":
                    notes.append(_utc_offset(*_cut(line[5:], 17, 16, 7, 5)))
                case "LEAP SECONDS", _ if line[:6].strip():
                    behind_s = BEIDOU_BEHIND_S if line[24:27] in ("BDS", "BDT") else 0
                    notes.append(LeapSeconds(round(number(line[:6])) + behind_s))
        except ValueError:
            skipped.add_damaged(line_number)
    if len(model) == 2:
        notes.append(Klobuchar(*model["A"], *model["B"]))
    return notes


def _with_leap_seconds_of_gps(notes: list[Note], leap_s: int) -> list[Note]:
    """A BeiDou file may count them from its own time, without saying so."""
    last = notes[-1] if notes else None
    if not (leap_s and isinstance(last, Ephemeris) and system_of(last.satellite) == BEIDOU):
        return notes
    if leap_s > known_leap_seconds(last.toe_s * SECOND_NS) - BEIDOU_BEHIND_S // 2:
        return notes
    of_gps = LeapSeconds(leap_s + BEIDOU_BEHIND_S)
    return [of_gps if isinstance(note, LeapSeconds) else note for note in notes]


def _cut(text: str, *widths: int) -> list[float]:
    return [number(text[sum(widths[:index]) :][:width]) for index, width in enumerate(widths)]


def _utc_offset(a0_s: float, a1_s_s: float, reference_s: float, week: float) -> UtcOffset:
    return UtcOffset(a0_s, a1_s_s, round(reference_s), round(week))


def _records(text: str, start: int, line_number: int, version: int) -> Iterator[_Record]:
    """Those after the line of this number, which ends at `start`. Finding where records begin,
    rather than counting lines, passes over one of any length."""
    is_ended = text.endswith("\n")
    if text.find("COMMENT", start) >= 0:
        text, start = _COMMENT.sub(_EMPTY_COMMENT, text[start:]), 0
    pattern, last_end = _RECORD_START_4 if version == 4 else _RECORD_START, len(text) - is_ended
    line_ends = map(re.Match.start, pattern.finditer(text, start))
    for before, end in pairwise([*line_ends, last_end]):
        line_number += text.count("\n", start, before + 1)
        start = before + 1
        each = text[start:end]
        if version == 2:
            record = _record_2(line_number, _lines(each, 0))
        elif version == 3:
            # Half of a merged file is SBAS's, of which only the names are read.
            lines = _lines(each, 4) if each[0] in _MESSAGES else []
            record = _Record(line_number, each[0], each[1:3].partition("\n")[0], lines)
        else:
            label = tuple(each.partition("\n")[0][1:].split())
            name = "".join(label[1:2])
            record = _Record(line_number, name[:1], name[1:], _lines(each, 4)[1:], label)
        # A number that is cut short would still read as a number.
        last = record.lines if end == last_end and not is_ended else []
        if last and (not last[-1] or len(last[-1]) % FIELD_WIDTH):
            last.pop()
        yield record


def _lines(record: str, margin: int) -> list[str]:
    return [line[margin:].rstrip() for line in record.split("\n") if line != _EMPTY_COMMENT]


def _record_2(line_number: int, lines: list[str]) -> _Record:
    if not (match := _FIRST_LINE_2.fullmatch(lines[0])):
        return _Record(line_number, "", "", lines[:1])
    system, digits, date, clock = match.groups()
    if not system and int(digits) in _QZSS_PRNS:
        system, digits = "J", str((int(digits) - 92) % 100)
    # The second line is full, so its length tells the margin.
    margin = (
        4 if len(lines) > 1 and len(lines[1]) % FIELD_WIDTH == 4 and not lines[1][3].strip() else 3
    )
    first = " ".join(date.removesuffix(".0").split()).ljust(FIELD_WIDTH) + clock
    return _Record(line_number, system, digits, [first, *(line[margin:] for line in lines[1:])])


def _with_systems(found: list[_Record], stated: str) -> list[_Record]:
    unnamed = [(record.number, record.lines) for record in found if not record.system]
    systems = iter(systems_of(unnamed, stated))
    return [each if each.system else each._replace(system=next(systems)) for each in found]


def _with_numbers(found: Iterator[_Record]) -> Iterator[tuple[_Record, list[float]]]:
    while some := list(islice(found, _RECORDS_AT_ONCE)):
        yield from zip(some, numbers_of([record.lines for record in some]), strict=True)


def _note(record: _Record, numbers: list[float], leap_s: int) -> Note | str:
    """From a labelled record; or else its type, if that is not read. Raises ValueError."""
    system, lines = record.system, record.lines
    match record.label:
        case "EPH", _, message, *_ if system not in _MESSAGES or message in _MESSAGES[system]:
            return _ephemeris(record, numbers, leap_s)
        case "ION", _, "LNAV", *_ if system == "G":
            return records.klobuchar(lines, numbers)
        case "STO", *_ if lines and lines[0][FIELD_WIDTH:].split()[:1] == ["GPUT"]:
            return records.utc_offset(lines, numbers)
    return " ".join(word[:4] for word in (record.label[0], system, *record.label[2:3]))


@lru_cache(maxsize=256)
def _satellite(system: str, number: str) -> int | str:
    """Or else why its records are not read."""
    digits = number.strip()
    if not digits.isdecimal():
        raise ValueError(f"{number!r} is not a satellite")
    if system not in _MESSAGES:
        return _SYSTEM_NAMES.get(system, "unknown system")
    return satellite_number(system + digits) if 0 < int(digits) < 100 else "unknown satellite"


def _ephemeris(record: _Record, numbers: list[float], leap_s: int) -> Ephemeris | str:
    if isinstance(satellite := _satellite(record.system, record.number), str):
        return satellite
    found = (
        records.glonass(satellite, record.lines, numbers, leap_s)
        if record.system == "R"
        else records.kepler(satellite, record.lines, numbers)
    )
    if not found.is_possible():
        raise ValueError("no satellite has this orbit")
    return found
