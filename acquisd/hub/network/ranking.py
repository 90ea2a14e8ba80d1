"""Ranks the stations by the quality of their latest daily RINEX file.

The hub measures the files itself, so that it needs nothing of a station's release or transport.
"""

import asyncio
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from acquisd.conditions.condition import Saying, Words
from acquisd.conditions.kept_quality import StationsNotRanked
from acquisd.config.hub import HubConfig
from acquisd.conversion.quality_apart import Job, UnmeasurableError, measured_apart
from acquisd.errors import saying_of
from acquisd.hub.intake import limits
from acquisd.hub.network.quality_files import DayFiles, day_files, last_daily_file_id
from acquisd.storage.archive.catalogue import CatalogueError, Entry
from acquisd.storage.archive.store import Archive
from acquisd.storage.state import sealed
from acquisd.tasks import Fault, until_beat_s

NAME, VERSION = "ranking.json", 1
LOOK_EVERY_S = 2
ROUND_S = 60  # then the results are stored, and new files are looked for
RETRY_S = 60
_START_CPU_S = 20  # for Python's start, and the orbits
# Each of these costs a point.
MISSING_RATIO, MULTIPATH_M, SLIPS_PER_1000, WEAKER_DB = 0.05, 0.5, 5, 3
STRONG_DBHZ = 45

_NO_FILE = Words("No daily RINEX file has come.", "尚未收到 RINEX 日文件。")
_WAITING = Words("Its daily file waits to be measured.", "其日文件正在等待计算。")


def points(figures: Mapping[str, Any]) -> dict[str, float]:
    """What each figure costs. One that is unknown costs a point, so that leaving it out gains
    nothing."""
    costs: dict[str, Callable[[float], float]] = {
        "completeness": lambda ratio: (1 - ratio) / MISSING_RATIO,
        "multipath_m": lambda multipath_m: multipath_m / MULTIPATH_M,
        "slips_per_1000": lambda slips: slips / SLIPS_PER_1000,
        "cn0_dbhz": lambda cn0_dbhz: max(STRONG_DBHZ - cn0_dbhz, 0) / WEAKER_DB,
    }
    return {
        key: 1.0 if figures[key] is None else round(cost(figures[key]), 2)
        for key, cost in costs.items()
    }


class Ranking:
    def __init__(self, config: HubConfig, archive: Archive) -> None:
        self.config = config  # may be replaced
        self._archive, self._path = archive, config.data_dir / NAME
        self.fault = Fault(Words("ranking", "质量排名"), str(self._path))
        # By label: the file, the version of its inputs, and the figures or why there are none
        self._results: dict[str, dict[str, Any]] = {}
        self._due: dict[str, DayFiles] = {}
        self._tried_s: dict[str, float] = {}
        self._last_id, self._looked_with = 0, object()

    def rows(self, stations: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """For the overview's stations: the worst first, and then those that are unranked."""
        labels: dict[str, list[str]] = {}
        for label in self._results.keys() | self._due.keys():
            labels.setdefault(label.partition("_")[0], []).append(label)
        rows = [
            {"code": label, "name": station["name"], "rank": None} | self._row(label)
            for station in stations
            for label in labels.get(station["code"], [station["code"]])
        ]
        rows.sort(key=lambda row: (-row.get("points", -1), row["code"]))
        ranks: dict[float, int] = {}
        for place, row in enumerate((row for row in reversed(rows) if "points" in row), 1):
            row["rank"] = ranks.setdefault(row["points"], place)
        return rows

    def _row(self, label: str) -> dict[str, Any]:
        if not (result := self._results.get(label)):
            return _unranked(_WAITING if label in self._due else _NO_FILE)
        row: dict[str, Any] = result["row"]
        return row

    async def run(self) -> None:
        self._results = await asyncio.to_thread(sealed.read, self._path, VERSION) or {}
        stored = dict(self._results)
        while True:
            begun_s = time.monotonic()
            try:
                with suppress(CatalogueError):  # the sources report it
                    self._due = await asyncio.to_thread(self._look)
                looked_s = time.monotonic() - begun_s
                error = await self._measure_some()
                if self._results != stored:
                    await asyncio.to_thread(sealed.write, self._path, VERSION, dict(self._results))
                    stored = dict(self._results)
            except OSError as failure:
                error = failure
            if error:
                self.fault.report(StationsNotRanked(saying_of(error)))
            else:
                self.fault.clear()
            # Files matter more than the ranking of them.
            await asyncio.sleep(RETRY_S if error else until_beat_s(LOOK_EVERY_S) + 10 * looked_s)

    def _look(self) -> dict[str, DayFiles]:
        """What is to be measured."""
        config = self.config
        basis = config, self._archive.catalogue.database.openings  # a rebuild gives new ids
        last_id, has_news = last_daily_file_id(self._archive, self._last_id)
        due = self._due
        if has_news or basis != self._looked_with:
            found = day_files(self._archive, config.igs_names)
            # Retention may have taken a file, and its figures stay unless it has a new label.
            codes = {label.partition("_")[0] for label in found}
            self._results = results = {
                label: result
                for label, result in self._results.items()
                if label in found or label.partition("_")[0] not in codes
            }
            due = {
                label: files
                for label, files in found.items()
                if results.get(label, {}).get("version") != files.version()
            }
        self._last_id, self._looked_with = last_id, basis
        return due

    async def _measure_some(self) -> OSError | None:
        """Whoever has waited longest comes first, so that no station can keep the others out."""
        until_s, error = time.monotonic() + ROUND_S, None
        turns = sorted(
            self._due,
            key=lambda each: (self._tried_s.get(each, 0), self._due[each].observations.size_bytes),
        )
        for label in turns:
            if (now_s := time.monotonic()) > until_s:
                break
            self._tried_s[label], files = now_s, self._due[label]
            try:
                row = await self._measured(files)
            except OSError as failure:
                error = failure
                continue
            row["file"] = str(files.observations.name)
            self._results[label] = {"version": files.version(), "row": row}
            del self._due[label]
        return error

    async def _measured(self, files: DayFiles) -> dict[str, Any]:
        observations, orbits = files.observations, files.own_orbits or files.borrowed_orbits
        try:
            figures = await self._figures(observations, orbits)
        except UnmeasurableError as error:
            if orbits:  # they may be at fault, and another station's
                return await self._measured(DayFiles(observations, [], []))
            return _unranked(saying_of(error))
        costs = points(figures)
        return dict(figures) | {"points": round(sum(costs.values()), 2), "points_by_figure": costs}

    async def _figures(self, observations: Entry, orbits: list[Entry]) -> Any:
        paths = [self._archive.path(each.name).absolute() for each in [observations, *orbits]]
        cpu_s = _START_CPU_S + limits.cpu_s(observations.name, observations.size_bytes)
        job = Job(
            "acquisd.conversion.quality_of_files:figures_of", (observations.name.station, paths)
        )
        return await measured_apart(job, cpu_s)


def _unranked(reason: Saying) -> dict[str, Any]:
    return {"reason": reason.text(), "reason_zh": reason.text("zh")}
