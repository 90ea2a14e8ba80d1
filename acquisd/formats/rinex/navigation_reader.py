"""Reads RINEX navigation files of versions 2, 3 and 4."""

import codecs
from collections.abc import Iterator
from itertools import pairwise

from acquisd.errors import FormatError
from acquisd.formats.rinex import navigation_records as records
from acquisd.formats.rinex.navigation_records import FIELD_WIDTH, CutRecordError, number
from acquisd.gnss.ephemeris import Klobuchar, UtcOffset
from acquisd.gnss.notes import LeapSeconds, Note
from acquisd.gnss.signals import satellite_number
from acquisd.gnss.time import BEIDOU_BEHIND_S

_FIRST_LABEL = "RINEX VERSION / TYPE"
_SYSTEM_OF_VERSION_2_TYPE = {"N": "G", "G": "R", "H": "S"}
# Version 4's other messages, such as CNAV, repeat these orbits with another model.
_MESSAGES = {
    "G": ("LNAV",),
    "R": ("FDMA",),
    "E": ("INAV", "FNAV"),
    "C": ("D1", "D2"),
    "J": ("LNAV",),
}
_CURE = "Fetch the file again, or remove that part of it."

Lines = list[tuple[int, str]]  # each with its number in the file


def read_navigation(content: bytes) -> list[Note]:
    """The GPS ionosphere model, UTC offset and leap seconds, and the ephemerides of GPS, GLONASS,
    Galileo, BeiDou and QZSS in the file's order. Other records and a cut last one are left out."""
    # Latin-1 takes any byte, so a comment may be in any encoding.
    text = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a").decode("latin-1")
    lines = [(n, line.rstrip()) for n, line in enumerate(text.removesuffix("\n").split("\n"), 1)]
    # Files are often joined end to end, headers and all.
    starts = [index for index, (_, line) in enumerate(lines) if line.endswith(_FIRST_LABEL)]
    if not starts or any(line for _, line in lines[: starts[0]]):
        raise FormatError(
            f"This is not a RINEX file: it does not start with {_FIRST_LABEL}. "
            "Check that the download gave the file itself, and not a web page."
        )
    notes = []
    for first, end in pairwise([*starts, len(lines)]):
        notes += _read_file(lines[first:end], end < len(lines) or text.endswith("\n"))
    return notes


def _read_file(lines: Lines, last_line_ended: bool) -> list[Note]:
    version, system = _kind(lines[0][1])
    lines = [(n, line) for n, line in lines if not line.endswith("COMMENT")]
    end = next((i for i, (_, line) in enumerate(lines) if line.endswith("END OF HEADER")), None)
    if end is None:
        raise FormatError("The navigation file has no END OF HEADER. Fetch it again.")
    notes, body = _header_notes(lines[:end]), lines[end + 1 :]
    leap_s = next((note.gps_minus_utc_s for note in notes if isinstance(note, LeapSeconds)), 0)
    margin = 3 if version == 2 else 4
    # A number that is cut short would still read as a number.
    if body and not last_line_ended and (len(body[-1][1]) - margin) % FIELD_WIDTH:
        body.pop()

    found = list(_records(body, version))
    for line_number, record in found:
        try:
            if version == 4:
                note = _labelled_record(record, leap_s)
            else:
                name = system + record[0][: margin - 1]
                note = _ephemeris(name, [line[margin:] for line in record], leap_s)
        except ValueError as error:
            if isinstance(error, CutRecordError) and line_number == found[-1][0]:
                break
            raise FormatError(
                f"The navigation record at line {line_number} is damaged: {error}. {_CURE}"
            ) from None
        # These have no date, so the first stands for the file, as a header's would.
        if isinstance(note, Klobuchar | UtcOffset) and type(note) in map(type, notes):
            continue
        if note:
            notes.append(note)
    return notes


def _kind(line: str) -> tuple[int, str]:
    """The major version, and the system's letter if the records do not have it."""
    version, file_type = line[:9].strip(), line[20:21]
    major = version.partition(".")[0]
    if major not in ("2", "3", "4"):
        raise FormatError(f"RINEX {version} is not read. Convert the file to version 2, 3 or 4.")
    if file_type not in _SYSTEM_OF_VERSION_2_TYPE:
        raise FormatError(
            f"This RINEX file's type is {line[20:40].strip()!r}, not navigation data that can be "
            "read. Give a file such as brdc0010.20n or BRDC00IGS_R_20240100000_01D_MN.rnx."
        )
    return int(major), _SYSTEM_OF_VERSION_2_TYPE[file_type] if major == "2" else ""


def _header_notes(lines: Lines) -> list[Note]:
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
        except ValueError as error:
            raise FormatError(
                f"Line {line_number} of the navigation header is damaged: {error}. {_CURE}"
            ) from None
    if len(model) == 2:
        notes.append(Klobuchar(*model["A"], *model["B"]))
    return notes


def _cut(text: str, *widths: int) -> list[float]:
    return [number(text[sum(widths[:index]) :][:width]) for index, width in enumerate(widths)]


def _utc_offset(a0_s: float, a1_s_s: float, reference_s: float, week: float) -> UtcOffset:
    return UtcOffset(a0_s, a1_s_s, round(reference_s), round(week))


def _records(body: Lines, version: int) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line number, and its lines. Finding the starts, rather than counting
    lines, passes over a record of any unknown length."""
    starts = [
        index
        for index, (_, line) in enumerate(body)
        if (line.startswith(">") if version == 4 else line[:3].strip())
    ]
    for first, end in pairwise([*starts, len(body)]):
        yield body[first][0], [line for _, line in body[first:end]]


def _labelled_record(record: list[str], leap_s: int) -> Note | None:
    lines = [line[4:] for line in record[1:]]
    match record[0][1:].split():
        case "EPH", name, message, *_ if message in _MESSAGES.get(name[0], ()):
            return _ephemeris(name, lines, leap_s)
        case "ION", name, "LNAV", *_ if name[0] == "G":
            return records.klobuchar(lines)
        case "STO", *_ if lines and lines[0][FIELD_WIDTH:].split()[:1] == ["GPUT"]:
            return records.utc_offset(lines)
    return None


def _ephemeris(name: str, lines: list[str], leap_s: int) -> Note | None:
    digits = name[1:].strip()
    if not (name[0].isupper() and digits.isdecimal() and len(digits) <= 2):
        raise ValueError(f"{name!r} is not a satellite")
    if name[0] not in _MESSAGES or int(digits) == 0:
        return None
    if name[0] == "R":
        return records.glonass(satellite_number(name), lines, leap_s)
    return records.kepler(satellite_number(name), lines)
