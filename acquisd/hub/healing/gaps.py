"""Finds what an archive lacks."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from acquisd.formats.names import (
    INSTRUMENT_PRODUCTS,
    MERIDIAN_PRODUCTS,
    SENDABLE_PRODUCTS,
    parse_name,
)
from acquisd.hub.intake.dates import latest_stamp
from acquisd.storage.archive.spans import instruments_of, merged, names_like
from acquisd.storage.archive.store import Archive

LOOK_BACK_DAYS = 30
LOOK_BACK = timedelta(days=LOOK_BACK_DAYS)
# So much of a Meridian name decides its span and, with the day, its folder.
_DATASET_CHARACTERS = 22


class Lack(NamedTuple):
    """Half-open, in the stamps of file names. `later` is what follows the newest file."""

    kind: Literal["deleted", "gap", "later"]
    product: str
    start: datetime
    end: datetime
    instrument: int | None = None  # only if the station has several


class _File(NamedTuple):
    name: str
    start: datetime
    end: datetime
    folder: str
    is_removed: bool


@dataclass(frozen=True)
class _Scan:
    lacks: list[Lack]
    folders: str  # joined, since a thousand stations have a hundred thousand
    state: int


class GapFinder:
    """Its methods block. A station is looked through again only when its files have changed."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._transaction = archive.catalogue.database.transaction
        self._scans: dict[str, _Scan | None] = {}
        self._last_id = 0
        self._openings = -1

    def stations(self) -> list[str]:
        """Call it before each round: it notes which stations have new files."""
        if self._archive.catalogue.is_rebuilding():
            return []
        with self._transaction() as db:
            last_id = db.execute("SELECT coalesce(max(id), 0) FROM files").fetchone()[0]
            if (openings := self._archive.catalogue.database.openings) != self._openings:
                self._scans, station = {}, ""
                # From station to station through the index, and not through a year of rows
                query = "SELECT min(station) FROM files WHERE station > ?"
                while station := db.execute(query, (station,)).fetchone()[0]:
                    self._scans[station] = None
            else:
                query = "SELECT DISTINCT station FROM files NOT INDEXED WHERE id > ?"
                self._scans |= {station: None for (station,) in db.execute(query, (self._last_id,))}
            self._last_id, self._openings = last_id, openings
        return list(self._scans)

    def lacks(self, station: str) -> list[Lack]:
        scan = self._scans.get(station)
        if scan is None or scan.state != _state(scan.folders):
            scan = self._scans[station] = self._scan(station)
        return scan.lacks

    def _scan(self, station: str) -> _Scan:
        numbers = instruments_of(self._archive, station)
        instruments: Sequence[int | None] = numbers if len(numbers) > 1 else [None]
        series = {
            (product, instrument): files
            for product in SENDABLE_PRODUCTS
            for instrument in (instruments if product in INSTRUMENT_PRODUCTS else [None])
            if (files := self._recent(station, product, instrument))
        }
        kept = {p: [file for file in files if not file.is_removed] for p, files in series.items()}
        folders = {file.folder for files in kept.values() for file in files}
        # Before the listing, so that a change during it shows in the next round
        state = _state(joined := "\0".join(folders))
        present = {name for folder in folders for name in _listing(folder)}
        lacks = []
        for (product, instrument), files in series.items():
            deleted = [
                (file.start, file.end)
                for file in kept[product, instrument]
                # Asked again, since retention may have been at work meanwhile
                if file.name not in present
                and not self._archive.catalogue.is_removed(parse_name(file.name))
            ]
            lacks += [Lack("deleted", product, *span, instrument) for span in merged(deleted)]
            runs = merged((file.start, file.end) for file in files)
            lacks += [lack._replace(instrument=instrument) for lack in _gaps(product, runs)]
        if series:
            day = _midnight(max(files[0].start for files in series.values()))
            lacks += [
                Lack("gap", product, day - LOOK_BACK, day + timedelta(days=1), instrument)
                for product in MERIDIAN_PRODUCTS
                for instrument in instruments
                if (product, instrument) not in series
            ]
        return _Scan(lacks, joined, state)

    def _recent(self, station: str, product: str, instrument: int | None) -> list[_File]:
        """Newest first. Days are counted, not subtracted, so a wild date costs one day at most."""
        rows, days = [], set()
        with self._transaction() as db:
            cursor = db.execute(
                """SELECT name, stamp, removed FROM files WHERE station = ? AND product = ?
                AND stamp BETWEEN '1980' AND ? AND +name GLOB ? ORDER BY stamp DESC""",
                (station, product, latest_stamp().isoformat(), names_like(station, instrument)),
            )
            for row in cursor:
                days.add(row[1][:10])
                if len(days) > LOOK_BACK_DAYS:
                    break
                rows.append(row)
            cursor.close()
        files = []
        places: dict[tuple[str, str], tuple[timedelta, str]] = {}  # parsing every name is slow
        for text, stamp, is_removed in rows:
            key = (text if product == "igs" else text[:_DATASET_CHARACTERS], stamp[:10])
            if key not in places:
                name = parse_name(text)
                places[key] = name.span, f"{self._archive.folder}/{name.archive_path().parent}"
            span, folder = places[key]
            start = datetime.fromisoformat(stamp)
            files.append(_File(text, start, start + span, folder, bool(is_removed)))
        return files


def _gaps(product: str, runs: list[tuple[datetime, datetime]]) -> Iterator[Lack]:
    newest_end = runs[-1][1]
    # At midnight, so that the first gap does not look like a new one every hour
    covered = _midnight(newest_end) - LOOK_BACK + timedelta(days=1)
    for start, end in runs:
        if start > covered:
            yield Lack("gap", product, max(covered, start - LOOK_BACK), start)
        covered = end
    yield Lack("later", product, newest_end, newest_end + LOOK_BACK)


def _midnight(time: datetime) -> datetime:
    return datetime(time.year, time.month, time.day)


def _listing(folder: str) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208 - names are enough, and paths are slow
    except FileNotFoundError:
        return []


def _state(folders: str) -> int:
    """Changes when a file enters or leaves any of these folders."""
    times: list[int | None] = []
    for folder in folders.split("\0"):
        try:
            times.append(os.stat(folder).st_mtime_ns)  # noqa: PTH116 - paths are slow
        except FileNotFoundError:
            times.append(None)
    return hash(tuple(times))
