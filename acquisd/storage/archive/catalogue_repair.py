"""Opens the catalogue, or a new one in place of one that is lost, damaged or closed to us."""

import hashlib
import os
import shutil
from contextlib import suppress
from pathlib import Path

import structlog

from acquisd.conditions.condition import Saying, Words, system_reason
from acquisd.conditions.disk import CatalogueDamaged, CatalogueUnusable
from acquisd.storage import durable
from acquisd.storage.archive.database import CatalogueError, Database
from acquisd.storage.archive.reasons import write_reason
from acquisd.storage.data_folder import try_writing

log = structlog.get_logger()

# Ample for the files that SQLite keeps beside an open catalogue
ROOM_BYTES = 1 << 20


def reopen_if_needed(database: Database, aside_folder: Path) -> bool:
    """Call it under the archive's lock. Whether it has been opened anew."""
    path = database.path
    if database.damage and not database.is_stale() and path.exists():
        _set_aside(path, aside_folder, database.damage)
    is_lost = database.is_stale() and not database.fault
    if not (is_lost or database.fault or (database.is_exclusive and _has_room(path))):
        return False
    if is_lost:
        log.error(
            Words(
                "catalogue was lost or damaged; everything is offered again",
                "文件索引丢失或损坏，所有文件将重新发送",
            )
        )
    _clear_the_way(database, aside_folder)
    try:
        database.reopen()
    except CatalogueError:
        if database.damage or _has_room(path):
            raise
        # Retention must be able to read it, to make room.
        database.reopen(exclusive=True)
    return True


def _clear_the_way(database: Database, aside_folder: Path) -> None:
    path = database.path
    logs = [Path(f"{path}{suffix}") for suffix in ("-wal", "-shm")]
    if any(map(_is_closed, (path, *logs))):
        try:
            try_writing(path.parent)
        except OSError as error:  # the disk's fault, which a new catalogue would not cure
            database.fault = CatalogueUnusable(path, system_reason(error).en)
            raise CatalogueError(database.fault) from None
        # Asked again, since the disk may have recovered just now
        if any(map(_is_closed, (path, *logs))) and os.path.lexists(path):
            _set_aside(path, aside_folder, CatalogueDamaged(path, "it cannot be written"))
    # SQLite's log of a lost catalogue must not be played into the new one.
    for each in logs if not path.exists() else ():
        if each.is_dir():
            _set_aside(each, aside_folder, CatalogueDamaged(each, "it is a folder"))
        elif each.exists():
            durable.remove(each)


def _is_closed(path: Path) -> bool:
    """Without opening it: closing any descriptor would drop this process's SQLite locks."""
    return path.exists() and not (path.is_file() and os.access(path, os.R_OK | os.W_OK))


def _has_room(path: Path) -> bool:
    return shutil.disk_usage(path.parent).free >= ROOM_BYTES


def _set_aside(path: Path, aside_folder: Path, reason: Saying) -> None:
    """By renaming, since the disk may have no room for a copy."""
    kept = aside_folder / f"{path.name}.{_mark(path)}"
    write_reason(kept, reason)
    durable.commit(path, kept)
    durable.sync(path.parent)
    log.error(Words("file set aside", "文件已隔离"), kept_as=str(kept), reason=reason)


def _mark(path: Path) -> str:
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:12]
    return str(path.lstat().st_ino)
