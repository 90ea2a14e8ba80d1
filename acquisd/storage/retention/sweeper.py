"""Which files go, and when: by the age of their data, and to keep a floor of free space."""

import errno
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

import structlog

from acquisd.conditions.condition import Condition, Words
from acquisd.conditions.disk import (
    JournalHeldBack,
    LowSpace,
    LowSpaceAtCentre,
    LowSpaceWithUndelivered,
    RetentionIgnored,
    UndeliveredDeleted,
)
from acquisd.config.retention import Retention
from acquisd.storage import durable
from acquisd.storage.archive.catalogue import Entry
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.files import JournalFile, journal_files
from acquisd.storage.retention import old_journal
from acquisd.storage.retention.candidates import Candidates
from acquisd.storage.state.folder import StateFolder

log = structlog.get_logger()

MB = 1_000_000
DEFAULT_FLOOR_BYTES = 1000 * MB
# How long the alarm stands before an undelivered product goes; and below half the floor
NOTICE_S = 3600
SHORT_NOTICE_S = 60
PLAIN_JOURNAL_FILES = 24
# A pipeline that keeps up needs its own file, the one before, and perhaps one just begun.
USUAL_NEEDED_FILES = 3
REMEMBERED_DAYS = 400
LOSS_RECORD_NAME = "deleted-undelivered.txt"


class Sweeper:
    """Its generators block, and yield after each small step, where it is safe to stop.

    A station gives `first_needed`, the number of the first journal file that must be left alone.
    """

    def __init__(
        self,
        archive: Archive,
        data_dir: Path,
        retention: Retention,
        destination_names: Sequence[str],
        first_needed: Callable[[], int] | None = None,
    ) -> None:
        self._archive, self._data_dir = archive, data_dir
        self._retention, self._destination_names = retention, list(destination_names)
        self._first_needed = first_needed or (lambda: 0)
        self._is_hub = first_needed is None
        self._loss_record = data_dir / LOSS_RECORD_NAME
        self._alarm_since_s: float | None = None
        self.alarms: list[Condition] = []

    def configure(self, retention: Retention, destination_names: list[str]) -> bool:
        """Whether anything has changed. It holds from the next step."""
        old = self._retention, self._destination_names
        self._retention, self._destination_names = retention, destination_names
        if has_changed := old != (retention, destination_names):
            self._alarm_since_s = None
        return has_changed

    @property
    def _candidates(self) -> Candidates:
        return Candidates(self._archive.catalogue, self._destination_names)

    @property
    def _is_centre(self) -> bool:
        return self._is_hub and not self._destination_names

    def warnings(self) -> list[Condition]:
        warnings: list[Condition] = []
        if self._loss_record.exists():
            warnings.append(UndeliveredDeleted(self._loss_record))
        if self._is_centre and self._retention.product_days:
            warnings.append(RetentionIgnored())
        return warnings

    def by_age(self) -> Iterator[None]:
        files, spare = self._journal()
        if days := self._retention.journal_days:
            for file in old_journal.expired(files, days)[: len(spare)]:
                old_journal.delete(file)
                yield
        first_hour = self._delete_snapshots()
        if self._is_centre:
            return
        if days := self._retention.product_days:
            for station, before in self._candidates.cutoffs(days).items():
                while entries := self._candidates.expired(station, before):
                    self._archive.remove([entry.name for entry in entries])
                    log.info(
                        Words("old products deleted", "已删除过期产品"),
                        station=station,
                        files=len(entries),
                    )
                    yield
        for station, before in self._candidates.cutoffs(REMEMBERED_DAYS).items():
            # A span that can still be reprocessed must remember its version digits.
            self._candidates.forget(station, min(before, str((first_hour or datetime.max).date())))

    def packing(self) -> Iterator[None]:
        files, spare = self._journal()
        for file in files[:-PLAIN_JOURNAL_FILES][: len(spare)]:
            if file.path.suffix == ".gz":
                continue
            # Both forms lie side by side for a moment, and must leave the open file room.
            if shutil.disk_usage(self._data_dir).free > 2 * file.path.stat().st_size:
                old_journal.pack(file)
                yield

    def by_space(self) -> Iterator[None]:
        is_stalled = False
        if self._shortfall_bytes() and not self._is_centre:
            files, spare = self._journal()
            is_stalled = len(files) - len(spare) > USUAL_NEEDED_FILES
            yield from self._delete_what_is_safe(spare)
        if not self._shortfall_bytes():
            self.alarms, self._alarm_since_s = [], None
            return
        self.alarms = [self._low_space(), *([JournalHeldBack()] if is_stalled else [])]
        if self._alarm_since_s is None:
            self._alarm_since_s = time.monotonic()
            return
        is_urgent = self._shortfall_bytes() > self._floor_bytes() / 2
        notice_s = SHORT_NOTICE_S if is_urgent else NOTICE_S
        if not self._is_centre and time.monotonic() - self._alarm_since_s >= notice_s:
            while entries := self._enough(self._candidates.oldest(undelivered=True)):
                self._delete_undelivered(entries)
                yield

    def _delete_what_is_safe(self, spare: list[JournalFile]) -> Iterator[None]:
        """Delivered products and old journal files together, oldest first."""
        while self._shortfall_bytes():
            entries = self._candidates.oldest(undelivered=False)
            if spare:
                entries = [e for e in entries if e.name.stamp <= (spare[0].hour or datetime.min)]
            if entries := self._enough(entries):
                self._archive.remove([entry.name for entry in entries])
                log.info(
                    Words("delivered products deleted for space", "为腾出空间，已删除已送达的产品"),
                    files=len(entries),
                )
            elif spare and self._shortfall_bytes():
                old_journal.delete(file := spare.pop(0))
                log.info(
                    Words("journal file deleted for space", "为腾出空间，已删除原始数据文件"),
                    file=file.path.name,
                )
            else:
                break
            yield
        self._delete_snapshots()

    def _delete_undelivered(self, entries: list[Entry]) -> None:
        names = [entry.name for entry in entries]
        log.error(
            Words("deleting undelivered products for space", "为腾出空间，正在删除未送达的产品"),
            files=[str(name) for name in names],
        )
        try:
            self._record_loss(entries)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            # Only deleting makes room for the record. Until then the catalogue still lists them.
            for name in names:
                durable.remove(self._archive.path(name))
            self._record_loss(entries)
        self._archive.remove(names)

    def _record_loss(self, entries: list[Entry]) -> None:
        lines = "".join(f"{entry.sha256}  {entry.name}\n" for entry in entries)
        # The blank line ends any that a power cut left unfinished.
        durable.append(self._loss_record, f"\n{lines}".encode())
        durable.sync(self._loss_record)
        durable.sync(self._data_dir)

    def _low_space(self) -> LowSpace:
        kind = LowSpace
        if self._is_centre:
            kind = LowSpaceAtCentre
        elif self._candidates.oldest(undelivered=True):
            kind = LowSpaceWithUndelivered
        return kind(self._data_dir, self._floor_bytes() / MB)

    def _enough(self, entries: list[Entry]) -> list[Entry]:
        """As many as would bring the free space back to the floor."""
        wanted_bytes = self._shortfall_bytes()
        for count, entry in enumerate(entries):
            if wanted_bytes <= 0:
                return entries[:count]
            wanted_bytes -= entry.size_bytes
        return entries

    def _journal(self) -> tuple[list[JournalFile], list[JournalFile]]:
        """All files, and those at the start that the pipeline will not read again."""
        files, first_needed = journal_files(self._data_dir / "raw"), self._first_needed()
        return files, [file for file in files[:-1] if file.number < first_needed]

    def _delete_snapshots(self) -> datetime | None:
        """Returns the journal's first hour, before which they are of no use."""
        if first_hour := old_journal.first_hour(journal_files(self._data_dir / "raw")):
            for path in StateFolder(self._data_dir).snapshots_before(first_hour):
                durable.remove(path)
        return first_hour

    def _floor_bytes(self) -> int:
        if self._retention.min_free_mb is not None:
            return self._retention.min_free_mb * MB
        return min(DEFAULT_FLOOR_BYTES, shutil.disk_usage(self._data_dir).total // 10)

    def _shortfall_bytes(self) -> int:
        return max(0, self._floor_bytes() - shutil.disk_usage(self._data_dir).free)
