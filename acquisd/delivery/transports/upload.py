"""Delivery to a file server, for FTP and SFTP alike: the login, the pace, and a full disk."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path, PurePosixPath

from acquisd.conditions.condition import Condition
from acquisd.conditions.servers import ServerFull
from acquisd.config.links import Destination
from acquisd.delivery.pacing import Pacer
from acquisd.delivery.refusals import LastingRefusal
from acquisd.delivery.transports import login, server_notes, trial_upload
from acquisd.delivery.transports.contract import LinkError, RefusedError, Sender, read_block
from acquisd.delivery.transports.placing import Placer, StubLeftError
from acquisd.delivery.transports.server_notes import ServerNotes
from acquisd.delivery.transports.session import Session
from acquisd.errors import saying_of
from acquisd.formats.names import ProductName
from acquisd.storage.archive.catalogue import Entry
from acquisd.tasks import run_together
from acquisd.threads import may_hang

# For each operation, of which sending one block is the longest
TIMEOUT_S = 60.0
BLOCK_BYTES = 32 * 1024
# One login serves a backlog, but is not held from one hour to the next.
IDLE_S = 5.0
LONGEST_LOGIN_S = 3600
# Each look at a full server that lets nothing be deleted leaves an empty file there.
FIRST_ROOM_WAIT_S = 10.0
LONGEST_ROOM_WAIT_S = 3600.0


class UploadTransport:
    def __init__(
        self,
        destination: Destination,
        new: Callable[[Destination], Session],
        data_dir: Path | None = None,
    ) -> None:
        self._destination = destination
        self._new_session = new
        self._pacer = Pacer(destination.max_kbit_per_s)
        self._session: Session | None = None
        self._placer: Placer | None = None
        self._opened_s = 0.0
        self._in_use = asyncio.Lock()
        self._was_used = asyncio.Event()
        self._notes = ServerNotes(url=destination.url)
        self._notes_path = data_dir and data_dir / server_notes.FOLDER / f"{destination.name}.json"
        self._saved = ""
        self._full: ServerFull | None = None
        self._room_due_s, self._room_wait_s = 0.0, FIRST_ROOM_WAIT_S

    async def while_connected(self, work: Callable[[], Awaitable[None]]) -> None:
        if self._notes_path and not self._saved:
            url = self._destination.url
            self._notes = await asyncio.to_thread(ServerNotes.load, self._notes_path, url)
        try:
            await run_together(work(), self._close_when_idle())
        finally:
            self._close()

    def conditions(self) -> list[Condition]:
        return self._notes.guarantees_lacking()

    async def try_login(self) -> None:
        try:
            await self._open()
        finally:
            self._close()

    async def try_upload(self, sender: Sender, name: ProductName) -> list[Condition]:
        try:
            session = await self._open()
            target = session.top / self._destination.place_of(name)
            url = self._destination.url
            return await trial_upload.try_upload(session, url, target, sender.trial_stem)
        finally:
            self._close()

    async def send(self, entry: Entry, path: Path, earlier: LastingRefusal | None = None) -> None:
        if self._full and time.monotonic() < self._room_due_s:
            raise LinkError(self._full)
        async with self._in_use:
            if time.monotonic() - self._opened_s > LONGEST_LOGIN_S:
                self._close()
            try:
                await self._send(self._session or await self._open(), entry, path)
            except BaseException as error:
                # A reply may still be on its way, and would be taken for the next one.
                self._close()
                if isinstance(error, RefusedError):
                    await self._save()
                raise
            self._was_used.set()
            await self._save()

    def announce(self, subject: str, payload: bytes) -> None:
        """A file server takes files only."""

    async def _open(self) -> Session:
        link = self._destination
        self._session = await login.prepared(link, lambda: self._new_session(link))
        self._opened_s = time.monotonic()
        with may_hang():
            await self._session.open()
        return self._session

    def _close(self) -> None:
        if self._session:
            self._session.close()
        self._session = self._placer = None

    async def _close_when_idle(self) -> None:
        while True:
            await self._was_used.wait()
            self._was_used.clear()
            await asyncio.sleep(IDLE_S)
            async with self._in_use:
                if not self._was_used.is_set():
                    self._close()

    async def _send(self, session: Session, entry: Entry, path: Path) -> None:
        placer = self._placer = self._placer or Placer(session, self._notes, self._save)
        target = session.top / self._destination.place_of(entry.name)
        await self._check_room(placer, target)
        try:
            await placer.place(_Content(entry, path, self._pacer), target)
        except StubLeftError as refusal:
            # Going on would spoil the name of every file in the queue.
            self._wait_for_room(refusal)
            raise
        self._room_wait_s = FIRST_ROOM_WAIT_S

    async def _check_room(self, placer: Placer, target: PurePosixPath) -> None:
        if self._full:
            try:
                await placer.try_room(target)
            except RefusedError:
                self._wait_for_room(None)
                raise LinkError(self._full) from None
            self._full = None

    def _wait_for_room(self, refusal: RefusedError | None) -> None:
        self._full = ServerFull(saying_of(refusal)) if refusal else self._full
        self._room_due_s = time.monotonic() + self._room_wait_s
        self._room_wait_s = min(2 * self._room_wait_s, LONGEST_ROOM_WAIT_S)

    async def _save(self) -> None:
        if self._notes_path and (text := self._notes.model_dump_json()) != self._saved:
            self._saved = text
            await asyncio.to_thread(server_notes.store, self._notes_path, text)


class _Content:
    def __init__(self, entry: Entry, path: Path, pacer: Pacer) -> None:
        self.entry, self._path, self._pacer = entry, path, pacer

    async def blocks(self, start: int) -> AsyncIterator[bytes]:
        block_bytes = self._pacer.block_bytes(BLOCK_BYTES)
        for offset in range(start, self.entry.size_bytes, block_bytes):
            block = await asyncio.to_thread(read_block, self._path, offset, block_bytes)
            await asyncio.sleep(self._pacer.delay_s(len(block)))
            yield block

    async def shared_bytes(self, theirs: AsyncIterator[bytes]) -> int | None:
        """Reads no further than the first difference, since a conflict is looked at every hour."""
        offset = 0
        async for block in theirs:
            if offset >= self.entry.size_bytes:
                return None
            if block != await asyncio.to_thread(read_block, self._path, offset, len(block)):
                return None
            offset += len(block)
            await asyncio.sleep(self._pacer.delay_s(len(block)))
        return offset
