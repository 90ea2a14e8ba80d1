"""What the status page shows from the archive. Every method blocks."""

from datetime import datetime, timedelta
from typing import Any

from acquisd.errors import FormatError
from acquisd.formats.meridian import SLOT_S, SLOTS
from acquisd.formats.names import SENDABLE_PRODUCTS, ProductName, parse_name
from acquisd.formats.tec_quality import decode_quality, has_epochs
from acquisd.storage.archive.store import Archive

SLOT, DAY = timedelta(seconds=SLOT_S), timedelta(days=1)
CALENDAR_WEEKS = 5
FILES_PER_PRODUCT = 24

# A slot's TEC, its sigma, and whether the receiver observed at all
Slot = tuple[float | None, float | None, bool]


def slot_of(record: dict[str, Any]) -> Slot:
    return record["tecu"], record["sigma_tecu"], has_epochs(record)


def calendar_start(now: datetime) -> datetime:
    """A Monday."""
    return midnight(now) - timedelta(days=now.weekday(), weeks=CALENDAR_WEEKS - 1)


def midnight(time: datetime) -> datetime:
    return datetime(time.year, time.month, time.day)


class History:
    def __init__(self) -> None:
        # What is published never changes, so each companion is read once.
        self._companions: dict[str, list[Slot]] = {}

    def slots(
        self, archive: Archive, station: str, since: datetime, shift: timedelta
    ) -> dict[datetime, Slot]:
        """By start. An hour that has a file but no companion counts as observed throughout.

        `shift` is how far the files' names are ahead of GPS time.
        """
        with archive.catalogue.database.transaction() as db:
            rows = db.execute(
                """SELECT name, stamp, product FROM files WHERE station = ? AND stamp >= ?
                AND product IN ('rinex-hourly', 'tec', 'tec-quality') ORDER BY name""",
                (station, (since + shift).isoformat()),
            ).fetchall()
        companions = {
            name: slots
            for name, _, product in rows
            if product == "tec-quality"
            and (slots := self._companions.get(name) or _read(archive, parse_name(name)))
        }
        self._companions = companions
        hours: dict[str, list[Slot]] = {row[1]: [(None, None, True)] * SLOTS for row in rows}
        hours |= {stamp: companions[name] for name, stamp, _ in rows if name in companions}
        return {
            datetime.fromisoformat(stamp) - shift + index * SLOT: slot
            for stamp, slots in hours.items()
            for index, slot in enumerate(slots)
        }


def has_files_before(archive: Archive, station: str, time: datetime) -> bool:
    with archive.catalogue.database.transaction() as db:
        query = "SELECT 1 FROM files WHERE station = ? AND stamp < ? LIMIT 1"
        return db.execute(query, (station, time.isoformat())).fetchone() is not None


def newest_files(archive: Archive, station: str) -> list[dict[str, Any]]:
    query = """SELECT name, product, stamp, size_bytes FROM files INDEXED BY files_by_station
        WHERE station = ? AND product = ? AND NOT removed ORDER BY stamp DESC LIMIT ?"""
    with archive.catalogue.database.transaction() as db:
        rows = [
            row
            for product in SENDABLE_PRODUCTS
            for row in db.execute(query, (station, product, FILES_PER_PRODUCT)).fetchall()
        ]
    rows.sort(key=lambda row: row[2], reverse=True)
    return [dict(zip(("name", "product", "time", "size_bytes"), row, strict=True)) for row in rows]


def calendar(slots: dict[datetime, Slot], now: datetime, is_old: bool) -> list[dict[str, Any]]:
    """Each day's observed and due slots. None is due before a new station's first, or from now."""
    start = calendar_start(now)
    observed = {time for time, slot in slots.items() if slot[2]}
    first = start if is_old else min(observed, default=now)
    days = []
    for day in (start + number * DAY for number in range(7 * CALENDAR_WEEKS)):
        times = (day + index * SLOT for index in range(DAY // SLOT))
        due = [time for time in times if first <= time and (time + SLOT <= now or time in observed)]
        count = len(observed.intersection(due))
        since = f"{due[0]:%H:%M}" if due else None
        days.append({"date": f"{day:%Y-%m-%d}", "observed": count, "due": len(due), "since": since})
    return days


def _read(archive: Archive, name: ProductName) -> list[Slot]:
    try:
        return list(map(slot_of, decode_quality(archive.path(name).read_bytes())["slots"]))
    except (OSError, FormatError):  # deleted by retention, or damaged
        return []
