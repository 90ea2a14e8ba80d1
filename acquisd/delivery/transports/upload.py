"""Delivery to a file server: temporary name, resume, size check, rename. For FTP and SFTP alike."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Protocol

from acquisd.conditions.condition import Words
from acquisd.conditions.delivery import CannotCompare, OtherContentThere, UploadIncomplete
from acquisd.config.links import Destination
from acquisd.delivery.pacing import Pacer
from acquisd.delivery.refusals import LastingRefusal
from acquisd.delivery.transports import login
from acquisd.delivery.transports.contract import (
    LastingRefusalError,
    LinkError,
    RefusedError,
    read_block,
)
from acquisd.errors import saying_of
from acquisd.storage.archive.catalogue import Entry
from acquisd.tasks import run_together
from acquisd.threads import may_hang

# For each operation, of which sending one block is the longest
TIMEOUT_S = 60.0
BLOCK_BYTES = 32 * 1024
# One login serves a backlog, but is not held from one hour to the next.
IDLE_S = 5.0

MEASURE, CREATE = Words("measure", "查询"), Words("create", "创建")
WRITE, READ = Words("write", "写入"), Words("read", "读取")
RENAME, DELETE = Words("rename to", "改名为"), Words("delete", "删除")


def request(verb: Words, path: PurePosixPath) -> Words:
    return Words(f"{verb.en} {path}", f"{verb.zh} {path}")


class Session(Protocol):
    """One login. A request that the server denies raises RefusedError; all else, LinkError."""

    top: PurePosixPath  # the URL's folder

    async def open(self) -> None: ...

    def close(self) -> None:
        """Never waits or fails, whatever the state."""

    async def size_bytes(self, path: PurePosixPath) -> int | None:
        """None if there is no such file."""

    async def make_folder(self, path: PurePosixPath) -> None: ...

    async def write(self, path: PurePosixPath, offset: int, blocks: AsyncIterator[bytes]) -> None:
        """Keep what is before the offset. At offset 0, start an empty file."""

    def read(self, path: PurePosixPath) -> AsyncIterator[bytes]: ...

    async def rename(self, old: PurePosixPath, new: PurePosixPath) -> None: ...

    async def remove(self, path: PurePosixPath) -> None: ...


class UploadTransport:
    def __init__(self, destination: Destination, new: Callable[[Destination], Session]) -> None:
        self._destination = destination
        self._new_session = new
        self._pacer = Pacer(destination.max_kbit_per_s)
        self._session: Session | None = None
        self._in_use = asyncio.Lock()
        self._was_used = asyncio.Event()

    async def while_connected(self, work: Callable[[], Awaitable[None]]) -> None:
        try:
            await run_together(work(), self._close_when_idle())
        finally:
            self._close()

    async def try_login(self) -> None:
        try:
            await self._open()
        finally:
            self._close()

    async def send(self, entry: Entry, path: Path, earlier: LastingRefusal | None = None) -> None:
        async with self._in_use:
            try:
                await self._send(self._session or await self._open(), entry, path)
            except BaseException:
                # A reply may still be on its way, and would be taken for the next one.
                self._close()
                raise
            self._was_used.set()

    def announce(self, subject: str, payload: bytes) -> None:
        """A file server takes files only."""

    async def _open(self) -> Session:
        link = self._destination
        self._session = await login.prepared(link, lambda: self._new_session(link))
        with may_hang():
            await self._session.open()
        return self._session

    def _close(self) -> None:
        if self._session:
            self._session.close()
        self._session = None

    async def _close_when_idle(self) -> None:
        while True:
            await self._was_used.wait()
            self._was_used.clear()
            await asyncio.sleep(IDLE_S)
            async with self._in_use:
                if not self._was_used.is_set():
                    self._close()

    async def _send(self, session: Session, entry: Entry, path: Path) -> None:
        target = session.top / self._destination.place_of(entry.name)
        if await self._is_there(session, entry, path, target):
            return
        # With the checksum in its name, a part of other content is never taken for ours.
        part = target.with_name(f".{target.name}.{entry.sha256[:16]}.part")
        try:
            await self._fill(session, entry, path, part)
            # Asked again, because an upload takes long and FTP's rename overwrites.
            is_there = await self._is_there(session, entry, path, target)
        except RefusedError as refusal:
            with suppress(RefusedError, LinkError):
                if isinstance(refusal, LastingRefusalError):  # it may have broken off a download
                    self._close()
                    session = await self._open()
                await session.remove(part)
            raise
        # A part that cannot be renamed stays: something that we cannot see may be in the way,
        # and the next try should not upload it all again.
        await (session.remove(part) if is_there else session.rename(part, target))

    async def _is_there(
        self, session: Session, entry: Entry, path: Path, target: PurePosixPath
    ) -> bool:
        """True after a crash between the rename and our record of it."""
        size_bytes = await session.size_bytes(target)
        if size_bytes is None:
            return False
        place = Words(
            f"{target} on {self._destination.url}", f"{self._destination.url} 上的 {target}"
        )
        # The size alone proves nothing: all .TEC files have the same.
        if size_bytes == entry.size_bytes:
            try:
                if await self._is_same(session.read(target), entry, path):
                    return True
            except RefusedError as refusal:
                raise RefusedError(CannotCompare(place, saying_of(refusal))) from None
        raise LastingRefusalError(OtherContentThere(place), "conflict")

    async def _is_same(self, theirs: AsyncIterator[bytes], entry: Entry, path: Path) -> bool:
        """Reads no further than the first difference, since a conflict is looked at every hour."""
        offset = 0
        async for block in theirs:
            if offset >= entry.size_bytes:
                return False
            if block != await asyncio.to_thread(read_block, path, offset, len(block)):
                return False
            offset += len(block)
            await asyncio.sleep(self._pacer.delay_s(len(block)))
        return offset == entry.size_bytes

    async def _fill(self, session: Session, entry: Entry, path: Path, part: PurePosixPath) -> None:
        held_bytes = await session.size_bytes(part) or 0
        if held_bytes != entry.size_bytes or not held_bytes:
            offset = held_bytes if held_bytes < entry.size_bytes else 0
            try:
                await session.write(part, offset, self._blocks(entry, path, offset))
            except RefusedError:
                # Either the folder is missing, or this server does not let uploads resume.
                await _clear_the_way(session, part)
                await session.write(part, 0, self._blocks(entry, path, 0))
        if (size_bytes := await session.size_bytes(part)) != entry.size_bytes:
            found = (
                Words("no size", "没有大小")
                if size_bytes is None
                else Words(f"{size_bytes} bytes", f" {size_bytes} 字节")
            )
            raise RefusedError(UploadIncomplete(self._destination.url, found, entry.size_bytes))

    async def _blocks(self, entry: Entry, path: Path, start: int) -> AsyncIterator[bytes]:
        block_bytes = self._pacer.block_bytes(BLOCK_BYTES)
        for offset in range(start, entry.size_bytes, block_bytes):
            block = await asyncio.to_thread(read_block, path, offset, block_bytes)
            await asyncio.sleep(self._pacer.delay_s(len(block)))
            yield block


async def _clear_the_way(session: Session, part: PurePosixPath) -> None:
    # Servers deny "exists already" and "not allowed" alike. The next write will tell.
    with suppress(RefusedError):
        await session.remove(part)
    for folder in reversed(part.parents[:-1]):
        with suppress(RefusedError):
            await session.make_folder(folder)
