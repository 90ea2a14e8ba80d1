"""The quality of one station-day, and its JSON. A figure that is not known is None."""

import math
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import date as Date
from functools import cache
from types import NoneType, UnionType
from typing import Any, Self, get_args, get_origin

from acquisd.errors import FormatError
from acquisd.gnss.signals import SIGNAL_NAMES, SYSTEMS

FORMAT_VERSION = 1

MASK_DEG = 10
ELEVATION_STEP_DEG = 5
ELEVATIONS = 90 // ELEVATION_STEP_DEG  # from the horizon up, so also below the mask
RINGS_DEG = (MASK_DEG, 20, 30, 45, 60, 90)
SECTOR_DEG = 30
RINGS, SECTORS = len(RINGS_DEG) - 1, 360 // SECTOR_DEG
CELLS = RINGS * SECTORS  # ring by ring from the lowest, each from north through east
HOURS = 24

Series = list[float | None]


def has_flex_power(signal: str) -> bool:
    """GPS moves power to its military codes, by up to 10 dB, for hours or for months."""
    return signal[0] == "G" and signal[2] in "PWYMDN"


@dataclass(frozen=True)
class Epochs:
    expected: int | None  # in the whole day, at the input's own rate
    found: int


@dataclass(frozen=True)
class Figures:
    observations: int | None = None
    slips: int | None = None
    multipath_m: float | None = None
    cn0_dbhz: float | None = None


@dataclass(frozen=True)
class Breakdown:
    """A signal's figures in each step of elevation, cell of the sky, or hour. Empty if unknown."""

    tracked: Series = field(default_factory=list)  # the share of what was visible, while recording
    slips: list[int | None] = field(default_factory=list)
    multipath_m: Series = field(default_factory=list)
    cn0_dbhz: Series = field(default_factory=list)


@dataclass(frozen=True)
class SignalQuality(Figures):
    """Its own figures are for elevations above the mask."""

    completeness: float | None = None
    all_elevations: Figures = Figures()  # which need no orbit
    by_elevation: Breakdown = field(default_factory=Breakdown)
    sky: Breakdown = field(default_factory=Breakdown)
    by_hour: Breakdown = field(default_factory=Breakdown)
    # A level is a strength with the effect of elevation taken out.
    hourly_level_dbhz: Series = field(default_factory=list)
    satellite_level_dbhz: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Sky:
    """All signals together. In a cell each satellite has one vote, however long it stays."""

    satellites: list[int] = field(default_factory=list)
    tracked: Series = field(default_factory=list)
    excess_db: Series = field(default_factory=list)  # over the same satellites' level elsewhere


@dataclass(frozen=True)
class DayQuality:
    station: str
    date: Date  # in GPS time
    epochs: Epochs
    completeness: float | None = None  # of the whole day
    signals: dict[str, SignalQuality] = field(default_factory=dict)
    tracked: float | None = None  # completeness within the epochs that were found
    systems: str = ""  # those that completeness is of
    never_tracked: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # tracked, but unhealthy or with no orbit
    interval_s: float | None = None
    recorded_by_hour: list[float] = field(default_factory=list)  # found / expected epochs
    sky: Sky = field(default_factory=Sky)
    has_position: bool = True
    receiver: str = ""  # model and serial number, as far as they are known
    antenna: str = ""
    instrument: int | None = None  # if the input holds several of the station's

    def as_json(self) -> dict[str, Any]:
        return dict(_plain(self)) | {
            "date": self.date.isoformat(),
            "format_version": FORMAT_VERSION,
        }

    @classmethod
    def from_json(cls, document: object) -> Self:
        """Keys that it does not know are passed over. Raises FormatError."""
        try:
            day: Self = _parsed(cls, document)
            assert isinstance(document, dict)
            if (version := document.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
                raise ValueError(f"its format_version is {version!r}, not {FORMAT_VERSION}")
            day._check()
        except (TypeError, ValueError, OverflowError) as error:
            raise FormatError(f"This is not a day's quality: {error}.") from None
        return day

    def _check(self) -> None:
        sized = [(HOURS, [self.recorded_by_hour]), (CELLS, [*vars(self.sky).values()])]
        for signal in self.signals.values():
            sized += [
                (ELEVATIONS, [*vars(signal.by_elevation).values()]),
                (CELLS, [*vars(signal.sky).values()]),
                (HOURS, [*vars(signal.by_hour).values()]),
                (HOURS, [signal.hourly_level_dbhz]),
            ]
        if any({*map(len, lists)} not in ({0}, {size}) for size, lists in sized):
            raise ValueError("a list has the wrong length")
        if unknown := {*self.signals} - {*SIGNAL_NAMES[1:]} or {*self.systems} - {*SYSTEMS}:
            raise ValueError(f"{min(unknown)!r} is no signal or system")


def _plain(value: Any) -> Any:
    """`asdict` would copy each number of each list, at fifty times the cost."""
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return list(value) if isinstance(value, list) else value


@cache
def _parts(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    return get_origin(kind), get_args(kind)


def _parsed(kind: Any, value: Any) -> Any:
    origin, inner = _parts(kind)
    if origin is UnionType:
        return None if value is None and NoneType in inner else _parsed(inner[0], value)
    if kind is float and type(value) in (int, float) and math.isfinite(value):
        return value
    if kind in (int, str, bool) and type(value) is kind:
        return value
    if origin is list and isinstance(value, list):
        return [_parsed(inner[0], item) for item in value]
    if origin is dict and isinstance(value, dict):
        return {key: _parsed(inner[1], item) for key, item in value.items()}
    if kind is Date:
        return Date.fromisoformat(value)
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        given = (each for each in fields(kind) if each.name in value)
        return kind(**{each.name: _parsed(each.type, value[each.name]) for each in given})
    raise ValueError(f"{value!r:.40} is out of place")
