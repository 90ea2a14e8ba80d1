"""Which files are of one station, and what its code is."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from acquisd.conversion.ismr_inputs import station_in_name
from acquisd.conversion.recognising import InputFile
from acquisd.errors import FormatError
from acquisd.formats.names import STATION_CODE, instrument_in

# Far more than a header's approximate position is off by
APART_M = 1000
_POSITION_STEP_M = 100  # so that a station's many files make few claims
# Meridian names, RINEX's long names, and its short ones. Any other name would be a guess.
_CODE_IN_NAME = re.compile(
    rf"({STATION_CODE})(?:_GPS\d\d_|\d\d[A-Z]{{3}}_[RSU]_)"
    rf"|(?!\d{{4}})([A-Z0-9]{{3}}[A-Z0-9_])\d{{3}}[0A-X](?:\d\d)?\.\d\d[OD]"
)


class _Claim(NamedTuple):
    """What a file says of its station. What it does not say is empty."""

    marker: tuple[str, ...]  # its words
    marker_code: str
    monument: str  # and country, as "00CHN"
    name_code: str
    position_m: tuple[float, ...]

    @property
    def codes(self) -> set[str]:
        return {self.marker_code, self.name_code} - {""}


@dataclass
class Station:
    code: str  # empty if it has none of its own
    files: list[InputFile]  # without navigation, which serves all
    instrument: int | None = None  # if its files' names tell
    has_sibling: bool = False  # another instrument, in the same input


def stations_in(files: Sequence[InputFile]) -> list[Station]:
    by_claim = _by_claim(files)
    groups: list[list[_Claim]] = []
    # Those that say most come first, so that one that says little joins no two together.
    for claim in sorted(by_claim, key=lambda c: (-len(c.marker), not c.monument)):
        for group in groups:
            if all(_are_one(claim, other) for other in group):
                group.append(claim)
                break
        else:
            groups.append([claim])
    if groups and not any(_are_two(a, b) for a, b in combinations(by_claim, 2)):
        groups = [[claim for group in groups for claim in group]]
    stations = [
        Station(code, [file for claim in group for file in by_claim[claim]])
        for group, code in zip(groups, _codes(groups), strict=True)
    ]
    return sorted(stations, key=lambda station: station.code)


def with_code(stations: list[Station], code: str) -> list[Station]:
    """`code` is for all the files if they can be of one station, else for the one without."""
    files = [file for station in stations for file in station.files]
    nameless = [station for station in stations if not station.code]
    if len(nameless) != 1 or not _files_of_two(files):
        check_one_station(files)
        return [Station(code, files)]
    named = [file for station in stations if station.code in ("", code) for file in station.files]
    check_one_station(named, by_marker=False)
    return [Station(code, named), *(each for each in stations if each.code not in ("", code))]


def by_instrument(station: Station) -> list[Station]:
    """Two receivers' observations must never be merged into one series."""
    groups: dict[int | None, list[InputFile]] = {}
    for each in station.files:
        is_own = each.kind != "rinex-navigation"
        groups.setdefault(instrument_in(each.path.name) if is_own else None, []).append(each)
    numbers = sorted(number for number in groups if number is not None)
    if len(numbers) < 2:
        return [replace(station, instrument=next(iter(numbers), None))]
    if nameless := [each for each in groups.get(None, []) if each.kind != "rinex-navigation"]:
        raise two_instruments(groups[numbers[0]][0], groups[numbers[1]][0], nameless[0])
    return [Station(station.code, groups[number], number, True) for number in numbers]


def two_instruments(
    one: InputFile, other: InputFile, nameless: InputFile | None = None
) -> FormatError:
    doubt = f", and {nameless.path} does not say which it is of" if nameless else ""
    return FormatError(
        f"{one.path} and {other.path} are of two instruments{doubt}. Convert each instrument's "
        "files by themselves."
    )


def check_one_station(files: Sequence[InputFile], *, by_marker: bool = True) -> None:
    if pair := _files_of_two(files, by_marker=by_marker):
        one, other = (each.header.station() for each in pair)
        where = f"{other!r}" if one != other else "another place"
        raise FormatError(
            f"{pair[0].file} is from the station {one!r}, and {pair[1].file} from {where}. "
            "Convert each station's files by themselves."
        )


def _files_of_two(
    files: Sequence[InputFile], *, by_marker: bool = True
) -> tuple[InputFile, InputFile] | None:
    """Only RINEX can gainsay the user. A receiver may move, and keeps its marker if it does."""
    by_claim = _by_claim(file for file in files if file.kind == "rinex-observation")
    for (a, (one, *_)), (b, (other, *_)) in combinations(by_claim.items(), 2):
        has_moved = a.marker and (a.marker, a.monument) == (b.marker, b.monument)
        names = {one.header.station(), other.header.station()} - {""}
        if (by_marker and len(names) > 1) or (_are_apart(a, b) and not has_moved):
            return one, other
    return None


def _by_claim(files: Iterable[InputFile]) -> dict[_Claim, list[InputFile]]:
    by_claim: dict[_Claim, list[InputFile]] = {}
    stream_claims: dict[tuple[Path, str], _Claim] = {}
    for each in sorted(files, key=lambda each: each.header.position is None):
        if each.kind != "rinex-navigation":
            claim = _claim_of(each)
            if each.kind == "stream":  # a folder's streams are one recording, even if it moves
                claim = stream_claims.setdefault((each.path.parent, claim.name_code), claim)
            by_claim.setdefault(claim, []).append(each)
    return by_claim


def _claim_of(each: InputFile) -> _Claim:
    header, path = each.header, each.path
    words = re.findall(r"[^\W_]+", header.marker.upper()) if header.station() else []
    code, monument = (header.station_code() or "") if words else "", ""
    if code:
        words[0], monument = code, words[0].removeprefix(code)
    match = _CODE_IN_NAME.match(path.name.upper())
    name_code = (match[1] or match[2].rstrip("_")) if match else station_in_name(path) or ""
    position_m = tuple(m // _POSITION_STEP_M * _POSITION_STEP_M for m in header.position or ())
    return _Claim(tuple(words), code, monument, name_code.replace("XXXX", ""), position_m)


def _are_apart(a: _Claim, b: _Claim) -> bool:
    return bool(a.position_m and b.position_m) and math.dist(a.position_m, b.position_m) > APART_M


def _are_two(a: _Claim, b: _Claim) -> bool:
    if _are_apart(a, b) or (a.codes and b.codes and not a.codes & b.codes):
        return True
    if not (a.marker and b.marker):
        return False
    if not (a.marker_code and b.marker_code):
        return a.marker != b.marker
    # "ALGO CACS" is "ALGO00CAN", but "SAN JUAN" is not "SAN PEDRO".
    is_other_monument = a.monument and b.monument and a.monument != b.monument
    is_confirmed = a.marker_code == a.name_code == b.marker_code == b.name_code
    words_differ = any(x != y for x, y in zip(a.marker, b.marker, strict=False))
    return bool(is_other_monument) or (words_differ and not is_confirmed)


def _are_one(a: _Claim, b: _Claim) -> bool:
    """Among several stations, it is not enough that nothing speaks against it."""
    are_silent = not (a.marker or a.codes or b.marker or b.codes)
    return bool((a.marker and b.marker) or a.codes & b.codes or are_silent) and not _are_two(a, b)


def _codes(groups: list[list[_Claim]]) -> list[str]:
    """The marker's, else the names', provided that no other station has a claim to it."""
    codes = [""] * len(groups)
    for field in ("marker_code", "name_code"):
        wanted = [
            code or next(filter(None, (getattr(claim, field) for claim in group)), "")
            for code, group in zip(codes, groups, strict=True)
        ]
        counts = Counter(wanted)
        codes = [c or (w if counts[w] == 1 else "") for c, w in zip(codes, wanted, strict=True)]
    return codes
