"""Delivery into a folder, which may be a network share."""

import os
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePath

from acquisd.conditions.condition import quoted
from acquisd.conditions.delivery import FolderSilent, FolderUnwritable, OtherContentThere
from acquisd.config.links import Destination
from acquisd.delivery.pacing import Pacer
from acquisd.delivery.refusals import LastingRefusal
from acquisd.delivery.transports.contract import LastingRefusalError, LinkError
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

    async def while_connected(self, work: Callable[[], Awaitable[None]]) -> None:
        await self._call(self._check_place, BASE_TIMEOUT_S)
        await work()

    async def send(self, entry: Entry, path: Path, earlier: LastingRefusal | None = None) -> None:
        s_per_byte = 1 / SLOWEST_BYTES_PER_S + 1 / self._pacer.bytes_per_s
        timeout_s = BASE_TIMEOUT_S + entry.size_bytes * s_per_byte
        await self._call(lambda: self._copy(entry, path), timeout_s)

    async def try_login(self) -> None:
        await self._call(self._check_writable, BASE_TIMEOUT_S)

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
            _write(target, self._paced(path))
            return
        except IsADirectoryError:
            present_sha256 = None
        if present_sha256 != entry.sha256:
            raise LastingRefusalError(OtherContentThere(quoted(str(target))), "conflict")
        # The attempt that wrote it may have failed just before this step.
        durable.sync(target.parent)


def _write(target: Path, blocks: Iterable[bytes]) -> None:
    try:
        durable.write_file(target, blocks)
    except OSError:
        # The newest file is tried first, so a full share would gain a stray file every hour.
        with suppress(OSError):
            durable.remove(durable.temporary_path(target))
        raise
