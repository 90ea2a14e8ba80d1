"""Makes the catalogue of a hub that has long served many stations. It makes no files."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from string import ascii_uppercase

from acquisd.formats.names import ProductName
from acquisd.storage.archive.database import Database

PRODUCTS = ("rinex-hourly", "tec")


def station_codes(count: int) -> list[str]:
    return [f"{ascii_uppercase[number // 100]}{number % 100:02d}" for number in range(count)]


def last_hour() -> datetime:
    now = datetime.now(UTC).replace(tzinfo=None, minute=0, second=0, microsecond=0)
    return now - timedelta(hours=1)


def fill(path: Path, codes: Sequence[str], days: int) -> None:
    """Station by station, which is far quicker than hour by hour."""
    Database(path).close()
    stamps = [last_hour() - timedelta(hours=back) for back in range(24 * days, 0, -1)]
    rows = [
        (str(ProductName(product, "XXX", t)), product, t.isoformat(), t.replace(tzinfo=UTC))
        for product in PRODUCTS
        for t in stamps
    ]
    with closing(sqlite3.connect(path)) as db:
        db.executescript(
            """PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -400000;
            DELETE FROM rebuilding; CREATE TEMP TABLE one (name, product, stamp, unix_s);"""
        )
        db.executemany(
            "INSERT INTO one VALUES (?, ?, ?, ?)", [(*r[:3], r[3].timestamp() + 3660) for r in rows]
        )
        db.executemany(
            """INSERT INTO files
            (name, station, product, stamp, size_bytes, sha256, archived_unix_s)
            SELECT replace(name, 'XXX', :code), :code, product, stamp, 96, :sum, unix_s FROM one""",
            [{"code": code, "sum": "0" * 64} for code in codes],
        )
        db.commit()
