"""Which files the journal has, and which of them have been found damaged."""

import gzip
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from io import BufferedIOBase
from pathlib import Path

import structlog

from acquisd.conditions.condition import Condition, Words, system_reason
from acquisd.conditions.disk import JournalDamaged

log = structlog.get_logger()

_NAME = re.compile(r"(\d{8,})(?:_(\d{8}T\d\d))?\.raw(?:\.gz)?")
_NOT_A_FILE = Words("it is not a file", "不是普通文件")
_NO_SUCH_DATE = Words("the date in its name is impossible", "文件名中的日期不存在")

# What any reader in this process has met. Readers come and go, and the operator must still hear.
_damage: dict[Path, Words] = {}


@dataclass(frozen=True)
class JournalFile:
    path: Path
    number: int
    hour: datetime | None  # by the receiver's clock, once that is known

    def open(self) -> BufferedIOBase:
        return gzip.GzipFile(self.path) if self.path.suffix == ".gz" else self.path.open("rb")


def file_name(number: int, hour: datetime | None) -> str:
    return f"{number:08d}_{hour:%Y%m%dT%H}.raw" if hour else f"{number:08d}.raw"


def journal_files(folder: Path) -> list[JournalFile]:
    """In order. Of a file that is there both plain and packed, the plain one."""
    with suppress(FileNotFoundError, NotADirectoryError, PermissionError):
        return list_folder(folder)[0]
    return []


def list_folder(folder: Path) -> tuple[list[JournalFile], int]:
    """The files, and the highest number that anything bears. Raises if there is no telling."""
    files, last_number = {}, 0
    with os.scandir(folder) as listing:
        items = sorted(listing, key=lambda item: item.name, reverse=True)
    for item in items:
        if match := _NAME.fullmatch(item.name):
            path, number = folder / item.name, int(match[1])
            last_number = max(last_number, number)
            if _is_file(item):
                files[number] = JournalFile(path, number, _hour(path, match[2]))
            else:
                note_damage(path, _NOT_A_FILE)
    return [files[number] for number in sorted(files)], last_number


def note_damage(path: Path, reason: Words) -> None:
    if path not in _damage:
        event = Words("journal file is damaged", "原始记录文件已损坏")
        log.error(event, file=str(path), reason=reason)
    _damage[path] = reason


def note_sound(file: JournalFile) -> None:
    """It has been read to its end."""
    if _damage.get(file.path) != _NO_SUCH_DATE:
        _damage.pop(file.path, None)


def is_readable(file: JournalFile) -> bool:
    try:
        with file.path.open("rb") as opened:
            while opened.read(1 << 20):
                pass
    except OSError as error:
        note_damage(file.path, system_reason(error))
        return False
    return True


def damage_in(folder: Path) -> Condition | None:
    """Blocks. A file is forgotten once it has gone."""
    found = {path: reason for path, reason in _damage.copy().items() if path.parent == folder}
    for path in [path for path in found if not os.path.lexists(path)]:
        del found[path]
        _damage.pop(path, None)
    return JournalDamaged(min(found), found[min(found)], len(found)) if found else None


def _is_file(item: os.DirEntry[str]) -> bool:
    with suppress(OSError):
        return item.is_file()
    return False


def _hour(path: Path, text: str | None) -> datetime | None:
    try:
        return datetime.fromisoformat(text) if text else None
    except ValueError:
        note_damage(path, _NO_SUCH_DATE)
        return None
