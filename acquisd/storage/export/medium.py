"""The folder that is exported to: whether it is what the operator means, and what it holds."""

import fcntl
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from acquisd.conditions.export import (
    ExportIntoOwnFolder,
    ExportUnderWay,
    MediumGone,
    NoFolderToExportTo,
    NothingMounted,
)
from acquisd.errors import AcquisdError
from acquisd.storage import durable

# What lies below these is meant to be on another disk.
MOUNT_PLACES = [Path("/media"), Path("/mnt"), Path("/run/media")]
FSTAB = Path("/etc/fstab")


def check_place(folder: Path, own_folders: Iterable[Path]) -> None:
    real = folder.resolve()
    for own in own_folders:
        if real.is_relative_to(own.resolve()):
            raise AcquisdError(ExportIntoOwnFolder(folder, own))
    if not folder.parent.is_dir():
        raise AcquisdError(NoFolderToExportTo(folder.parent))
    mount_point = next(place for place in (real, *real.parents) if os.path.ismount(place))
    for place in (*MOUNT_PLACES, *_listed_mount_points()):
        if real.is_relative_to(place) and not mount_point.is_relative_to(place):
            raise AcquisdError(NothingMounted(folder))


class Medium:
    def __init__(self, folder: Path, descriptor: int) -> None:
        """While `descriptor` holds the folder open, no other can get its device and inode."""
        self.folder, self._status = folder, os.fstat(descriptor)
        self.device = self._status.st_dev

    def check_mounted(self) -> None:
        """Once a stick has gone, its path leads to the computer's own disk, or another stick."""
        if not (self.folder.is_dir() and os.path.samestat(self.folder.stat(), self._status)):
            raise AcquisdError(MediumGone(self.folder))

    def has_room(self, size_bytes: int) -> bool:
        """With a few clusters to spare, for the ends of files and for the folder to grow."""
        space = os.statvfs(self.folder)
        is_untold = not space.f_blocks
        return is_untold or (space.f_bavail - 4) * space.f_frsize >= size_bytes

    def forget_cached_blocks(self) -> None:
        """A FUSE driver, as for exFAT or NTFS, reads through the device's own cache."""
        with suppress(OSError):  # only root may, and not every medium is a device
            name = Path(f"/sys/dev/block/{os.major(self.device)}:{os.minor(self.device)}").resolve()
            with Path("/dev", name.name).open("rb") as device:
                os.posix_fadvise(device.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@contextmanager
def opened(folder: Path) -> Iterator[Medium]:
    """For one export at a time, since two would share their temporary names."""
    durable.ensure_folder(folder)
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # any other is of a share that has no such locks
            if isinstance(error, BlockingIOError):
                raise AcquisdError(ExportUnderWay(folder)) from None
        yield Medium(folder, descriptor)
    finally:
        os.close(descriptor)


def stored_sha256(path: Path) -> str | None:
    """Of a synced file as the medium holds it, not as the kernel remembers it. None if absent."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _listed_mount_points() -> Iterator[Path]:
    with suppress(OSError):
        for point in re.findall(r"^[ \t]*[^#\s]+[ \t]+(/\S+)", FSTAB.read_text("latin-1"), re.M):
            yield Path(point.replace(r"\040", " ")).resolve()
