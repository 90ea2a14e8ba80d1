"""Reads a file in a folder that others write to, and so may change or replace at any moment."""

import fcntl
import os
import signal
import stat
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from acquisd.storage import durable

# Inode, size and time of change: the same for as long as nobody writes to the file
Signature = tuple[int, int, int]

# A link is not followed, and a pipe does not block.
_CAUTIOUSLY = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK | os.O_NOCTTY
_CHUNK_BYTES = 1 << 20
_TEMPORARY_ENDINGS = (".part", ".filepart", ".tmp")
# What Windows and macOS leave on a stick, besides names that begin with a dot
_LITTER = {"thumbs.db", "ehthumbs.db", "desktop.ini", "autorun.inf", "icon\r", "$recycle.bin"}


class Listing(NamedTuple):
    files: dict[str, Signature]
    folders: list[str]


def listing_of(top: Path, folder: Path) -> Listing:
    """Without links, unfinished uploads and litter. Below `top`, no link leads to the folder."""
    found, flags = Listing({}, []), os.O_RDONLY | os.O_DIRECTORY
    with ExitStack() as stack:
        stack.callback(os.close, descriptor := os.open(top, flags))
        for part in folder.relative_to(top).parts:
            descriptor = os.open(part, flags | os.O_NOFOLLOW, dir_fd=descriptor)
            stack.callback(os.close, descriptor)
        for item in stack.enter_context(os.scandir(descriptor)):
            if _is_ignored(item.name):
                continue
            if item.is_dir(follow_symlinks=False):
                found.folders.append(item.name)
            elif item.is_file(follow_symlinks=False):
                with suppress(FileNotFoundError):
                    found.files[item.name] = signature_of(item.stat(follow_symlinks=False))
    return found


def _is_ignored(name: str) -> bool:
    return (
        name.startswith(".")
        or name.endswith((*_TEMPORARY_ENDINGS, "Zone.Identifier"))
        or name.lower() in _LITTER
    )


def signature_of(status: os.stat_result) -> Signature:
    return status.st_ino, status.st_size, status.st_ctime_ns


def copy_unchanged(path: Path, signature: Signature, copy: Path) -> bool:
    """Whether `copy` now holds the very file that had this signature."""
    descriptor = os.open(path, _CAUTIOUSLY)
    try:
        status = os.fstat(descriptor)
        if not stat.S_ISREG(status.st_mode) or signature_of(status) != signature:
            return False
        durable.ensure_folder(copy.parent)
        durable.truncate(copy, 0)
        left_bytes = status.st_size
        while left_bytes and (chunk := os.read(descriptor, min(left_bytes, _CHUNK_BYTES))):
            durable.append(copy, chunk)
            left_bytes -= len(chunk)
        return signature_of(os.fstat(descriptor)) == signature
    finally:
        os.close(descriptor)


def read_start(path: Path, size_bytes: int) -> bytes:
    with os.fdopen(os.open(path, _CAUTIOUSLY), "rb") as file:
        return file.read(size_bytes) or b""


def has_writer(path: Path) -> bool:
    """Linux grants a read lease only if nobody is writing, and tells only the file's owner."""
    descriptor = os.open(path, _CAUTIOUSLY)
    try:
        # A writer that comes during the lease sends us a signal, and the usual one is fatal.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    finally:
        os.close(descriptor)
    return False
