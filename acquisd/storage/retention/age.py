"""Deleting by age. A day must be old by its date and by running time, and then waits its turn."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import structlog

from acquisd.conditions.condition import Condition, Words
from acquisd.conditions.disk import ManyDaysExpired
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.files import JournalFile
from acquisd.storage.retention import old_journal
from acquisd.storage.retention.candidates import Candidates
from acquisd.storage.retention.running_time import TURN_EVERY_S, RunningTime

log = structlog.get_logger()

REMEMBERED_DAYS = 400
JOURNAL_FILES_PER_DAY = 24
# More than this many do not expire together unless a setting has changed.
USUAL_EXPIRED_DAYS = 3


class Ageing:
    """Its generators block, and yield after each small step, where it is safe to stop."""

    def __init__(self, archive: Archive, data_dir: Path, running: RunningTime) -> None:
        self._archive, self._data_dir, self._running = archive, data_dir, running
        self._expired_days: dict[str, int] = {}  # by the setting's key

    def warnings(self) -> list[Condition]:
        return [
            ManyDaysExpired(key, days, TURN_EVERY_S // 3600)
            for key, days in self._expired_days.copy().items()
            if days > USUAL_EXPIRED_DAYS
        ]

    def journal(
        self, files: list[JournalFile], spare: list[JournalFile], days: int | None
    ) -> Iterator[None]:
        held = self._running.held_days("journal", list(dict.fromkeys(map(_day_by_number, files))))
        expired = []
        if days:
            for file in old_journal.expired(files, days)[: len(spare)]:
                if held[_day_by_number(file)] < days:
                    break
                expired.append(file)
        self._expired_days["journal_days"] = len(expired) // JOURNAL_FILES_PER_DAY
        if expired and self._running.take_turn("journal"):
            for file in expired[:JOURNAL_FILES_PER_DAY]:
                old_journal.delete(self._data_dir, file)
            yield

    def products(
        self, candidates: Candidates, days: int | None, journal_start: datetime | None
    ) -> Iterator[None]:
        if self._archive.catalogue.is_rebuilding():
            return  # the days that it lacks would later pass for new
        held = self._running.held_days("products", candidates.days())

        def witnessed(dates: list[str], least_days: int) -> list[str]:
            return [date for date in dates if held.get(date, 0) >= least_days]

        most_expired = 0
        for station, before in candidates.cutoffs(days).items() if days else ():
            expired = witnessed(candidates.expired_days(station, before), days or 0)
            most_expired = max(most_expired, len(expired))
            if expired and self._running.take_turn(f"products of {station}"):
                self._delete_day(candidates, station, expired[0])
                yield
        self._expired_days["product_days"] = most_expired
        for station, before in candidates.cutoffs(REMEMBERED_DAYS).items():
            # A span that can still be reprocessed must remember its version digits.
            before = min(before, str((journal_start or datetime.max).date()))
            expired = witnessed(candidates.deleted_days(station, before), REMEMBERED_DAYS)
            if expired and self._running.take_turn(f"entries of {station}"):
                candidates.forget(station, expired[0])
                yield

    def _delete_day(self, candidates: Candidates, station: str, day: str) -> None:
        while entries := candidates.expired(station, day):
            self._archive.remove([entry.name for entry in entries])
            log.info(
                Words("old products deleted", "已删除过期产品"),
                station=station,
                day=day,
                files=len(entries),
            )


def _day_by_number(file: JournalFile) -> str:
    """The date in its name may be false."""
    return str(file.number // JOURNAL_FILES_PER_DAY)
