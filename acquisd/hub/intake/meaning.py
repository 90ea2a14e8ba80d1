"""Whose data a file holds, and whether its values can be true."""

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError
from acquisd.formats.names import ProductName
from acquisd.formats.tables import Table
from acquisd.gnss import possible_values as possible
from acquisd.gnss.geometry import Position

_CODE = re.compile(r"([A-Za-z0-9]{3}[A-Za-z0-9_]?)(\d\d[A-Za-z]{3})?")
_NO_CODE = {"XXXX", "NONE", "0000"}
_GTEX_RANGES = {
    "raw_tecu": possible.RAW_TECU,
    "absolute_tecu": possible.SLANT_TECU,
    "zenith_deg": possible.ZENITH_DEG,
    "azimuth_deg": possible.AZIMUTH_DEG,
}
_GTEX_FLAGS_OF_NO_VALUE = (1, 2)
_RAY_RANGES = {
    "azimuth_deg": possible.AZIMUTH_DEG,
    "elevation_deg": (-90, 90),
    "pierce_latitude_deg": (-90, 90),
    "pierce_longitude_deg": (-180, 180),
    "slant_tecu": (0, possible.SLANT_TECU[1]),
    "sigma_tecu": (0, possible.SLANT_TECU[1]),
}


def check_station(name: ProductName, station: str) -> None:
    if station.upper() != name.station:
        raise _another_station(name, station)


def check_marker(name: ProductName, marker: str, aliases: Collection[str]) -> None:
    """A marker is free text, so only one that reads as a code can be another station's.

    `aliases` are the station's other names in the hub's `igs_names`.
    """
    own = {name.station, *(alias[:4] for alias in aliases)}
    own |= {f"{code}0" for code in own if len(code) == 3}
    words = re.findall(r"\w+", marker)
    codes = [_CODE.fullmatch(word) for word in words]
    for code in filter(None, codes):
        is_other_monument = (
            code[1].upper() == name.station
            and code[2]
            and name.igs_suffix not in ("", code[2].upper())
        )
        if code[1].upper().rstrip("_") in own and not is_other_monument:
            return
    if not (codes and (first := codes[0])) or first[1].upper() in _NO_CODE:
        return
    is_place = first[0].istitle() and first[0].isalpha()  # as "Fuke"
    is_phrase = len(words) > 1 and not (len(first[1]) == 4 and first[1].isupper())  # as "SAN JUAN"
    if first[2] or not (is_place or is_phrase):
        raise _another_station(name, marker)


def check_system(in_name: str, in_header: str) -> None:
    """Programs write M, or nothing, for a single system too."""
    if in_name != "M" and in_header not in (in_name, "M", " "):
        raise FormatError(
            Words(
                f"The name is for system {in_name!r}, and the header says {in_header!r}. "
                "Correct the name.",
                f"文件名表示的系统是 {in_name!r}，文件头中的却是 {in_header!r}。请改正文件名。",
            )
        )


def check_position(text: str) -> None:
    """The content of APPROX POSITION XYZ. Zeros and blanks say that it is not known."""
    with suppress(ValueError):
        xyz_m = [float(word) for word in re.sub(r"(?<=\d)-", " -", text).split()[:3]]
        if not any(xyz_m) or (len(xyz_m) == 3 and Position(*xyz_m).is_on_the_ground()):
            return
    shown = " ".join(text.split())[:60]
    raise FormatError(
        Words(
            f"The position {shown!r} is not on the ground. Correct the station's position.",
            f"位置 {shown!r} 不在地面上。请改正台站的位置。",
        )
    )


def check_range(what: str, values: ArrayLike, limits: possible.Range) -> None:
    """None and NaN are missing values."""
    numbers, (low, high) = np.asarray(values, float), limits
    if len(wild := numbers[(numbers < low) | (numbers > high)]):
        raise FormatError(
            Words(
                f"It gives {wild[0]:g} for {what}, which is impossible: a hub takes {low:g} to "
                f"{high:g}. Check the program that wrote it.",
                f"文件中 {what} 的值为 {wild[0]:g}，这是不可能的：汇集站只接收 {low:g} 至 "
                f"{high:g}。请检查生成它的程序。",
            )
        )


def check_gtex_values(table: Table) -> None:
    has_value = ~np.isin(table.columns["flag"], _GTEX_FLAGS_OF_NO_VALUE)
    for column, limits in _GTEX_RANGES.items():
        check_range(column, table.columns[column][has_value], limits)


def check_ray_values(table: Table) -> None:
    columns = table.columns
    for column, limits in _RAY_RANGES.items():
        check_range(column, columns[column], limits)
    slant_tecu, vertical_tecu = columns["slant_tecu"], columns["vertical_tecu"]
    is_whole = np.isfinite([columns[column] for column in _RAY_RANGES]).all(axis=0)
    is_sound = is_whole & (vertical_tecu >= 0) & (vertical_tecu <= slant_tecu)
    is_empty = np.isnan([slant_tecu, vertical_tecu, columns["sigma_tecu"]]).all(axis=0)
    if len(odd := np.flatnonzero(~(is_sound | is_empty))):
        raise FormatError(
            Words(
                f"Line {odd[0] + 2} has TEC without its sigma or direction, or vertical TEC that "
                "is not between zero and the slant. Check the program that wrote it.",
                f"第 {odd[0] + 2} 行的 TEC 缺少误差或方向，或者垂直 TEC 不在零与斜向 TEC 之间。"
                "请检查生成它的程序。",
            )
        )
    keys = set(zip(columns["time"].tolist(), columns["satellite"].tolist(), strict=True))
    if len(keys) < len(slant_tecu):
        raise FormatError(
            Words(
                "It has a satellite twice at one time. Check the program that wrote it.",
                "同一时刻有一颗卫星出现了两次。请检查生成它的程序。",
            )
        )


def check_scintex_values(table: Table) -> None:
    observables, values = table.columns["observable"], table.columns["value"]
    for observable in np.unique(observables).tolist():
        check_range(observable, values[observables == observable], possible.index_range(observable))


def _another_station(name: ProductName, station: str) -> FormatError:
    return FormatError(
        Words(
            f"The name says station {name.station}, and the content says {station[:60]!r}. "
            "Correct the station's code, or the name.",
            f"文件名中的台站是 {name.station}，内容中的却是 {station[:60]!r}。"
            "请改正台站代码或文件名。",
        )
    )
