"""The catalogue's SQLite file: its schema, its transactions, and telling when it is damaged."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from acquisd.conditions.condition import Condition
from acquisd.conditions.disk import (
    CatalogueDamaged,
    CatalogueLost,
    CatalogueTooNew,
    CatalogueUnusable,
)
from acquisd.errors import AcquisdError, FormatError, condition_of

_VERSION_1 = """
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
"""
_VERSION_2 = """
-- Retention has deleted the file. The row stays, so that the name never gets other content.
ALTER TABLE files ADD COLUMN removed INTEGER NOT NULL DEFAULT 0;
CREATE INDEX files_by_age ON files (removed, stamp);

-- Has a row until every file that the archive held before this catalogue has been entered
CREATE TABLE rebuilding (pending INTEGER);
INSERT INTO rebuilding SELECT 1 WHERE NOT EXISTS (SELECT * FROM files);
"""
_UPGRADES = (_VERSION_1, _VERSION_2)
SCHEMA_VERSION = len(_UPGRADES)


class CatalogueError(AcquisdError):
    pass


class DamagedCatalogueError(CatalogueError):
    pass


class NewerCatalogueError(CatalogueError):
    pass


class Database:
    """Every method blocks, and may be called from any thread."""

    def __init__(self, path: Path, *, opened: bool = True, read_only: bool = False) -> None:
        self.path, self._is_read_only = path, read_only
        self.damage: Condition | None = None
        # Why it must be opened again before it can be used
        self.fault: Condition | None = CatalogueUnusable(path, "it is not open yet")
        self.is_exclusive = False
        self.openings = 0
        self._db: sqlite3.Connection | None = None
        self._inode: int | None = None
        self._lock = threading.RLock()
        if opened:
            self.reopen()

    def close(self) -> None:
        with self._lock:
            if self._db:
                self._db.close()

    def reopen(self, *, exclusive: bool = False) -> None:
        """`exclusive` shuts out other processes, and so needs no file to share with them."""
        with self._lock:
            self.close()
            self.damage, self.is_exclusive = None, exclusive
            try:
                self._connect()
            except CatalogueError as error:
                self.fault = condition_of(error)
                raise
            finally:
                self._inode = _inode(self.path)
            self.fault = None
            self.openings += 1

    def is_stale(self) -> bool:
        """Whether the file that we opened has been deleted or replaced."""
        return _inode(self.path) != self._inode

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._explained():
            if self.fault or not self._db:
                raise CatalogueError(self.fault)
            if self.is_stale():
                raise DamagedCatalogueError(CatalogueLost(self.path))
            with self._db:
                yield self._db

    def check(self) -> None:
        """Read every page, on a connection of its own so that nothing waits."""
        with self._explained(), ExitStack() as stack:
            db = stack.enter_context(
                self.transaction()
                if self.is_exclusive or self.fault
                else closing(sqlite3.connect(self._uri("rw"), timeout=30, uri=True))
            )
            (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise FormatError(" ".join(verdict.split()))

    def changes_by_others(self) -> int:
        """A number that moves when another process writes."""
        with self.transaction() as db:
            return int(db.execute("PRAGMA data_version").fetchone()[0])

    def _uri(self, mode: str) -> str:
        if self._is_read_only:
            # A reader needs the log's files, and cannot make them. Without them nobody is writing.
            mode = "ro" if Path(f"{self.path}-wal").exists() else "ro&immutable=1"
        return f"{self.path.absolute().as_uri()}?mode={mode}"

    def _connect(self) -> None:
        with self._explained():
            uri = self._uri("rwc")
            self._db = sqlite3.connect(uri, timeout=30, check_same_thread=False, uri=True)
            try:
                self._prepare(self._db)
            except BaseException:
                self._db.close()
                raise

    def _prepare(self, db: sqlite3.Connection) -> None:
        if self.is_exclusive:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > SCHEMA_VERSION:
            raise NewerCatalogueError(CatalogueTooNew(self.path, version, SCHEMA_VERSION))
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA foreign_keys = ON")
        if steps := "".join(_UPGRADES[version:]):
            db.executescript(
                f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {SCHEMA_VERSION}; COMMIT;"
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, FormatError) as error:
            if not _shows_damage(error):
                unusable = CatalogueUnusable(self.path, str(error))
                # A connection that was made to a read-only file stays read-only.
                if _code(error) in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
                    self.fault = unusable
                raise CatalogueError(unusable) from error
            self.damage = CatalogueDamaged(self.path, str(error))
            raise DamagedCatalogueError(self.damage) from error


def _shows_damage(error: Exception) -> bool:
    """As against a disk that is full, read-only or busy, which a rebuild would not cure."""
    signs = ("no such table", "no such column", "Could not decode", "unsupported file format")
    return (
        _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        or isinstance(error, FormatError)
        or str(error).startswith(signs)
    )


def _code(error: Exception) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None
