"""Puts a file on a server in the safest way that the server allows."""

import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Protocol

from acquisd.conditions.condition import Words
from acquisd.conditions.delivery import CannotCompare, OtherContentThere, UploadIncomplete
from acquisd.conditions.servers import UploadCutShort
from acquisd.delivery.transports.contract import LastingRefusalError, RefusedError
from acquisd.delivery.transports.server_notes import ServerNotes
from acquisd.delivery.transports.session import (
    NotOpenedError,
    Session,
    allowed,
    make_folders,
    place_on,
    write_small,
)
from acquisd.errors import saying_of
from acquisd.storage.archive.catalogue import Entry

# A temporary name is hidden, unless the server refuses that.
PREFIXES = (".", "")
# A sweeper that takes temporary files hands each try to the centre as rubbish.
RETRY_SWEPT_S = 24 * 3600
# If a sweeper takes a file just as FTP resumes it, the new one has a hole and the right size.
WORTH_RESUMING_IN_PLACE_BYTES = 1 << 20
ROOM_TRIAL_BYTES = 32 * 1024


class StubLeftError(RefusedError):
    """The server failed in mid-file, and keeps the stub under the file's own name."""


class Content(Protocol):
    entry: Entry

    def blocks(self, start: int) -> AsyncIterator[bytes]: ...

    async def shared_bytes(self, theirs: AsyncIterator[bytes]) -> int | None:
        """The length of theirs, if ours begins with it."""


class Placer:
    """For one login. Each finds out anew what is allowed, so no weakening outlasts its cause."""

    def __init__(
        self, session: Session, notes: ServerNotes, save: Callable[[], Awaitable[None]]
    ) -> None:
        self._session, self._notes, self._save = session, notes, save
        self._prefixes: tuple[str, ...] | None = None  # empty where uploads go in place

    async def place(self, content: Content, target: PurePosixPath) -> None:
        if self._prefixes is None:
            self._prefixes = PREFIXES if await self._may_rename(target) else ()
        held_bytes = await self._held_bytes(content, target)
        if held_bytes == content.entry.size_bytes:
            return
        part = None
        for index, prefix in enumerate(self._prefixes if held_bytes is None else ()):
            # With the checksum in its name, a part of other content is never taken for ours.
            name = f"{prefix}{target.name}.{content.entry.sha256[:16]}.part"
            with suppress(NotOpenedError):
                if await self._by_rename(content, target.with_name(name), target):
                    self._prefixes, self._notes.is_in_place = self._prefixes[index:], False
                    return
                part = target.with_name(name)
                break
        # If this is refused too, the server's rules were not the cause. The part then stays, so
        # that the next try need not upload it all again.
        await self._in_place(content, target, held_bytes)
        if held_bytes is None or not self._prefixes:
            self._prefixes, self._notes.is_in_place = (), True
        if part:
            await self._discard(part)

    async def try_room(self, target: PurePosixPath) -> None:
        """Risks a name that does not matter. Raises RefusedError if the server is still full."""
        for prefix in PREFIXES:
            trial = target.with_name(f"{prefix}acquisd-room-{secrets.token_hex(4)}.part")
            try:
                with suppress(NotOpenedError):
                    await write_small(self._session, trial, bytes(ROOM_TRIAL_BYTES))
                    return
            finally:
                await allowed(self._session.remove(trial))

    async def _may_rename(self, target: PurePosixPath) -> bool:
        session, notes = self._session, self._notes
        if await session.only_takes_uploads(target):
            notes.swept_unix_s = 0
            return False
        if not notes.is_in_place:
            return True
        if abs(time.time() - notes.swept_unix_s) < RETRY_SWEPT_S:
            return False
        # With an empty file, and under the name of a stray, so that there is never a second.
        fresh = [target.with_name(f"{prefix}{target.name}.part") for prefix in PREFIXES]
        await make_folders(session, PurePosixPath(notes.stray or target))
        for probe in [PurePosixPath(notes.stray)] if notes.stray else fresh:
            if await allowed(write_small(session, probe, b"")) or notes.stray:
                renamed = probe.with_suffix(".0.part")
                if await allowed(session.rename(probe, renamed)):
                    await allowed(session.remove(renamed))
                    notes.stray = None
                    return True
                await self._discard(probe)
                break
        return False

    async def _discard(self, part: PurePosixPath) -> None:
        notes, was_stray = self._notes, str(part) == self._notes.stray
        if await allowed(self._session.remove(part)):
            notes.stray = None if was_stray else notes.stray
            return
        if await self._session.size_bytes(part) is None and (notes.shows_size or not was_stray):
            notes.swept_unix_s = time.time()
        notes.stray = str(part)

    async def _held_bytes(self, content: Content, target: PurePosixPath) -> int | None:
        """How much of this file is under its name, as after a crash. None if nothing shows."""
        notes, whole_bytes = self._notes, content.entry.size_bytes
        size_bytes = await self._session.size_bytes(target)
        if size_bytes is None and self._prefixes and notes.shows_size is not False:
            return None
        place, progress = place_on(notes.url, target), notes.progress(content.entry)
        may_be_cut = progress == "begun" or not self._prefixes

        def fits(size_bytes: int) -> bool:
            return size_bytes == whole_bytes or (size_bytes < whole_bytes and may_be_cut)

        # The size alone proves nothing: all .TEC files have the same.
        if size_bytes is None or fits(size_bytes):
            try:
                shared_bytes = await content.shared_bytes(self._session.read(target))
            except RefusedError as refusal:
                if size_bytes is None or progress == "begun":
                    return size_bytes
                if size_bytes == whole_bytes:
                    if progress:
                        return size_bytes
                    raise RefusedError(CannotCompare(place, saying_of(refusal))) from None
            else:
                if shared_bytes is not None and fits(shared_bytes):
                    return shared_bytes
        raise LastingRefusalError(OtherContentThere(place), "conflict")

    async def _by_rename(
        self, content: Content, part: PurePosixPath, target: PurePosixPath
    ) -> bool:
        """False if the part cannot be renamed, or has been taken away."""
        session, entry = self._session, content.entry
        held_bytes = await session.size_bytes(part) or 0
        try:
            if held_bytes != entry.size_bytes or not held_bytes:
                can_resume = 0 < held_bytes < entry.size_bytes
                await self._fill(content, part, [held_bytes, 0] if can_resume else [0], True)
            await self._measure(entry, part)
            # Asked again, because an upload takes long and FTP's rename overwrites.
            is_there = await self._held_bytes(content, target) == entry.size_bytes
        except NotOpenedError:
            raise
        except RefusedError:
            await allowed(session.remove(part))
            raise
        if is_there:
            await allowed(session.remove(part))
            return True
        earlier = self._notes.progress(entry)
        self._notes.note(entry, earlier or "whole")
        await self._save()
        is_renamed = await allowed(session.rename(part, target))
        self._notes.note(entry, "whole" if is_renamed else earlier)
        return is_renamed

    async def _in_place(
        self, content: Content, target: PurePosixPath, held_bytes: int | None
    ) -> None:
        entry, notes = content.entry, self._notes
        earlier = notes.progress(entry)
        is_cut = held_bytes is not None or (earlier == "begun" and not notes.shows_size)
        offsets = [0, held_bytes] if held_bytes else [0]
        offsets.sort(reverse=(held_bytes or 0) > WORTH_RESUMING_IN_PLACE_BYTES)
        notes.note(entry, "begun")
        await self._save()
        try:
            await self._fill(content, target, offsets, is_cut)
            await self._measure(entry, target)
        except NotOpenedError as refusal:
            if is_cut:
                cut = UploadCutShort(place_on(notes.url, target), saying_of(refusal))
                raise LastingRefusalError(cut, "conflict") from None
            notes.note(entry, earlier)
            raise
        except RefusedError as refusal:
            if not await allowed(self._session.remove(target)):
                raise StubLeftError(saying_of(refusal)) from None
            notes.note(entry, None)
            raise
        notes.note(entry, "whole")

    async def _fill(
        self, content: Content, path: PurePosixPath, offsets: list[int], is_ours: bool
    ) -> None:
        session = self._session
        for offset in offsets:
            with suppress(NotOpenedError):
                await session.write(path, offset, content.blocks(offset), is_ours)
                return
        # Either the folder is missing, or this server lets nothing be written twice.
        if is_ours:
            await allowed(session.remove(path))
        await make_folders(session, path)
        await session.write(path, 0, content.blocks(0), is_ours)

    async def _measure(self, entry: Entry, path: PurePosixPath) -> None:
        size_bytes = await self._session.size_bytes(path)
        self._notes.shows_size = size_bytes is not None
        self._notes.syncs = not self._session.was_sync_denied
        if size_bytes not in (None, entry.size_bytes):
            found = Words(f"{size_bytes} bytes", f" {size_bytes} 字节")
            raise RefusedError(UploadIncomplete(self._notes.url, found, entry.size_bytes))
