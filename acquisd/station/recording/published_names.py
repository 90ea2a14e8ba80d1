"""The name under which a span is published, whatever `file_names.shift_hours` was at the time."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

from acquisd.formats.names import ProductName, parse_name
from acquisd.storage.archive.store import Archive, file_sha256

# The least and the most that a stamp can be ahead of its span
_EARLIEST, _LATEST = timedelta(hours=-12), timedelta(hours=14, minutes=1)
_HEAD_BYTES = 8192
# A .TEC file holds no time, nor does a rays file without rows, but the files of their hour do.
_WITNESSES = {
    "tec": ["tec-quality", "rinex-hourly"],
    "rays": ["rays", "tec-quality", "rinex-hourly"],
}
_FIRST_EPOCH = re.compile(rb"\n +(\d{4}) +(\d+) +(\d+) +(\d+) .*TIME OF FIRST OBS")
_FIRST_RAY = re.compile(rb"\n(\d{4})-(\d\d)-(\d\d)T(\d\d):")
_REMEMBERED = 500


class PublishedNames:
    """A stamp does not say which shift it has, so the files are asked. Its methods block."""

    def __init__(self, archive: Archive, shift: timedelta) -> None:
        self._archive, self._shift = archive, shift
        self._starts: dict[ProductName, datetime] = {}

    def start_of(self, name: ProductName) -> datetime:
        """Of a name as the pipeline gives it today."""
        return name.stamp - self._shift if name.is_meridian else name.stamp

    def lasting(self, name: ProductName) -> ProductName:
        """A published span keeps its name. One whose name another has is stamped a second on."""
        if not name.is_meridian:
            return name
        start = self.start_of(name)
        near = self._published_between(name, start + _EARLIEST, start + _LATEST)
        if own := next((other for other in near if self._true_start(other) == start), None):
            return replace(name, stamp=own.stamp)
        while name.stamp in {other.stamp for other in near}:
            name = replace(name, stamp=name.stamp + timedelta(seconds=1))
        return name

    def _published_between(
        self, like: ProductName, first: datetime, last: datetime
    ) -> list[ProductName]:
        with self._archive.catalogue.database.transaction() as db:
            rows = db.execute(
                """SELECT min(name) FROM files WHERE station = ? AND product = ?
                AND stamp BETWEEN ? AND ? AND name GLOB ? GROUP BY stamp""",
                (
                    like.station,
                    like.product,
                    first.isoformat(),
                    last.isoformat(),
                    f"*_GPS{like.instrument:02d}_*",
                ),
            ).fetchall()
        return [parse_name(name) for (name,) in rows]

    def _true_start(self, name: ProductName) -> datetime:
        if name not in self._starts:
            if len(self._starts) > _REMEMBERED:
                self._starts.clear()
            witnesses = _WITNESSES.get(name.product, [name.product])
            times = (self._first_time(replace(name, product=each)) for each in witnesses)
            if not (time := next(filter(None, times), None)):
                return name.stamp.replace(second=0) - self._shift
            self._starts[name] = time.replace(hour=0) if name.span.days else time
        return self._starts[name]

    def _first_time(self, name: ProductName) -> datetime | None:
        """To the hour. A file that is gone or damaged says nothing."""
        entry, path = self._archive.catalogue.find(name), self._archive.path(name)
        with suppress(OSError, ValueError, LookupError, TypeError):
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES if name.product != "tec-quality" else -1)
            if name.product == "tec-quality":
                time = datetime.fromisoformat(json.loads(head)["slots"][0]["time"])
            else:
                first = _FIRST_RAY if name.product == "rays" else _FIRST_EPOCH
                year, month, day, hour = map(int, first.findall(head)[0])
                time = datetime(year, month, day, hour)
            is_as_named = time + self._shift == name.stamp or name.span.days
            if entry and (is_as_named or file_sha256(path) == entry.sha256):
                return time
        return None
