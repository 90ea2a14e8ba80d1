"""What retention asks of the catalogue: which files are old, and which are undelivered."""

import json
from collections.abc import Sequence
from datetime import datetime, timedelta

from acquisd.formats.names import parse_name
from acquisd.storage.archive.catalogue import Catalogue, Entry

BATCH_FILES = 50

# A file is due at a destination that takes its product, or has yet to say which it takes.
# Without destinations ours is the only copy, which is just as precious.
_IS_UNDELIVERED = """(:names = '[]' OR EXISTS (
    SELECT * FROM json_each(:names) n LEFT JOIN destinations d ON d.name = n.value
    WHERE (d.name IS NULL OR instr(d.products, ',' || f.product || ',')) AND NOT EXISTS (
        SELECT * FROM deliveries
        WHERE file_id = f.id AND destination = n.value AND state = 'delivered')))"""


class Candidates:
    def __init__(self, catalogue: Catalogue, destination_names: Sequence[str]) -> None:
        self._transaction = catalogue.database.transaction
        self._names = json.dumps(list(destination_names))

    def oldest(self, *, undelivered: bool) -> list[Entry]:
        return self._batch(_IS_UNDELIVERED if undelivered else f"NOT {_IS_UNDELIVERED}")

    def expired(self, station: str, before: str) -> list[Entry]:
        """Those that no destination is waiting for."""
        return self._batch(
            f"+station = :station AND stamp < :before AND (:names = '[]' OR NOT {_IS_UNDELIVERED})",
            station=station,
            before=before,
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
                next_day = (datetime.fromisoformat(last) + timedelta(days=1)).date().isoformat()
                if row := db.execute(
                    """SELECT DISTINCT substr(stamp, 1, 10) AS day FROM files
                    WHERE station = ? AND stamp < ? ORDER BY day DESC LIMIT 1 OFFSET ?""",
                    (station, next_day, days),
                ).fetchone():
                    cutoffs[station] = row[0]
        return cutoffs

    def forget(self, station: str, before: str) -> None:
        """Drop the rows of deleted files, but leave no hole that would look like a gap."""
        with self._transaction() as db:
            db.execute(
                """DELETE FROM files WHERE removed = 1 AND station = :station AND stamp < min(
                    :before,
                    (SELECT coalesce(min(stamp), :before) FROM files
                    WHERE removed = 0 AND station = :station))""",
                {"station": station, "before": before},
            )

    def _batch(self, condition: str, **values: str) -> list[Entry]:
        with self._transaction() as db:
            rows = db.execute(
                f"""SELECT name, size_bytes, sha256 FROM files f WHERE removed = 0 AND {condition}
                ORDER BY stamp, id LIMIT {BATCH_FILES}""",
                {"names": self._names, **values},
            )
            return [Entry(parse_name(name), size, sha256) for name, size, sha256 in rows]
