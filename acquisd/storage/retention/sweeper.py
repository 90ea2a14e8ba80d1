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
    FloorOutOfReach,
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
from acquisd.storage.retention import floor, old_journal
from acquisd.storage.retention.age import Ageing
from acquisd.storage.retention.candidates import Candidates
from acquisd.storage.retention.floor import MB, Space
from acquisd.storage.retention.running_time import RunningTime

log = structlog.get_logger()

# How long the alarm stands before an undelivered product goes; and below half the reserve
NOTICE_S = 3600
SHORT_NOTICE_S = 60
PLAIN_JOURNAL_FILES = 24
# A pipeline that keeps up needs a day's files for a rewind, and a few on either side.
USUAL_NEEDED_FILES = 30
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
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._archive, self._data_dir = archive, data_dir
        self._retention, self._destination_names = retention, list(destination_names)
        self._first_needed = first_needed or (lambda: 0)
        self._is_hub = first_needed is None
        self._loss_record = data_dir / LOSS_RECORD_NAME
        self._alarm_since_s: float | None = None
        self.alarms: list[Condition] = []
        self._clock = clock
        self._running = RunningTime(data_dir, clock)
        self._ageing = Ageing(archive, data_dir, self._running)
        self._least_held = 0.0, clock()  # bytes, and when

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
        warnings = self._ageing.warnings()
        if self._loss_record.exists():
            warnings.append(UndeliveredDeleted(self._loss_record))
        if self._is_centre and self._retention.product_days:
            warnings.append(RetentionIgnored())
        return warnings

    def count_running_time(self) -> Iterator[None]:
        if not self._is_centre:
            self._running.save()
        yield

    def by_age(self) -> Iterator[None]:
        if self._is_centre:
            return
        files, spare = self._journal()
        yield from self._ageing.journal(files, spare, self._retention.journal_days)
        old_journal.delete_leftovers(self._data_dir)
        yield from self._ageing.products(
            self._candidates, self._retention.product_days, old_journal.first_hour(files)
        )
        self._running.save()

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
        space = self._space()
        if space.shortfall_bytes and not self._is_centre:
            _, spare = self._journal()
            if self._is_within_reach(space, spare):
                yield from self._delete_what_is_safe(spare, space.floor_bytes)
                self.alarms, self._alarm_since_s = [], None
                return
        if not space.shortfall_bytes:
            self.alarms, self._alarm_since_s = [], None
        elif self._is_centre:
            self.alarms = [LowSpaceAtCentre(self._data_dir, space.floor_bytes / MB)]
        else:
            self.alarms = self._low_space(space)
            if self._alarm_since_s is None:
                self._alarm_since_s = self._clock()
            yield from self._keep_recording(space, self._clock() - self._alarm_since_s)

    def _is_within_reach(self, space: Space, spare: list[JournalFile]) -> bool:
        if space.floor_bytes > space.total_bytes:
            return False
        lacking_bytes = space.spare_bytes_needed - old_journal.size_bytes(spare)
        return self._candidates.delivered_bytes(lacking_bytes) >= lacking_bytes

    def _keep_recording(self, space: Space, alarm_age_s: float) -> Iterator[None]:
        """With the floor out of reach, delete only what makes room for the next hours."""
        files, spare = self._journal()
        reserve_bytes = space.reserve_bytes(
            max((old_journal.size_bytes([file]) for file in files[-3:]), default=0),
            self._candidates.largest_recent_bytes(),
        )
        if space.free_bytes >= reserve_bytes:
            return
        product_bytes = self._candidates.held_bytes()
        if space.free_bytes + product_bytes + old_journal.size_bytes(spare) < reserve_bytes:
            return
        held_bytes = product_bytes + old_journal.size_bytes(files)
        allowed_bytes = self._allowance_bytes(held_bytes, reserve_bytes)
        goal_bytes = min(reserve_bytes, space.free_bytes + allowed_bytes)
        yield from self._delete_what_is_safe(spare, goal_bytes)
        is_urgent = self._space().free_bytes < reserve_bytes / 2
        if alarm_age_s >= (SHORT_NOTICE_S if is_urgent else NOTICE_S):
            # By what has gone, not by what is free: others may take the room as it is made.
            held_now = self._candidates.held_bytes() + old_journal.size_bytes(files)
            wanted_bytes = goal_bytes - space.free_bytes - (held_bytes - held_now)
            while entries := _enough(self._candidates.oldest(undelivered=True), wanted_bytes):
                self._delete_undelivered(entries)
                wanted_bytes -= sum(entry.size_bytes for entry in entries)
                yield

    def _allowance_bytes(self, held_bytes: int, reserve_bytes: int) -> int:
        """Our files may shrink by one reserve an hour, or a runaway program would get them all."""
        least_bytes, then_s = self._least_held
        now_s = self._clock()
        least_bytes -= reserve_bytes * (now_s - then_s) / 3600
        self._least_held = max(least_bytes, held_bytes - reserve_bytes), now_s
        return int(held_bytes - self._least_held[0])

    def _delete_what_is_safe(self, spare: list[JournalFile], goal_bytes: int) -> Iterator[None]:
        """Delivered products and old journal files together, oldest first."""
        wanted_bytes, spare_files = goal_bytes - self._space().free_bytes, len(spare)
        while wanted_bytes > 0:
            entries = self._candidates.oldest(undelivered=False)
            if spare:
                entries = [e for e in entries if e.name.stamp <= (spare[0].hour or datetime.min)]
            if entries := _enough(entries, wanted_bytes):
                self._archive.remove([entry.name for entry in entries])
                wanted_bytes -= sum(entry.size_bytes for entry in entries)
                log.info(
                    Words("delivered products deleted for space", "为腾出空间，已删除已送达的产品"),
                    files=len(entries),
                )
            elif spare:
                wanted_bytes -= old_journal.size_bytes([file := spare.pop(0)])
                old_journal.delete(self._data_dir, file)
                log.info(
                    Words("journal file deleted for space", "为腾出空间，已删除原始数据文件"),
                    file=file.path.name,
                )
            else:
                break
            yield
            # Small files free more than their size, and the setting may have been mended.
            space = self._space()
            wanted_bytes = min(wanted_bytes, goal_bytes - space.free_bytes, space.shortfall_bytes)
        if len(spare) < spare_files:
            old_journal.delete_leftovers(self._data_dir)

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

    def _low_space(self, space: Space) -> list[Condition]:
        facts = self._data_dir, space.floor_bytes / MB
        alarms: list[Condition] = [FloorOutOfReach(*facts, space.free_bytes // MB)]
        if space.is_scarce:
            has_undelivered = self._candidates.oldest(undelivered=True)
            alarms.insert(0, (LowSpaceWithUndelivered if has_undelivered else LowSpace)(*facts))
        files, spare = self._journal()
        if len(files) - len(spare) > USUAL_NEEDED_FILES:
            alarms.append(JournalHeldBack())
        return alarms

    def _journal(self) -> tuple[list[JournalFile], list[JournalFile]]:
        """All files, and those at the start that the pipeline will not read again."""
        files, first_needed = journal_files(self._data_dir / "raw"), self._first_needed()
        return files, [file for file in files[:-1] if file.number < first_needed]

    def _space(self) -> Space:
        return floor.measure(self._data_dir, self._retention)


def _enough(entries: list[Entry], wanted_bytes: int) -> list[Entry]:
    """The first few, which would free so much."""
    for count, entry in enumerate(entries):
        if wanted_bytes <= 0:
            return entries[:count]
        wanted_bytes -= entry.size_bytes
    return entries
