"""Delivery into a folder, which may be a network share."""

import errno
import os
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePath

from acquisd.conditions.condition import Condition, quoted
from acquisd.conditions.delivery import FolderSilent, FolderUnwritable, OtherContentThere
from acquisd.conditions.servers import TrialLeft, UploadUnsynced
from acquisd.config.links import Destination
from acquisd.delivery.pacing import Pacer
from acquisd.delivery.refusals import LastingRefusal
from acquisd.delivery.transports.contract import (
    TRIAL_TEXT,
    LastingRefusalError,
    LinkError,
    RefusedError,
    Sender,
)
from acquisd.errors import saying_of
from acquisd.formats.names import ProductName
from acquisd.storage import durable
from acquisd.storage.archive.catalogue import Entry
from acquisd.storage.archive.store import file_sha256, read_chunks
from acquisd.storage.places import unfit_destination
from acquisd.tasks import Worker

BASE_TIMEOUT_S = 60
SLOWEST_BYTES_PER_S = 50_000


class FolderTransport:
    def __init__(self, destination: Destination, worker: Worker) -> None:
        self._destination = destination
        self._folder = destination.folder
        self._pacer = Pacer(destination.max_kbit_per_s)
        self._worker = worker
        self._syncs = True
        self._trial_left: list[Condition] = []

    async def while_connected(self, work: Callable[[], Awaitable[None]]) -> None:
        await self._call(self._check_place, BASE_TIMEOUT_S)
        await work()

    async def send(self, entry: Entry, path: Path, earlier: LastingRefusal | None = None) -> None:
        s_per_byte = 1 / SLOWEST_BYTES_PER_S + 1 / self._pacer.bytes_per_s
        timeout_s = BASE_TIMEOUT_S + entry.size_bytes * s_per_byte
        await self._call(lambda: self._copy(entry, path), timeout_s)

    async def try_login(self) -> None:
        await self._call(self._check_writable, BASE_TIMEOUT_S)

    async def try_upload(self, sender: Sender, name: ProductName) -> list[Condition]:
        await self.try_login()
        target = self._folder / self._destination.place_of(name)
        trial = target.with_name(f".{sender.trial_stem}")  # a hub passes over hidden files
        await self._call(lambda: self._try_writing(trial), BASE_TIMEOUT_S)
        return [*self.conditions(), *self._trial_left]

    def conditions(self) -> list[Condition]:
        return [] if self._syncs else [UploadUnsynced(self._destination.url)]

    def announce(self, subject: str, payload: bytes) -> None:
        """A folder takes files only."""

    async def _call(self, function: Callable[[], None], timeout_s: float) -> None:
        silent = FolderSilent(self._folder)
        await self._worker.call(function, timeout_s, LinkError(silent))

    def _check_place(self, below: PurePath | str = "") -> None:
        if fault := unfit_destination(self._folder / below):
            raise LinkError(fault)

    def _check_writable(self) -> None:
        self._check_place()
        # A missing folder will be created, if the nearest one that exists allows it.
        places = (self._folder, *self._folder.parents)
        nearest = next(place for place in places if os.access(place, os.F_OK))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            raise LinkError(FolderUnwritable(nearest))

    def _try_writing(self, trial: Path) -> None:
        missing = [folder for folder in trial.parents if not folder.exists()]
        try:
            self._write(trial, [TRIAL_TEXT])
        except OSError as error:
            raise RefusedError(saying_of(error)) from None
        finally:
            with suppress(OSError):
                durable.remove(trial)
                for folder in missing:
                    folder.rmdir()
        self._trial_left = [TrialLeft(quoted(str(trial)))] if trial.exists() else []

    def _paced(self, path: Path) -> Iterator[bytes]:
        for block in read_chunks(path, self._pacer.block_bytes(1 << 20)):
            time.sleep(self._pacer.delay_s(len(block)))
            yield block

    def _copy(self, entry: Entry, path: Path) -> None:
        target = self._folder / self._destination.place_of(entry.name)
        self._check_place(self._destination.place_of(entry.name).parent)
        try:
            present_sha256 = file_sha256(target)
        except FileNotFoundError:
            self._write(target, self._paced(path))
            return
        except IsADirectoryError:
            present_sha256 = None
        if present_sha256 != entry.sha256:
            raise LastingRefusalError(OtherContentThere(quoted(str(target))), "conflict")
        # The attempt that wrote it may have failed just before this step.
        self._sync(target.parent)

    def _write(self, target: Path, blocks: Iterable[bytes]) -> None:
        try:
            # A folder that is made in an unreadable one cannot be synced, but is there.
            for folder in reversed(target.parents):
                if not folder.is_dir():
                    with suppress(PermissionError):
                        durable.ensure_folder(folder)
                    durable.make_folder(folder)
            durable.rename(durable.stage(target, blocks), target)
        except OSError:
            # The newest file is tried first, so a full share would gain a stray file every hour.
            with suppress(OSError):
                durable.remove(durable.temporary_path(target))
            raise
        self._sync(target.parent)

    def _sync(self, folder: Path) -> None:
        try:
            durable.sync(folder)
            self._syncs = True
        except OSError as error:
            # An inbox may be unreadable, and a share may lack the request.
            if error.errno not in (errno.EACCES, errno.EINVAL):
                raise
            self._syncs = False
