"""Delivery into a folder, which may be a network share."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

from acquisd.delivery.tasks import Worker
from acquisd.delivery.transport import RefusedError
from acquisd.storage import durable
from acquisd.storage.archive import file_sha256, read_chunks
from acquisd.storage.catalogue import Entry

BASE_TIMEOUT_S = 60
SLOWEST_BYTES_PER_S = 50_000


class FolderTransport:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._worker = Worker(f"The folder {folder} does not answer. Check its disk or its share.")

    async def while_connected(self, work: Callable[[], Awaitable[None]]) -> None:
        await work()

    async def send(self, entry: Entry, path: Path) -> None:
        timeout_s = BASE_TIMEOUT_S + entry.size_bytes / SLOWEST_BYTES_PER_S
        await self._worker.call(lambda: self._copy(entry, path), timeout_s)

    def announce(self, subject: str, payload: bytes) -> None:
        """A folder takes files only."""

    def _copy(self, entry: Entry, path: Path) -> None:
        target = self._folder / str(entry.name)
        try:
            present_sha256 = file_sha256(target)
        except FileNotFoundError:
            _write(target, path)
            return
        if present_sha256 != entry.sha256:
            raise RefusedError(f"{target} exists with other content. Move it away.")
        # The attempt that wrote it may have failed just before this step.
        durable.sync(self._folder)


def _write(target: Path, source: Path) -> None:
    try:
        durable.write_file(target, read_chunks(source))
    except OSError:
        # The newest file is tried first, so a full share would gain a stray file every hour.
        with suppress(OSError):
            durable.remove(durable.temporary_path(target))
        raise
