"""The record of which files an archive holds, and which have reached each destination."""

import sqlite3
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from acquisd.formats.names import ProductName, parse_name
from acquisd.storage.archive.database import CatalogueError, Database

__all__ = ["Catalogue", "CatalogueError", "Entry", "QueueSummary"]

_PAGE_ROWS = 1000


@dataclass(frozen=True)
class Entry:
    name: ProductName
    size_bytes: int
    sha256: str


@dataclass(frozen=True)
class QueueSummary:
    waiting_files: int = 0
    refused_files: int = 0
    last_success_unix_s: float | None = None


class Catalogue:
    """Every method blocks, and may be called from any thread."""

    def __init__(self, path: Path, *, opened: bool = True, read_only: bool = False) -> None:
        self.database = Database(path, opened=opened, read_only=read_only)
        self._transaction = self.database.transaction
        self._queues: dict[str, Sequence[str]] = {}

    def close(self) -> None:
        self.database.close()

    def find(self, name: ProductName) -> Entry | None:
        return self._one_entry("WHERE name = ?", str(name))

    def last_added(self) -> Entry | None:
        return self._one_entry("ORDER BY id DESC")

    def add(self, *entries: Entry) -> None:
        """Record files that are safely in the archive. Their names are no longer unfinished."""
        with self._transaction() as db:
            for entry in entries:
                name = entry.name
                span = (name.station, name.product, name.stamp.isoformat())
                # A file that comes back after retention is queued like a new one.
                db.execute("DELETE FROM files WHERE name = ? AND removed", (str(name),))
                db.execute(
                    "INSERT OR IGNORE INTO files VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, 0)",
                    (str(name), *span, entry.size_bytes, entry.sha256, time.time()),
                )
                db.execute("DELETE FROM unfinished WHERE name = ?", (str(name),))

    def entries(self) -> Iterator[tuple[Entry, bool]]:
        """Each entry, and whether retention has deleted its file."""
        query = "SELECT id, name, size_bytes, sha256, removed FROM files WHERE id > ? ORDER BY id"
        last_id = 0
        while True:
            with self._transaction() as db:
                rows = db.execute(f"{query} LIMIT {_PAGE_ROWS}", (last_id,)).fetchall()
                page = [(Entry(parse_name(r[1]), r[2], r[3]), bool(r[4])) for r in rows]
            if not rows:
                return
            yield from page
            last_id = rows[-1][0]

    def is_removed(self, name: ProductName) -> bool:
        return self._one_entry("WHERE name = ? AND removed", str(name)) is not None

    def mark_removed(self, names: Sequence[ProductName]) -> None:
        """The names are unfinished until their files are gone."""
        rows = [(str(name),) for name in names]
        with self._transaction() as db:
            db.executemany("UPDATE files SET removed = 1 WHERE name = ?", rows)
            db.executemany("INSERT OR IGNORE INTO unfinished VALUES (?)", rows)
            db.executemany(
                "DELETE FROM deliveries WHERE file_id = (SELECT id FROM files WHERE name = ?)", rows
            )

    def is_rebuilding(self) -> bool:
        with self._transaction() as db:
            return db.execute("SELECT * FROM rebuilding").fetchone() is not None

    def mark_rebuilt(self) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM rebuilding")

    def mark_unfinished(self, *names: ProductName) -> None:
        rows = [(str(name),) for name in names]
        with self._transaction() as db:
            db.executemany("INSERT OR IGNORE INTO unfinished VALUES (?)", rows)

    def mark_finished(self, *names: ProductName) -> None:
        with self._transaction() as db:
            db.executemany("DELETE FROM unfinished WHERE name = ?", [(str(n),) for n in names])

    def unfinished(self) -> list[ProductName]:
        with self._transaction() as db:
            return [parse_name(name) for (name,) in db.execute("SELECT name FROM unfinished")]

    def open_queue(self, destination: str, products: Sequence[str]) -> None:
        """Start or resume a destination's queue, and give its refused files another chance.

        They keep their reasons, by which the courier knows what not to send again.
        """
        self._queues[destination] = products
        values = {"destination": destination, "products": f",{','.join(sorted(products))},"}
        with self._transaction() as db:
            # With other products, the whole archive must be looked through again.
            db.execute(
                """INSERT INTO destinations VALUES (:destination, :products, 0, NULL)
                ON CONFLICT (name) DO UPDATE SET products = :products, last_queued_file_id = 0
                WHERE products != :products""",
                values,
            )
            db.execute(
                """UPDATE deliveries SET state = 'waiting'
                WHERE destination = :destination AND state = 'refused'""",
                values,
            )
            db.execute(
                """DELETE FROM deliveries WHERE destination = :destination AND state = 'waiting'
                AND NOT instr(:products,
                    (SELECT ',' || product || ',' FROM files WHERE id = file_id))""",
                values,
            )

    def update_queue(self, destination: str) -> QueueSummary:
        """Queue the files added since the last call, by whatever process."""
        with self._transaction() as db:
            if not db.execute(
                "SELECT * FROM destinations WHERE name = ?", (destination,)
            ).fetchall():
                self.open_queue(destination, self._queues[destination])  # after a rebuild
            db.execute(
                """INSERT OR IGNORE INTO deliveries
                SELECT d.name, f.id, f.stamp, 'waiting', NULL FROM destinations d CROSS JOIN files f
                WHERE d.name = ? AND f.id > d.last_queued_file_id AND NOT f.removed
                AND instr(d.products, ',' || f.product || ',')""",
                (destination,),
            )
            db.execute(
                """UPDATE destinations SET last_queued_file_id = (SELECT max(id) FROM files)
                WHERE name = ? AND last_queued_file_id < (SELECT max(id) FROM files)""",
                (destination,),
            )
            count = "SELECT count(*) FROM deliveries WHERE destination = d.name AND state ="
            summary = db.execute(
                f"""SELECT ({count} 'waiting'), ({count} 'refused'), last_success_unix_s
                FROM destinations d WHERE name = ?""",
                (destination,),
            )
            return QueueSummary(*summary.fetchone())

    def next_waiting(self, destination: str) -> Entry | None:
        """The newest, so that the current hour never waits behind a backlog."""
        return self._one_entry(
            """JOIN deliveries d ON file_id = id WHERE destination = ? AND state = 'waiting'
            ORDER BY d.stamp DESC, file_id DESC""",
            destination,
        )

    def mark_delivered(self, destination: str, name: ProductName) -> None:
        with self._transaction() as db:
            _set_state(db, destination, name, "delivered", None)
            db.execute(
                "UPDATE destinations SET last_success_unix_s = ? WHERE name = ?",
                (time.time(), destination),
            )

    def mark_refused(self, destination: str, name: ProductName, reason: str) -> None:
        with self._transaction() as db:
            _set_state(db, destination, name, "refused", reason)

    def queue_again(self, destination: str, names: Sequence[ProductName]) -> None:
        with self._transaction() as db:
            db.executemany(
                """INSERT OR REPLACE INTO deliveries
                SELECT ?, id, stamp, 'waiting', NULL FROM files WHERE name = ? AND NOT removed""",
                [(destination, str(name)) for name in names],
            )

    def _one_entry(self, clauses: str, *values: str) -> Entry | None:
        with self._transaction() as db:
            query = f"SELECT name, size_bytes, sha256 FROM files {clauses} LIMIT 1"
            row = db.execute(query, values).fetchone()
            return Entry(parse_name(row[0]), row[1], row[2]) if row else None


def _set_state(
    db: sqlite3.Connection, destination: str, name: ProductName, state: str, reason: str | None
) -> None:
    db.execute(
        """UPDATE deliveries SET state = ?, reason = ?
        WHERE destination = ? AND file_id = (SELECT id FROM files WHERE name = ?)""",
        (state, reason, destination, str(name)),
    )
