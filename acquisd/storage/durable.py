"""The one seam to the disk. Call these as `durable.name(...)`, so that tests can replace them.

The first six functions are the only operations; the rest are made of them.
"""

import errno
import os
from collections.abc import Iterable
from pathlib import Path

# Those whose names this process has synced
safe_folders: set[Path] = set()
_MAX_SAFE_FOLDERS = 20_000


def append(path: Path, data: bytes) -> None:
    # A file object would double the cost of the journal's many small writes.
    descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
    try:
        rest = memoryview(data)
        while rest:
            rest = rest[os.write(descriptor, rest) :]
    finally:
        os.close(descriptor)


def truncate(path: Path, size_bytes: int) -> None:
    """Cut a file to this size, creating it if need be."""
    with path.open("ab") as file:
        file.truncate(size_bytes)


def sync(path: Path) -> None:
    """Make a file's content, or a folder's list of names, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def rename(source: Path, target: Path) -> None:
    source.replace(target)


def remove(path: Path) -> None:
    path.unlink(missing_ok=True)


def make_folder(path: Path) -> None:
    path.mkdir(exist_ok=True)


def ensure_folder(path: Path) -> None:
    """Also for a folder that is there: its maker may have been killed before the sync."""
    existed = path.is_dir()
    if (existed and path in safe_folders) or path == path.parent:
        return
    ensure_folder(path.parent)
    if not existed:
        make_folder(path)
    try:
        sync(path.parent)
    except OSError as error:
        # Folders above ours may be unreadable, or on a file system without sync.
        if not existed or error.errno in (errno.EIO, errno.ENOSPC):
            raise
    if len(safe_folders) >= _MAX_SAFE_FOLDERS:
        safe_folders.clear()
    safe_folders.add(path)


def temporary_path(path: Path) -> Path:
    """Fixed, so that failures leave one stray file and not a pile."""
    return path.with_name(f".{path.name}.part")


def stage(path: Path, chunks: Iterable[bytes]) -> Path:
    """Write the content, synced, under `path`'s temporary name, and return that."""
    ensure_folder(path.parent)
    temporary = temporary_path(path)
    truncate(temporary, 0)
    for chunk in chunks:
        append(temporary, chunk)
    sync(temporary)
    return temporary


def commit(staged: Path, path: Path) -> None:
    rename(staged, path)
    sync(path.parent)


def write_file(path: Path, chunks: Iterable[bytes]) -> None:
    """The file appears whole or not at all."""
    commit(stage(path, chunks), path)
