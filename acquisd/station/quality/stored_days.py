"""The files in `quality/`: one for each day, and a small history that is made from them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from acquisd.conditions import quality as departures
from acquisd.conditions.condition import Condition, Words
from acquisd.errors import FormatError
from acquisd.monitor.quality_figures import headline_figures
from acquisd.quality.day import DayQuality
from acquisd.storage import durable
from acquisd.storage.state import sealed

VERSION = 1
_DAY_NAMES = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9].json"
# By their stored names, which never change. Two kinds may share a code.
DEPARTURES: dict[str, type[Condition]] = {
    "signals-weaker": departures.SignalsWeaker,
    "some-bands-weaker": departures.SomeBandsWeaker,
    "signals-disturbed": departures.SignalsDisturbed,
    "signals-lost": departures.SignalsLost,
    "tracking-poorer": departures.TrackingPoorer,
    "multipath-higher": departures.MultipathHigher,
    "sky-obstructed": departures.SkyObstructed,
    "sky-attenuated": departures.SkyAttenuated,
}
_STORED_NAMES = {kind: name for name, kind in DEPARTURES.items()}


class Verdict(StrEnum):
    UNJUDGED = "unjudged"  # the day, or the past, is too short
    SOUND = "sound"
    DEPARTED = "departed"


@dataclass(frozen=True)
class KeptDay:
    date: str  # in ISO 8601, which sorts
    # What the journal said of the day when it was measured
    epochs: int
    false_stretches: int
    equipment: dict[str, dict[str, Any]]
    figures: dict[str, Any]
    verdict: Verdict = Verdict.UNJUDGED
    departures: tuple[Condition, ...] = ()


class History(NamedTuple):
    days: Sequence[KeptDay] = ()  # oldest first
    latest: str = ""  # later days than this bear a time that the receiver has gone back from
    normal_since: str = ""  # under which they were judged


class QualityFolder:
    """Every method blocks."""

    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / "quality"
        self._history_path = self.path / "history.json"

    def read_history(self) -> History | None:
        """None if it is damaged, or missing although there are days."""
        if (content := sealed.read(self._history_path, VERSION)) is None:
            return None if self.dates() else History()
        with suppress(LookupError, TypeError, ValueError, AttributeError):
            days = []
            for day in content["days"]:
                verdict, found = Verdict(day["verdict"]), _restored(day["departures"])
                days.append(KeptDay(**day | {"verdict": verdict, "departures": found}))
            return History(days, content["latest"], content["normal_since"])
        return None

    def write_history(self, history: History) -> None:
        """The files of the days that it leaves out go afterwards."""
        days = [vars(day) | {"departures": _plain(day.departures)} for day in history.days]
        sealed.write(self._history_path, VERSION, history._asdict() | {"days": days})
        for date in set(self.dates()).difference(day.date for day in history.days):
            durable.remove(self._day_path(date))

    def dates(self) -> list[str]:
        return sorted(path.stem for path in self.path.glob(_DAY_NAMES) if path.is_file())

    def read_day(self, date: str) -> tuple[KeptDay, DayQuality] | None:
        """Not yet judged. None if it is missing or damaged."""
        with suppress(FormatError, LookupError, TypeError):
            return day_of(sealed.read(self._day_path(date), VERSION))
        return None

    def has_day(self, date: str) -> bool:
        return sealed.read(self._day_path(date), VERSION) is not None

    def write_day(self, content: dict[str, Any]) -> KeptDay:
        day, _ = day_of(content)
        sealed.write(self._day_path(day.date), VERSION, content)
        return day

    def _day_path(self, date: str) -> Path:
        return self.path / f"{date}.json"


def day_of(content: dict[str, Any]) -> tuple[KeptDay, DayQuality]:
    quality = DayQuality.from_json(content["quality"])
    known = {key: content[key] for key in ("epochs", "false_stretches", "equipment")}
    return KeptDay(quality.date.isoformat(), figures=headline_figures(quality), **known), quality


def _plain(value: Any) -> Any:
    if isinstance(value, Condition):
        values = {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
        return {"kind": _STORED_NAMES[type(value)], "values": values}
    if isinstance(value, Words):
        return {"en": value.en, "zh": value.zh}
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def _restored(plain: Any) -> Any:
    """A kind that this release lacks raises, and the history is then made again."""
    if isinstance(plain, dict) and "kind" in plain:
        values = {name: _restored(value) for name, value in plain["values"].items()}
        return DEPARTURES[plain["kind"]](**values)
    if isinstance(plain, dict):
        return Words(**plain)
    return tuple(map(_restored, plain)) if isinstance(plain, list) else plain
