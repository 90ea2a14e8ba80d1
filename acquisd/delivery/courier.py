"""Works through one destination's queue, whatever its transport."""

import asyncio
import errno
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import structlog

from acquisd.conditions.condition import PROBLEM, Condition, Routine, Words, quoted, system_reason
from acquisd.conditions.delivery import (
    ArchivedFileChanged,
    ArchivedFileUnreadable,
    Backlog,
    FilesInConflict,
    FilesRefused,
    NotDelivered,
)
from acquisd.conditions.service import OtherFault
from acquisd.config.links import Destination
from acquisd.delivery.refill import OnLacking, Refiller
from acquisd.delivery.refusals import LastingRefusal, conflicts, earlier_refusal
from acquisd.delivery.transports import login
from acquisd.delivery.transports.contract import (
    LastingRefusalError,
    LinkError,
    RefusedError,
    Sender,
    Transport,
)
from acquisd.delivery.transports.folder import FolderTransport
from acquisd.delivery.transports.ftp import FtpSession
from acquisd.delivery.transports.mqtt import MqttTransport
from acquisd.delivery.transports.session import Session
from acquisd.delivery.transports.upload import UploadTransport
from acquisd.errors import condition_of, saying_of
from acquisd.formats.names import ProductName
from acquisd.storage.archive.catalogue import CatalogueError, Entry, QueueSummary
from acquisd.storage.archive.store import Archive, file_sha256
from acquisd.tasks import Backoff, Fault, Worker, run_together, wait_at_most

log = structlog.get_logger()

# Another process may add to the archive, and cannot wake us.
POLL_S = 60
# Someone may mend a server's permissions or quota, and nobody is here to restart us.
RETRY_REFUSED_S = 3600
LONG_BACKLOG_FILES = 100  # about a day of the default products
PASSING_FAILURES = (LinkError, CatalogueError, OSError)


@dataclass(frozen=True)
class DestinationStatus:
    name: str
    waiting_files: int
    refused_files: int
    last_success_unix_s: float | None
    problem: Condition | None
    conflict: Condition | None = None
    notes: tuple[Condition, ...] = ()  # the transport's

    def conditions(self) -> list[Condition]:
        found = list(dict.fromkeys(filter(None, (self.problem, self.conflict, *self.notes))))
        if self.waiting_files >= LONG_BACKLOG_FILES:
            found.append(Backlog(self.waiting_files))
        if self.refused_files:
            found.append(FilesRefused(self.refused_files))
        return [replace(condition, destination=self.name) for condition in found]

    def as_json(self) -> dict[str, Any]:
        shown = {
            key: value for key, value in vars(self).items() if key not in ("conflict", "notes")
        }
        return shown | {"problem": str(self.problem) if self.problem else None}


class Courier:
    def __init__(
        self,
        archive: Archive,
        destination: Destination,
        sender: Sender,
        worker: Worker,
        on_lacking: OnLacking | None,
    ) -> None:
        self._archive = archive
        self._catalogue = archive.catalogue
        self._name = destination.name
        self._products = destination.products
        self._retry_now = asyncio.Event()
        self._refiller = Refiller(archive, destination, sender.name, self.wake, on_lacking)
        self.transport = _make_transport(
            destination, sender, worker, self._retry_now, self._refiller, archive.folder.parent
        )
        self._fault = Fault(Words("destination", "传输目的地"), destination.name)
        self._login = login.Watch(destination)
        self._last_refusal: Condition | None = None
        self._conflict: Condition | None = None
        self._may_have_conflicts = True
        self._summary: QueueSummary | None = None  # None until the queue is open
        self._opened_s = 0.0
        self._refreshing = asyncio.Lock()
        self._woken = asyncio.Event()
        self._has_work = asyncio.Event()
        self._is_idle = asyncio.Event()

    async def run(self) -> None:
        # Apart, so that the count of waiting files is right while the link is down.
        await run_together(
            self._watch_archive(),
            self._stay_connected(),
            self._refiller.run(),
            self._login.run(self._retry_now.set),
        )

    def wake(self) -> None:
        self._woken.set()

    async def drained(self) -> None:
        await self._refresh()
        await self._is_idle.wait()

    def status(self) -> DestinationStatus:
        summary = self._summary or QueueSummary()
        notes = tuple(self.transport.conditions())
        lasting = next((note for note in notes if note.severity is PROBLEM), None)
        return DestinationStatus(
            self._name,
            summary.waiting_files,
            summary.refused_files,
            summary.last_success_unix_s,
            self._login.fault.condition
            or lasting
            or self._fault.condition
            or self._last_refusal
            or self._conflict,
            self._conflict,
            notes,
        )

    async def _watch_archive(self) -> None:
        backoff, reported = Backoff(), None
        while True:
            self._woken.clear()
            try:
                await self._refresh()
            except CatalogueError as error:
                self._fault.report(reported := condition_of(error))
                await backoff.wait(cut_short=self._woken)
            else:
                if self._fault.condition is reported:  # else only a delivery would clear it
                    self._fault.clear()
                await wait_at_most(self._woken, POLL_S)

    async def _refresh(self) -> None:
        async with self._refreshing:
            if self._summary is None or time.monotonic() - self._opened_s > RETRY_REFUSED_S:
                await asyncio.to_thread(self._catalogue.open_queue, self._name, self._products)
                self._opened_s = time.monotonic()
            if self._may_have_conflicts:
                await self._find_conflicts()
            self._summary = await asyncio.to_thread(self._catalogue.update_queue, self._name)
            if self._summary.waiting_files:
                self._is_idle.clear()
                self._has_work.set()
            else:
                if not self._summary.refused_files:  # `acquisd export` may have taken them
                    self._last_refusal = None
                self._has_work.clear()
                self._is_idle.set()

    async def _find_conflicts(self) -> None:
        """Not at every refresh: it reads the whole backlog."""
        found = await asyncio.to_thread(conflicts, self._catalogue, self._name)
        self._may_have_conflicts = bool(found)
        self._conflict = next(
            (FilesInConflict(len(found), str(name), cause) for name, cause in found.items()), None
        )

    async def _stay_connected(self) -> None:
        backoff = Backoff()
        while True:
            try:
                await self.transport.while_connected(self._deliver_for_ever)
            except PASSING_FAILURES as error:
                self._fault.report(condition_of(error))
            except Exception as error:  # nothing about a destination may stop the recording
                self._fault.report(OtherFault(quoted(repr(error)[:200])))
            self._retry_now.clear()
            await backoff.wait(cut_short=self._retry_now)

    async def _deliver_for_ever(self) -> None:
        self._fault.clear()
        backoff = Backoff()
        while True:
            await self._has_work.wait()
            self._retry_now.clear()
            try:
                if entry := await asyncio.to_thread(self._catalogue.next_waiting, self._name):
                    await self._deliver(entry)
                self._fault.clear()
                await self._refresh()
                backoff.reset()
            except PASSING_FAILURES as error:
                self._fault.report(condition_of(error))
                await backoff.wait(cut_short=self._retry_now)

    async def _deliver(self, entry: Entry) -> None:
        path = self._archive.path(entry.name)
        earlier = await asyncio.to_thread(earlier_refusal, self._catalogue, self._name, entry.name)
        try:
            await asyncio.to_thread(_verify, entry, path)
            await self.transport.send(entry, path, earlier)
        except RefusedError as refusal:
            await self._note_refusal(entry, refusal, earlier)
        else:
            self._last_refusal = None
            async with self._refreshing:
                await asyncio.to_thread(self._catalogue.mark_delivered, self._name, entry.name)
            log.info(
                Routine("file delivered", "文件已送达"),
                file=str(entry.name),
                destination=self._name,
            )

    async def _note_refusal(
        self, entry: Entry, refusal: RefusedError, earlier: LastingRefusal | None
    ) -> None:
        reason, lasting = saying_of(refusal), None
        if isinstance(refusal, LastingRefusalError):
            lasting = LastingRefusal(
                kind=refusal.kind, reason=str(reason), reason_zh=reason.text("zh")
            )
        stored = lasting.model_dump_json() if lasting else str(reason)
        # Between refreshes, so that a queue that is seen empty has its last outcome too.
        async with self._refreshing:
            if lasting and lasting.kind == "conflict":
                self._may_have_conflicts = True
            else:
                self._last_refusal = NotDelivered(str(entry.name), reason)
            await asyncio.to_thread(self._catalogue.mark_refused, self._name, entry.name, stored)
        if not lasting or lasting != earlier:
            log.error(
                Words("file refused", "文件被拒收"),
                file=str(entry.name),
                destination=self._name,
                reason=reason,
            )


async def try_login(destination: Destination) -> None:
    """Log in and leave, changing nothing. A LinkError gives the cause of a failure."""
    await _make_transport(destination, Sender("trial"), Worker(), asyncio.Event()).try_login()


async def try_upload(
    destination: Destination, sender: Sender, name: ProductName, may_connect: bool = True
) -> list[Condition]:
    """See `Transport.try_upload`. An AcquisdError gives the cause of a failure.

    Unless it `may_connect`, a broker is tried only through a daemon's own connection.
    """
    transport = _make_transport(
        destination, sender, Worker(), asyncio.Event(), may_connect=may_connect
    )
    return await transport.try_upload(sender, name)


def _make_transport(
    destination: Destination,
    sender: Sender,
    worker: Worker,
    retry_now: asyncio.Event,
    refiller: Refiller | None = None,
    data_dir: Path | None = None,
    may_connect: bool = True,
) -> Transport:
    if destination.scheme == "file":
        return FolderTransport(destination, worker)
    if destination.scheme in ("ftp", "ftps"):
        return UploadTransport(destination, FtpSession, data_dir)
    if destination.scheme == "sftp":
        return UploadTransport(destination, _sftp_session, data_dir)
    return MqttTransport(destination, sender, retry_now, refiller, may_connect)


def _sftp_session(destination: Destination) -> Session:
    session: Session = login.sftp_module().SftpSession(destination)
    return session


def _verify(entry: Entry, path: Path) -> None:
    """A file that is lost or damaged here must neither spread nor hold up the queue."""
    try:
        if file_sha256(path) != entry.sha256:
            raise RefusedError(ArchivedFileChanged(path))
    except OSError as error:
        if error.errno in (errno.EMFILE, errno.ENFILE, errno.ENOMEM):
            raise
        raise RefusedError(ArchivedFileUnreadable(path, system_reason(error))) from error
