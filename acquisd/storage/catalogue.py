"""The SQLite record of which files an archive holds, and which have reached each destination."""

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from acquisd.errors import AcquisdError
from acquisd.formats.names import ProductName, parse_name

SCHEMA_VERSION = 1

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS files (
    id INTEGER PRIMARY KEY AUTOINCREMENT,  -- never reused, since destinations count on it
    name TEXT NOT NULL UNIQUE,
    station TEXT NOT NULL,
    product TEXT NOT NULL,
    stamp TEXT NOT NULL,
    size_bytes INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    archived_unix_s REAL NOT NULL
);
CREATE INDEX IF NOT EXISTS files_by_station ON files (station, product, stamp);

-- Names being written: the only places where a crash can leave the archive ahead of us
CREATE TABLE IF NOT EXISTS unfinished (name TEXT PRIMARY KEY) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS destinations (
    name TEXT PRIMARY KEY,
    products TEXT NOT NULL,
    last_queued_file_id INTEGER NOT NULL,
    last_success_unix_s REAL
);
CREATE TABLE IF NOT EXISTS deliveries (
    destination TEXT NOT NULL,
    file_id INTEGER NOT NULL REFERENCES files ON DELETE CASCADE,
    stamp TEXT NOT NULL,  -- the file's, repeated so that one index orders the queue
    state TEXT NOT NULL,  -- waiting, delivered or refused
    reason TEXT,
    PRIMARY KEY (file_id, destination)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS queue ON deliveries (destination, state, stamp, file_id);
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""


class CatalogueError(AcquisdError):
    pass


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

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        try:
            self._db = sqlite3.connect(path, timeout=30, check_same_thread=False)
        except sqlite3.Error as error:
            raise self._explain(error) from error
        try:
            self._prepare()
        except CatalogueError:
            self._db.close()
            raise

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def find(self, name: ProductName) -> Entry | None:
        return self._one_entry("WHERE name = ?", str(name))

    def last_added(self) -> Entry | None:
        return self._one_entry("ORDER BY id DESC")

    def add(self, entry: Entry) -> None:
        """Record a file that is safely in the archive. Its name is no longer unfinished."""
        name = entry.name
        facts = (name.station, name.product, name.stamp.isoformat(), entry.size_bytes, entry.sha256)
        with self._transaction() as db:
            db.execute(
                "INSERT OR IGNORE INTO files VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
                (str(name), *facts, time.time()),
            )
            db.execute("DELETE FROM unfinished WHERE name = ?", (str(name),))

    def mark_unfinished(self, name: ProductName) -> None:
        with self._transaction() as db:
            db.execute("INSERT OR IGNORE INTO unfinished VALUES (?)", (str(name),))

    def mark_finished(self, name: ProductName) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM unfinished WHERE name = ?", (str(name),))

    def unfinished(self) -> list[ProductName]:
        with self._transaction() as db:
            return [parse_name(name) for (name,) in db.execute("SELECT name FROM unfinished")]

    def open_queue(self, destination: str, products: Sequence[str]) -> None:
        """Start or resume a destination's queue, and give its refused files another chance."""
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
                """UPDATE deliveries SET state = 'waiting', reason = NULL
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
            db.execute(
                """INSERT OR IGNORE INTO deliveries
                SELECT d.name, f.id, f.stamp, 'waiting', NULL FROM destinations d CROSS JOIN files f
                WHERE d.name = ? AND f.id > d.last_queued_file_id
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

    def _prepare(self) -> None:
        with self._transaction() as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > SCHEMA_VERSION:
                raise CatalogueError(
                    f"{self._path} has schema version {version}, and this acquisd knows only "
                    f"{SCHEMA_VERSION}. A newer acquisd wrote it: install that one again."
                )
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA foreign_keys = ON")
            if version == 0:
                db.executescript(_SCHEMA)

    def _one_entry(self, clauses: str, *values: str) -> Entry | None:
        with self._transaction() as db:
            query = f"SELECT name, size_bytes, sha256 FROM files {clauses} LIMIT 1"
            row = db.execute(query, values).fetchone()
        return Entry(parse_name(row[0]), row[1], row[2]) if row else None

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise self._explain(error) from error

    def _explain(self, error: sqlite3.Error) -> CatalogueError:
        return CatalogueError(
            f"The catalogue {self._path} cannot be used: {error}. Check that its disk has room "
            "and that we may write there; if the file is damaged, restore it from a backup."
        )


def _set_state(
    db: sqlite3.Connection, destination: str, name: ProductName, state: str, reason: str | None
) -> None:
    db.execute(
        """UPDATE deliveries SET state = ?, reason = ?
        WHERE destination = ? AND file_id = (SELECT id FROM files WHERE name = ?)""",
        (state, reason, destination, str(name)),
    )
