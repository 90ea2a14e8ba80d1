"""The receiver's bytes, unchanged, in a numbered file for each hour."""

import errno
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from io import BufferedIOBase
from pathlib import Path

import structlog

from acquisd.conditions.condition import Condition, Words, system_reason
from acquisd.conditions.disk import JournalCut, JournalFileLeft, JournalPutBack
from acquisd.storage import durable
from acquisd.storage.journal.listing import (
    JournalFile,
    damage_in,
    file_name,
    journal_files,
    list_folder,
    note_damage,
    note_sound,
)
from acquisd.storage.journal.place import Place
from acquisd.storage.journal.spare_copy import SpareCopy, stage_or_tidy

__all__ = ["Journal", "JournalFile", "JournalReader", "Place", "earlier_place", "journal_files"]

log = structlog.get_logger()

MISHAP_SHOWN_S = 86_400
# These say nothing against one file: another would fare no better.
_SHORTAGES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EMFILE, errno.ENFILE, errno.ENOMEM)


@lru_cache(maxsize=1)  # making it anew would cost more than the write that it is for
def _path_of(folder: Path, number: int, hour: datetime | None) -> Path:
    return folder / file_name(number, hour)


class Journal:
    """For one thread. After an OSError nothing is lost: call the same method again later."""

    def __init__(self, folder: Path, after: Place | None = None) -> None:
        """New bytes go after `after`, even if the files up to there have been deleted."""
        self._folder, self._after = folder, after or Place()
        self._spare = SpareCopy()
        self._unsynced = bytearray()
        self._written_bytes = 0  # of the unsynced ones
        self._is_listed = False  # whether the file's name is safe on disk
        self._needs_trim = False
        self._sync_has_failed = False  # since the last trim
        self._mishaps: dict[type[Condition], tuple[Condition, float]] = {}
        self.hour: datetime | None = None
        self.end = Place()  # of what is safe on disk
        self._knows_end = False
        with suppress(OSError):  # it is tried again before the first write
            self._find_end()

    def close(self) -> None:
        self._spare.close()

    @property
    def unsynced_bytes(self) -> int:
        return len(self._unsynced)

    def conditions(self) -> list[Condition]:
        since_s = time.monotonic() - MISHAP_SHOWN_S
        recent = [mishap for mishap, at_s in self._mishaps.values() if at_s > since_s]
        return [*recent, *filter(None, [damage_in(self._folder)])]

    def add(self, data: bytes) -> None:
        self._unsynced += data

    def write(self) -> None:
        """After this, the bytes outlive the process."""
        if self._unsynced:
            durable.ensure_folder(self._folder)
            self._find_end()
        elif not self.end.offset_bytes:
            return
        try:
            self._append()
        except OSError as error:
            self._leave_file(error)

    def sync(self) -> None:
        """After this, the bytes outlive a power cut."""
        # Twice, in case the file is deleted between the write and the sync
        if not (self._sync_file() or self._sync_file()):
            raise OSError(errno.ESTALE, "another program keeps changing it", str(self._path))
        if not self._unsynced:
            return
        if not self._is_listed:
            durable.sync(self._folder)
        self._spare.add(self._unsynced)
        self.end = Place(self.end.number, self.end.offset_bytes + len(self._unsynced))
        self._unsynced, self._written_bytes, self._is_listed = bytearray(), 0, True

    def begin_file(self, hour: datetime | None) -> None:
        self.sync()
        # A crash can leave an empty file, which would hide another with the same number.
        if self.end.offset_bytes or self._path.exists():
            self._next_number()
        self.hour, self._is_listed = hour, False

    def date_file(self, hour: datetime) -> None:
        """Name the open file, which was begun before the time was known."""
        try:
            if self._path.exists():
                durable.rename(self._path, self._folder / file_name(self.end.number, hour))
        except (PermissionError, IsADirectoryError):  # it keeps its name, and the next is dated
            self.begin_file(hour)
        self.hour, self._is_listed = hour, False

    @property
    def _path(self) -> Path:
        return _path_of(self._folder, self.end.number, self.hour)

    def _sync_file(self) -> bool:
        """Whether the synced file is still the one that was written."""
        self.write()
        if not self._unsynced:
            return True
        try:
            durable.sync(self._path)
        except FileNotFoundError:
            return False
        except OSError as error:
            self._sync_has_failed = True
            self._leave_file(error)
        return self._is_intact()

    def _find_end(self) -> None:
        if self._knows_end:
            return
        files, last_number = list_folder(self._folder)
        self.end, self.hour = Place(last_number + 1, 0), files[-1].hour if files else None
        if files and files[-1].path.name == file_name(last_number, self.hour):
            try:
                # A killed process may have left bytes that a power cut could still take.
                durable.sync(files[-1].path)
                durable.sync(self._folder)
                end = Place(last_number, files[-1].path.stat().st_size)
                self._spare.hold(files[-1].path, end.offset_bytes)
                self.end = end
            except OSError:
                self._spare.close()
        if self._after > self.end:
            self._spare.close()
            self.end = Place(self._after.number + 1, 0)
        self._knows_end = True

    def _next_number(self) -> None:
        self._spare.close()
        self.end = Place(self.end.number + 1, 0)
        self._is_listed = self._needs_trim = self._sync_has_failed = False

    def _is_intact(self) -> bool:
        least_bytes = self.end.offset_bytes + self._written_bytes
        unknown_bytes = len(self._unsynced) if self._needs_trim else 0
        return self._spare.is_intact(self._path, least_bytes, least_bytes + unknown_bytes)

    def _append(self) -> None:
        if not self._is_intact():
            lost_bytes = self._spare.put_back(self._path)
            self._written_bytes, self._is_listed = 0, False
            self._note(
                JournalCut(self._path, lost_bytes) if lost_bytes else JournalPutBack(self._path)
            )
            durable.sync(self._folder)
        if self._written_bytes == len(self._unsynced):
            return
        if self._needs_trim:
            durable.truncate(self._path, self.end.offset_bytes)
            self._needs_trim = self._sync_has_failed = False
        try:
            durable.append(self._path, bytes(self._unsynced[self._written_bytes :]))
        finally:
            with suppress(FileNotFoundError):  # a failed write, too, may have made the file
                self._spare.hold(self._path)
        self._written_bytes = len(self._unsynced)

    def _leave_file(self, error: OSError) -> None:
        """Put the unsynced bytes into a new file. Raises `error` if that is no cure."""
        # A failed write leaves an unknown part, and a failed sync may drop what was written.
        self._written_bytes, self._needs_trim = 0, True
        if error.errno in _SHORTAGES or not self._unsynced:
            raise error
        old, new = self._path, self._folder / file_name(self.end.number + 1, self.hour)
        rest = self._unsynced[self._bytes_left_behind() :]
        try:
            durable.rename(stage_or_tidy(new, iter([bytes(rest)])), new)
        except OSError:
            raise error from None
        self._next_number()
        self._unsynced, self._written_bytes = rest, len(rest)
        self._note(JournalFileLeft(old, system_reason(error)))
        self._spare.hold(new)

    def _bytes_left_behind(self) -> int:
        """The unsynced ones that the file keeps for sure. Twice is better than not at all."""
        with suppress(OSError):
            if not self._is_intact():
                return 0
            with suppress(OSError):
                durable.truncate(self._path, self.end.offset_bytes)
            if not self._sync_has_failed:
                durable.sync(self._path)
                return self._path.stat().st_size - self.end.offset_bytes
        return 0

    def _note(self, mishap: Condition) -> None:
        log.error(Words("journal file was disturbed", "原始记录文件出现异常"), problem=mishap)
        self._mishaps[type(mishap)] = mishap, time.monotonic()


class JournalReader:
    """Follows the journal from a place. What has been deleted or cannot be read is passed over.

    But not in the file where the journal ends, which its writer may be about to put back.
    """

    def __init__(self, folder: Path, place: Place) -> None:
        self._folder = folder
        self._open: tuple[JournalFile, BufferedIOBase] | None = None
        self.place = self._end = place
        self.hour: datetime | None = None  # in the name of the file that is being read

    def close(self) -> None:
        if self._open:
            self._open[1].close()
        self._open = None

    def read(self, end: Place, limit_bytes: int) -> bytes:
        """The next bytes before `end`, or none if there are no more."""
        # The writer moves the end only when the name leads to the true file, perhaps a new copy.
        if end != self._end and self._open:
            with suppress(OSError):  # what was deleted under us can still be read
                if not _is_at(self._open[0].path, self._open[1]):
                    self.close()
        self._end = end
        while self.place < end and (file := self._open[0] if self._open else self._next(end)):
            number, offset_bytes = self.place
            if number == end.number:
                limit_bytes = min(limit_bytes, end.offset_bytes - offset_bytes)
            if data := self._read(file, limit_bytes):
                self.place = Place(number, offset_bytes + len(data))
                return data
            self.close()
            if data is None:
                continue
            if number == end.number:
                break
            self.place = Place(number + 1, 0)
        return b""

    def chunks(self, end: Place, chunk_bytes: int) -> Iterator[bytes]:
        """Afterwards the place is `end`, whatever was missing."""
        while chunk := self.read(end, chunk_bytes):
            yield chunk
        self.place = max(self.place, end)

    def _next(self, end: Place) -> JournalFile | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            for file in list_folder(self._folder)[0]:
                if self.place.number <= file.number <= end.number:
                    self.place, self.hour = max(self.place, Place(file.number, 0)), file.hour
                    return file if self.place < end else None
        self.place = max(self.place, Place(end.number, 0))
        return None

    def _read(self, file: JournalFile, limit_bytes: int) -> bytes | None:
        """None if the file has been renamed or replaced, and must be looked for again."""
        try:
            if not self._open:
                self._open = file, file.open()
                self._open[1].seek(self.place.offset_bytes)
            opened = self._open[1]
            if data := opened.read(limit_bytes):
                return data
            if not _is_at(file.path, opened):
                return None
            note_sound(file)
        except FileNotFoundError:
            return None
        except (OSError, EOFError, zlib.error) as error:
            if getattr(error, "errno", None) in _SHORTAGES:
                raise
            note_damage(file.path, system_reason(error))
        return b""


def _is_at(path: Path, opened: BufferedIOBase) -> bool:
    return os.path.samestat(path.stat(), os.fstat(opened.fileno()))


def earlier_place(folder: Path, place: Place, back_bytes: int) -> Place:
    """About this far before `place`, within its file and the one before."""
    if place.offset_bytes >= back_bytes:
        return Place(place.number, place.offset_bytes - back_bytes)
    if earlier := [file for file in journal_files(folder) if file.number < place.number]:
        with suppress(OSError):
            size_bytes = earlier[-1].path.stat().st_size
            return Place(earlier[-1].number, max(0, size_bytes - back_bytes + place.offset_bytes))
    return Place(place.number, 0)
