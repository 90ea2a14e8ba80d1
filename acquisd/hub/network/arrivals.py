"""What each station has sent lately, kept in memory and fed from the catalogue. It all blocks."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, timedelta

from acquisd.errors import FormatError
from acquisd.formats.meridian import TecFile, decode_tec
from acquisd.formats.names import SENDABLE_PRODUCTS, ProductName, parse_name
from acquisd.storage.archive.store import Archive

HOUR_S = 3600
SHOWN_HOURS = 24
GRACE_S = 900  # after its hour's end, a file has this long to come
_KEPT_HOURS = SHOWN_HOURS + 2
_LARGEST_SHIFT_HOURS = 14
_ROWS_AT_ONCE = 500


@dataclass
class Heard:
    """One station. Its hours are counted from 1970, by the stamps in its files' names."""

    last_file: str = ""
    last_file_unix_s: float = 0
    first_hour: float = math.inf
    arrivals_unix_s: dict[int, float] = field(default_factory=dict)  # of each hour's first file
    tec: dict[int, TecFile] = field(default_factory=dict)

    def shift_hours(self) -> int:
        """How far its names are ahead of UTC: no hour can arrive before it is over."""
        ahead = (hour + 1 - (s - GRACE_S) / HOUR_S for hour, s in self.arrivals_unix_s.items())
        return max(0, math.floor(max(ahead, default=0)))


class Arrivals:
    def __init__(self, archive: Archive, igs_names: Mapping[str, str]) -> None:
        self.stations: dict[str, Heard] = {}
        self._archive, self._database = archive, archive.catalogue.database
        self._igs_owners = {name: code for code, name in igs_names.items()}
        self._opening: int | None = None
        self._last_id = 0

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
        station = ""
        while True:
            with self._database.transaction() as db:
                query = "SELECT min(station) FROM files WHERE station > ?"
                if not (station := db.execute(query, (station,)).fetchone()[0]):
                    return
                rows = []
                for product in SENDABLE_PRODUCTS:
                    count = _KEPT_HOURS if product in ("tec", "rinex-hourly") else 1
                    rows += db.execute(
                        """SELECT id, name, archived_unix_s FROM files
                        WHERE station = ? AND product = ? ORDER BY stamp DESC LIMIT ?""",
                        (station, product, count),
                    ).fetchall()
            yield rows

    def _take(self, name: ProductName, unix_s: float) -> None:
        code = self._igs_owners.get(name.station + name.igs_suffix, name.station)
        heard = self.stations.setdefault(code, Heard())
        heard.last_file, heard.last_file_unix_s = str(name), unix_s
        hour = int(name.stamp.replace(tzinfo=UTC).timestamp() // HOUR_S)
        is_misdated = hour > unix_s / HOUR_S + _LARGEST_SHIFT_HOURS
        if is_misdated or name.span != timedelta(hours=1) or not name.is_meridian:
            return
        heard.first_hour = min(heard.first_hour, hour)
        heard.arrivals_unix_s.setdefault(hour, unix_s)
        if name.product == "tec":
            with suppress(OSError, FormatError):  # deleted or damaged, it shows as a gap
                heard.tec[hour] = decode_tec(self._archive.path(name).read_bytes())
        for hours in (heard.arrivals_unix_s, heard.tec):
            if len(hours) > _KEPT_HOURS:
                del hours[min(hours)]
