"""The one seam to the disk. Call these as `durable.name(...)`, so that tests can replace them.

The first six functions are the only operations; the rest are made of them.
"""

import os
from collections.abc import Iterable
from pathlib import Path


def append(path: Path, data: bytes) -> None:
    with path.open("ab") as file:
        file.write(data)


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
    if not path.is_dir():
        ensure_folder(path.parent)
        make_folder(path)
        sync(path.parent)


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
