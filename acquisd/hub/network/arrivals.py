"""What each station has sent lately, kept in memory and fed from the catalogue. It all blocks."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from acquisd.conditions.hub import FilePassedOver
from acquisd.errors import FormatError, saying_of
from acquisd.formats.meridian import TecFile, decode_tec
from acquisd.formats.names import INSTRUMENT_PRODUCTS, SENDABLE_PRODUCTS, ProductName, parse_name
from acquisd.gnss.possible_values import VERTICAL_TECU
from acquisd.hub.intake.checks import check_content
from acquisd.hub.intake.dates import EarlyError, check_stamp, latest_stamp
from acquisd.hub.intake.meaning import check_range
from acquisd.storage.archive.spans import instruments_of, names_like
from acquisd.storage.archive.store import Archive

HOUR_S = 3600
SHOWN_HOURS = 24
GRACE_S = 900  # after its hour's end, a file has this long to come
_KEPT_HOURS = SHOWN_HOURS + 2
_LARGEST_SHIFT_HOURS = 14
_KNOWN_HOURS = _KEPT_HOURS + _LARGEST_SHIFT_HOURS  # withdrawn hours may lie ahead
_LARGEST_WITHDRAWAL_BYTES = 1 << 15
_ROWS_AT_ONCE = 500
_HOURLY = ("tec", "rinex-hourly")


class _Issue(NamedTuple):
    rank: tuple[datetime, int]
    unix_s: float | None


@dataclass
class Heard:
    """One instrument. Its hours are counted from 1970, by the stamps in its files' names."""

    last_file: str = ""
    last_file_unix_s: float = 0
    first_hour: float = math.inf
    arrivals_unix_s: dict[int, float] = field(default_factory=dict)  # of each hour's first file
    tec: dict[int, TecFile] = field(default_factory=dict)
    issues: dict[int, dict[str, _Issue]] = field(default_factory=dict)  # each product's newest

    def add(self, hour: int, name: ProductName, unix_s: float | None) -> bool:
        """False if a newer version has come already. A withdrawal has no time of arrival."""
        issues, rank = self.issues.setdefault(hour, {}), (name.stamp, name.version)
        if known := issues.get(name.product):
            if rank < known.rank:
                return False
            unix_s = unix_s and (known.unix_s or unix_s)  # a reissue is no delay
        issues[name.product] = _Issue(rank, unix_s)
        if name.product == "tec":
            self.tec.pop(hour, None)
        if times_s := [issue.unix_s for issue in issues.values() if issue.unix_s]:
            self.first_hour = min(self.first_hour, hour)
            self.arrivals_unix_s[hour] = min(times_s)
        else:
            self.arrivals_unix_s.pop(hour, None)
        for hours, most in (self.arrivals_unix_s, _KEPT_HOURS), (self.issues, _KNOWN_HOURS):
            if len(hours) > most:
                del hours[min(hours)]
        return True

    def shift_hours(self) -> int:
        """How far its names are ahead of UTC: no hour can arrive before it is over."""
        ahead = (hour + 1 - (s - GRACE_S) / HOUR_S for hour, s in self.arrivals_unix_s.items())
        return max(0, math.floor(max(ahead, default=0)))


class Arrivals:
    def __init__(self, archive: Archive, igs_names: Mapping[str, str]) -> None:
        # By code and instrument. None has the files whose names carry no instrument.
        self.stations: dict[str, dict[int | None, Heard]] = {}
        self._archive, self._database = archive, archive.catalogue.database
        self._igs_owners = {name: code for code, name in igs_names.items()}
        self._opening: int | None = None
        self._last_id = 0
        self._passed_over: dict[ProductName, Exception] = {}

    def passed_over(self) -> FilePassedOver | None:
        """For as long as such a file lies in the archive."""
        for name, error in list(self._passed_over.items()):
            was_clock = isinstance(error, EarlyError) and name.stamp <= latest_stamp()
            if self._archive.path(name).exists() and not was_clock:
                return FilePassedOver(str(name), saying_of(error))
            del self._passed_over[name]
        return None

    def update(self) -> bool:
        """Whether there is news."""
        if (opening := self._database.openings) != self._opening:  # a rebuild gives new ids
            self._fill()
            self._opening = opening
            return True
        with self._database.transaction() as db:
            rows = db.execute(
                "SELECT id, name, archived_unix_s FROM files WHERE id > ? ORDER BY id LIMIT ?",
                (self._last_id, _ROWS_AT_ONCE),
            ).fetchall()
        for row_id, name, unix_s in rows:
            self._last_id = row_id
            self._take(parse_name(name), unix_s)
        return bool(rows)

    def _fill(self) -> None:
        self.stations = {}
        with self._database.transaction() as db:
            self._last_id = db.execute("SELECT max(id) FROM files").fetchone()[0] or 0
        for rows in self._newest_rows():
            for _, name, unix_s in sorted(rows):
                self._take(parse_name(name), unix_s)

    def _newest_rows(self) -> Iterator[list[tuple[int, str, float]]]:
        """A station at a time, hopping along the index, so that files never wait for long."""
        station, latest = "", latest_stamp().isoformat()
        while True:
            with self._database.transaction() as db:
                query = "SELECT min(station) FROM files WHERE station > ?"
                if not (station := db.execute(query, (station,)).fetchone()[0]):
                    return
            numbers = instruments_of(self._archive, station)
            yield [
                row
                for product in SENDABLE_PRODUCTS
                for instrument in (numbers if product in INSTRUMENT_PRODUCTS else [None])
                for row in self._newest_of(station, product, instrument, latest)
            ]

    def _newest_of(
        self, station: str, product: str, instrument: int | None, latest: str
    ) -> list[tuple[int, str, float]]:
        """Every version of the newest spans, and the furthest false date."""
        series = "FROM files WHERE station = :station AND product = :product AND +name GLOB :like"
        with self._database.transaction() as db:
            return db.execute(
                f"""SELECT id, name, archived_unix_s {series} AND stamp IN (
                    SELECT * FROM (SELECT DISTINCT stamp {series}
                        AND stamp <= :latest ORDER BY stamp DESC LIMIT :count)
                    UNION SELECT * FROM (SELECT stamp {series} ORDER BY stamp DESC LIMIT 1))""",
                {
                    "station": station,
                    "product": product,
                    "like": names_like(station, instrument),
                    "latest": latest,
                    "count": _KEPT_HOURS if product in _HOURLY else 1,
                },
            ).fetchall()

    def _take(self, name: ProductName, unix_s: float) -> None:
        try:
            self._note(name, unix_s)
        except OSError:
            pass  # deleted or unreadable, it shows as a gap
        except Exception as error:
            self._passed_over[name] = error.with_traceback(None)

    def _note(self, name: ProductName, unix_s: float) -> None:
        code = self._igs_owners.get(name.station + name.igs_suffix, name.station)
        instrument = name.instrument if name.is_meridian else None
        heard = self.stations.setdefault(code, {}).setdefault(instrument, Heard())
        heard.last_file, heard.last_file_unix_s = str(name), unix_s
        if name.product not in _HOURLY:
            return
        is_withdrawal = self._withdraws(name)
        if is_withdrawal:
            for version in range(name.version):
                self._passed_over.pop(replace(name, version=version), None)
        else:
            check_stamp(name)
        hour = int(name.stamp.replace(tzinfo=UTC).timestamp() // HOUR_S)
        is_misdated = hour > unix_s / HOUR_S + _LARGEST_SHIFT_HOURS
        if is_misdated or not heard.add(hour, name, None if is_withdrawal else unix_s):
            return
        if name.product == "tec" and not is_withdrawal:
            tec = decode_tec(self._archive.path(name).read_bytes())
            check_range("TEC", np.array(tec.values_tecu, float), VERTICAL_TECU)
            heard.tec[hour] = tec
            if len(heard.tec) > _KEPT_HOURS:
                del heard.tec[min(heard.tec)]

    def _withdraws(self, name: ProductName) -> bool:
        if name.is_reissue:
            with suppress(OSError, FormatError):
                path = self._archive.path(name)
                return path.stat().st_size <= _LARGEST_WITHDRAWAL_BYTES and check_content(
                    name, path
                )
        return False
