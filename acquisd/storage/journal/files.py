"""The receiver's bytes, unchanged, in a numbered file for each hour."""

import gzip
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple

from acquisd.storage import durable

_NAME = re.compile(r"(\d{8,})(?:_(\d{8}T\d\d))?\.raw(?:\.gz)?")


class Place(NamedTuple):
    """Between two bytes of the journal."""

    number: int = 1
    offset_bytes: int = 0


@dataclass(frozen=True)
class JournalFile:
    path: Path
    number: int
    hour: datetime | None  # by the receiver's clock, once that is known

    def open(self) -> BufferedIOBase:
        return gzip.GzipFile(self.path) if self.path.suffix == ".gz" else self.path.open("rb")


def journal_files(folder: Path) -> list[JournalFile]:
    """In order. Of a file that is there both plain and packed, the plain one."""
    files = {}
    for path in sorted(folder.glob("*.raw*"), key=lambda path: path.name, reverse=True):
        if match := _NAME.fullmatch(path.name):
            hour = datetime.fromisoformat(match[2]) if match[2] else None
            files[int(match[1])] = JournalFile(path, int(match[1]), hour)
    return [files[number] for number in sorted(files)]


def _file_name(number: int, hour: datetime | None) -> str:
    return f"{number:08d}_{hour:%Y%m%dT%H}.raw" if hour else f"{number:08d}.raw"


class Journal:
    """For one thread. After an OSError nothing is lost: call the same method again later."""

    def __init__(self, folder: Path, after: Place | None = None) -> None:
        """New bytes go after `after`, even if the files up to there have been deleted."""
        self._folder = folder
        self._unsynced = bytearray()
        self._written_bytes = 0  # of the unsynced ones
        self._is_listed = False  # whether the file's name is safe on disk
        self._needs_trim = False
        self.hour: datetime | None = None
        self.end = Place()  # of what is safe on disk
        if files := journal_files(folder):
            last = files[-1]
            self.hour, self.end = last.hour, Place(last.number, last.path.stat().st_size)
            # A killed process may have left bytes that a power cut could still take.
            durable.sync(last.path)
            durable.sync(folder)
            if last.path.suffix == ".gz":
                self.end = Place(last.number + 1, 0)
        if after and after > self.end:
            self.end = Place(after.number + 1, 0)

    @property
    def unsynced_bytes(self) -> int:
        return len(self._unsynced)

    def add(self, data: bytes) -> None:
        self._unsynced += data

    def write(self) -> None:
        """After this, the bytes outlive the process."""
        if self._written_bytes == len(self._unsynced):
            return
        try:
            durable.ensure_folder(self._folder)
            if self._needs_trim:
                durable.truncate(self._path, self.end.offset_bytes)
                self._needs_trim = False
            durable.append(self._path, bytes(self._unsynced[self._written_bytes :]))
        except OSError:
            self._start_again()
            raise
        self._written_bytes = len(self._unsynced)

    def sync(self) -> None:
        """After this, the bytes outlive a power cut."""
        if not self._unsynced:
            return
        self.write()
        try:
            durable.sync(self._path)
            if not self._is_listed:
                durable.sync(self._folder)
        except OSError:
            self._start_again()
            raise
        self.end = Place(self.end.number, self.end.offset_bytes + len(self._unsynced))
        self._unsynced, self._written_bytes, self._is_listed = bytearray(), 0, True

    def begin_file(self, hour: datetime | None) -> None:
        self.sync()
        # A crash can leave an empty file, which would hide another with the same number.
        if self.end.offset_bytes or self._path.exists():
            self.end = Place(self.end.number + 1, 0)
        self.hour, self._is_listed = hour, False

    @property
    def _path(self) -> Path:
        return self._folder / _file_name(self.end.number, self.hour)

    def _start_again(self) -> None:
        # A failed write leaves an unknown part, and a failed sync may drop what was written.
        self._written_bytes, self._needs_trim = 0, True

    def date_file(self, hour: datetime) -> None:
        """Name the open file, which was begun before the time was known."""
        if self._path.exists():
            durable.rename(self._path, self._folder / _file_name(self.end.number, hour))
        self.hour, self._is_listed = hour, False


class JournalReader:
    """Follows the journal from a place. A file that has been deleted is passed over."""

    def __init__(self, folder: Path, place: Place) -> None:
        self._folder = folder
        self._file: BufferedIOBase | None = None
        self.place = place
        self.hour: datetime | None = None  # in the name of the file that is being read

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def read(self, end: Place, limit_bytes: int) -> bytes:
        """The next bytes before `end`, or none if there are no more."""
        while self.place < end and (file := self._file or self._open(end)):
            number, offset_bytes = self.place
            if number == end.number:
                limit_bytes = min(limit_bytes, end.offset_bytes - offset_bytes)
            if data := file.read(limit_bytes):
                self.place = Place(number, offset_bytes + len(data))
                return data
            self.close()
            self.place = min(Place(number + 1, 0), end)
        return b""

    def chunks(self, end: Place, chunk_bytes: int) -> Iterator[bytes]:
        while chunk := self.read(end, chunk_bytes):
            yield chunk

    def _open(self, end: Place) -> BufferedIOBase | None:
        for file in journal_files(self._folder):
            if self.place.number <= file.number <= end.number:
                try:
                    self._file = file.open()
                except FileNotFoundError:  # renamed since it was listed
                    if file.path.is_symlink():
                        continue
                    return self._open(end)
                self.place, self.hour = max(self.place, Place(file.number, 0)), file.hour
                self._file.seek(self.place.offset_bytes)
                return self._file
        self.place = end
        return None


def earlier_place(folder: Path, place: Place, back_bytes: int) -> Place:
    """About this far before `place`, within its file and the one before."""
    if place.offset_bytes >= back_bytes:
        return Place(place.number, place.offset_bytes - back_bytes)
    earlier = [file for file in journal_files(folder) if file.number < place.number]
    if not earlier:
        return Place(place.number, 0)
    size_bytes = earlier[-1].path.stat().st_size
    return Place(earlier[-1].number, max(0, size_bytes - back_bytes + place.offset_bytes))
