"""Which files of an archive lie in a span, for a hub that asks for them again."""

from collections.abc import Iterable
from datetime import datetime

from acquisd.formats.names import ProductName, instrument_label, parse_name
from acquisd.storage.archive.store import Archive

MAX_FILES_PER_SPAN = 3000  # a month, in files of 15 minutes


def catalogued(
    archive: Archive, station: str | None, product: str, start: datetime, end: datetime
) -> list[ProductName]:
    """The files that start in a span, but for those that retention took. None is any station."""
    with archive.catalogue.database.transaction() as db:
        rows = db.execute(
            f"""SELECT name FROM files WHERE {"station = :station AND +" if station else ""}removed
            = 0 AND product = :product AND stamp >= :start AND stamp < :end
            ORDER BY stamp DESC LIMIT {MAX_FILES_PER_SPAN}""",
            {
                "station": station,
                "product": product,
                "start": start.isoformat(),
                "end": end.isoformat(),
            },
        ).fetchall()
    return [parse_name(name) for (name,) in rows]


def instruments_of(archive: Archive, station: str) -> list[int]:
    """Hopping along the index of names, and not through a year of rows."""
    found: list[int] = []
    after, end = f"{station}_GPS", f"{station}_GPT"
    with archive.catalogue.database.transaction() as db:
        query = "SELECT min(name) FROM files WHERE name > ? AND name < ?"
        while name := db.execute(query, (after, end)).fetchone()[0]:
            found.append(parse_name(name).instrument)
            after = f"{instrument_label(station, found[-1])}~"
    return found


def names_like(station: str, instrument: int | None) -> str:
    """For GLOB. None is any instrument, or none."""
    return "*" if instrument is None else f"{instrument_label(station, instrument)}_*"


def queue_delivered_again(archive: Archive, destination: str, names: list[ProductName]) -> int:
    """Returns how many. The others are in the queue already, or refused and tried every hour."""
    with archive.catalogue.database.transaction() as db:
        return db.executemany(
            """UPDATE deliveries SET state = 'waiting' WHERE destination = ? AND state = 'delivered'
            AND file_id = (SELECT id FROM files WHERE name = ?)""",
            [(destination, str(name)) for name in names],
        ).rowcount


def merged(spans: Iterable[tuple[datetime, datetime]]) -> list[tuple[datetime, datetime]]:
    """In order, with those that touch joined."""
    runs: list[tuple[datetime, datetime]] = []
    for start, end in sorted(spans):
        if runs and start <= runs[-1][1]:
            runs[-1] = runs[-1][0], max(end, runs[-1][1])
        else:
            runs.append((start, end))
    return runs
