"""A daemon's `data_dir`: one user at a time, and a layout that this version understands."""

import asyncio
import errno
import fcntl
import json
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from acquisd.conditions.condition import Condition, Words
from acquisd.conditions.disk import DataFolderUnwritable
from acquisd.conditions.instruments import DataFolderInUse
from acquisd.conditions.sandbox import FolderHidden, FolderOutsideSandbox
from acquisd.errors import AcquisdError, saying_of
from acquisd.storage import durable
from acquisd.storage.foreign_files import foreign_file
from acquisd.storage.places import unfit
from acquisd.tasks import Fault

# The catalogue and the checkpoint carry their own versions.
FORMATS = {"journal": 1, "archive": 1}
RETRY_S = 1
LOOK_EVERY_S, LOOK_AT_FAULT_S = 60, 5
# Any other reason why there is no folder is a mistake in setting the daemon up.
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO)


class DataFolder:
    """A disk that takes no writes is waited for. Another daemon, or a later version's folder,
    is an AcquisdError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor: int | None = None
        self._claiming = threading.Lock()
        self.fault = Fault(Words("data folder", "数据目录"), str(path))

    def claim(self) -> None:
        """Blocks. Raises OSError while the disk does not let the folder be made."""
        with self._claiming:
            if self._descriptor is not None:
                return
            descriptor = _opened(self._path)
            try:
                # `is_claimed` takes the lock for an instant.
                if not any(_locked(descriptor, fcntl.LOCK_EX, wait_s) for wait_s in (0, 0.1, 0.3)):
                    raise AcquisdError(DataFolderInUse(self._path))
                with suppress(OSError):  # `prepare` reports it
                    _has_formats(self._path / "format.json")
            except BaseException:
                os.close(descriptor)
                raise
            self._descriptor = descriptor

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)

    def prepare(self) -> bool:
        """Blocks. Whether the folder is ours, names its formats, and takes writes."""
        try:
            self.claim()
            if not _has_formats(path := self._path / "format.json"):
                durable.write_file(path, [json.dumps(FORMATS).encode(), b"\n"])
            try_writing(self._path)
        except OSError as error:
            cause = _kept_out(self._path) or saying_of(error)
            self.fault.report(DataFolderUnwritable(self._path, cause))
            return False
        self._look_around()
        return True

    def _look_around(self) -> None:
        found = foreign_file(self._path, in_all_days=False) or unfit(self._path)
        # A disk that turns read-only has other conditions.
        if found and not isinstance(found, FolderOutsideSandbox):
            self.fault.report(found)
        else:
            self.fault.clear()

    async def run(self) -> None:
        """Runs until cancelled."""
        while not await asyncio.to_thread(self.prepare):
            await asyncio.sleep(RETRY_S)
        while True:
            await asyncio.sleep(LOOK_AT_FAULT_S if self.fault.condition else LOOK_EVERY_S)
            await asyncio.to_thread(self._look_around)


@contextmanager
def claimed(data_dir: Path) -> Iterator[DataFolder]:
    """The lock dies with the process, so a crash leaves nothing to clean up."""
    folder = DataFolder(data_dir)
    with suppress(OSError):
        folder.claim()
    try:
        yield folder
    finally:
        folder.release()


def is_claimed(data_dir: Path) -> bool:
    """Whether a daemon is running on it."""
    try:
        descriptor = os.open(data_dir, os.O_RDONLY | os.O_DIRECTORY)
    except (FileNotFoundError, NotADirectoryError):
        return False
    try:
        return not _locked(descriptor, fcntl.LOCK_SH)
    finally:
        os.close(descriptor)


def try_writing(folder: Path) -> None:
    """Raises the OSError that a new file there would meet."""
    probe = durable.temporary_path(folder / "probe")
    try:
        durable.append(probe, b"?")
    finally:
        with suppress(OSError):
            durable.remove(probe)


def _opened(folder: Path) -> int:
    try:
        if not folder.is_dir():
            durable.ensure_folder(folder)
        return os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        if error.errno in _DISK_FAULTS:
            raise
        raise AcquisdError(
            _kept_out(folder)
            or f"Cannot use {folder}: {error.strerror}. Create it and give it to this user, "
            "or change data_dir."
        ) from None


def _kept_out(folder: Path) -> Condition | None:
    found = unfit(folder)
    return found if isinstance(found, FolderOutsideSandbox | FolderHidden) else None


def _locked(descriptor: int, kind: int, after_s: float = 0) -> bool:
    if after_s:
        time.sleep(after_s)
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _has_formats(path: Path) -> bool:
    try:
        found = json.loads(path.read_bytes())
        newer = [name for name, version in FORMATS.items() if found[name] > version]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return False
    if newer:
        raise AcquisdError(
            f"A later acquisd wrote the {newer[0]} in {path.parent}. Install that version again."
        )
    return True
