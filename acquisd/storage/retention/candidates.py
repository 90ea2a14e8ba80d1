"""What retention asks of the catalogue: which files are old, and which are undelivered."""

import json
from collections.abc import Sequence
from contextlib import closing

from acquisd.formats.names import parse_name
from acquisd.storage.archive.catalogue import Catalogue, Entry
from acquisd.storage.export.backlog import EXPORT_QUEUE

BATCH_FILES = 50
RECENT_FILES = 500  # enough to include a daily one

# A file is due at a destination that takes its product, or has yet to say which it takes.
# Without destinations ours is the only copy, which is just as precious, until it is exported.
_IS_UNDELIVERED = f"""(EXISTS (
    SELECT * FROM json_each(CASE :names WHEN '[]' THEN '["{EXPORT_QUEUE}"]' ELSE :names END) n
    LEFT JOIN destinations d ON d.name = n.value
    WHERE (d.name IS NULL OR instr(d.products, ',' || f.product || ',')) AND NOT EXISTS (
        SELECT * FROM deliveries
        WHERE file_id = f.id AND destination = n.value AND state = 'delivered')))"""
_MAY_EXPIRE = f"(:names = '[]' OR NOT {_IS_UNDELIVERED})"
_IS_OF_DAY = "stamp BETWEEN :day AND :day || 'T24'"


class Candidates:
    def __init__(self, catalogue: Catalogue, destination_names: Sequence[str]) -> None:
        self._transaction = catalogue.database.transaction
        self._names = json.dumps(list(destination_names))

    def oldest(self, *, undelivered: bool) -> list[Entry]:
        return self._batch(_IS_UNDELIVERED if undelivered else f"NOT {_IS_UNDELIVERED}")

    def delivered_bytes(self, enough_bytes: float) -> int:
        """Counts no further than is asked, since a node may hold millions of files."""
        total_bytes = 0
        query = f"SELECT size_bytes FROM files f WHERE removed = 0 AND NOT {_IS_UNDELIVERED}"
        with self._transaction() as db, closing(db.execute(query, {"names": self._names})) as rows:
            while total_bytes < enough_bytes and (row := rows.fetchone()):
                total_bytes += row[0]
        return total_bytes

    def held_bytes(self) -> int:
        return self._number("SELECT sum(size_bytes) FROM files WHERE removed = 0")

    def largest_recent_bytes(self) -> int:
        return self._number(
            f"""SELECT max(size_bytes) FROM (
                SELECT size_bytes FROM files ORDER BY id DESC LIMIT {RECENT_FILES})"""
        )

    def days(self) -> list[str]:
        """All dates in the catalogue, in order."""
        return self._days("1")

    def expired_days(self, station: str, before: str) -> list[str]:
        """Those with files that no destination is waiting for."""
        return self._days(
            f"removed = 0 AND station = :station AND stamp < :before AND {_MAY_EXPIRE}",
            station=station,
            before=before,
        )

    def expired(self, station: str, day: str) -> list[Entry]:
        return self._batch(
            f"+station = :station AND {_IS_OF_DAY} AND {_MAY_EXPIRE}", station=station, day=day
        )

    def cutoffs(self, days: int) -> dict[str, str]:
        """For each station that has so many, the date before its last `days` whole days of data.

        Days are counted, not subtracted, so that a wild date costs one day at most.
        """
        cutoffs = {}
        with self._transaction() as db:
            stations = db.execute("SELECT station, max(id) FROM files GROUP BY station").fetchall()
            for station, last_id in stations:
                (last,) = db.execute("SELECT stamp FROM files WHERE id = ?", (last_id,)).fetchone()
                # Dates after that of the file which came last may all be wild.
                end_of_day = f"{last[:10]}T24"
                if row := db.execute(
                    """SELECT DISTINCT substr(stamp, 1, 10) AS day FROM files
                    WHERE station = ? AND stamp < ? ORDER BY day DESC LIMIT 1 OFFSET ?""",
                    (station, end_of_day, days),
                ).fetchone():
                    cutoffs[station] = row[0]
        return cutoffs

    def deleted_days(self, station: str, before: str) -> list[str]:
        """Those before all its files: a hole among them would look like a gap."""
        return self._days(
            """removed = 1 AND station = :station AND stamp < min(:before, (
                SELECT coalesce(substr(min(stamp), 1, 10), :before) FROM files
                WHERE removed = 0 AND station = :station))""",
            station=station,
            before=before,
        )

    def forget(self, station: str, day: str) -> None:
        """Drop the rows of its deleted files."""
        with self._transaction() as db:
            db.execute(
                f"DELETE FROM files WHERE removed = 1 AND +station = :station AND {_IS_OF_DAY}",
                {"station": station, "day": day},
            )

    def _number(self, query: str) -> int:
        with self._transaction() as db:
            return db.execute(query).fetchone()[0] or 0

    def _days(self, condition: str, **values: str) -> list[str]:
        with self._transaction() as db:
            rows = db.execute(
                f"SELECT DISTINCT substr(stamp, 1, 10) FROM files f WHERE {condition}",
                {"names": self._names, **values},
            )
            return sorted(day for (day,) in rows)

    def _batch(self, condition: str, **values: str) -> list[Entry]:
        with self._transaction() as db:
            rows = db.execute(
                f"""SELECT name, size_bytes, sha256 FROM files f WHERE removed = 0 AND {condition}
                ORDER BY stamp, id LIMIT {BATCH_FILES}""",
                {"names": self._names, **values},
            )
            return [Entry(parse_name(name), size, sha256) for name, size, sha256 in rows]
