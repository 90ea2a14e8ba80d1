"""What the status page says of the disk. It blocks."""

import time
from collections import defaultdict
from datetime import date
from pathlib import Path
from typing import Any

from acquisd.config.retention import Retention
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.listing import JournalFile, journal_files
from acquisd.storage.retention import floor, old_journal
from acquisd.storage.retention.candidates import Candidates

# A year's journal is 9000 files, and a page asks every few seconds.
COUNT_EVERY_S = 60


class DiskUse:
    def __init__(self) -> None:
        self._held: dict[str, Any] = {}
        self._due_s = -float("inf")

    def now(self, archive: Archive, data_dir: Path, retention: Retention) -> dict[str, Any]:
        if time.monotonic() >= self._due_s:
            self._held, self._due_s = _held(archive, data_dir), time.monotonic() + COUNT_EVERY_S
        return self._held | {
            **vars(floor.measure(data_dir, retention)),
            "expires": bool(retention.journal_days or retention.product_days),
        }


def _held(archive: Archive, data_dir: Path) -> dict[str, Any]:
    files = journal_files(data_dir / "raw")
    return {
        "journal_bytes": old_journal.size_bytes(files),
        "archive_bytes": Candidates(archive.catalogue, []).held_bytes(),
        "day_bytes": _day_bytes(archive, files),
    }


def _day_bytes(archive: Archive, files: list[JournalFile]) -> int | None:
    """What the latest whole day takes for good, which is known once its journal is packed."""
    days: dict[date, list[JournalFile]] = defaultdict(list)
    for file in files:
        if file.hour:
            days[file.hour.date()].append(file)
    for day, of_day in reversed(days.items()):
        is_packed = all(file.path.suffix == ".gz" for file in of_day)
        if is_packed and len({file.hour for file in of_day}) == 24:
            query = "SELECT total(size_bytes) FROM files WHERE stamp BETWEEN :day AND :day || 'T24'"
            with archive.catalogue.database.transaction() as db:
                [product_bytes] = db.execute(query, {"day": day.isoformat()}).fetchone()
            return old_journal.size_bytes(of_day) + int(product_bytes)
    return None
