"""Takes files out of a folder that something else, such as an FTP server, writes into."""

import asyncio
import itertools
import math
import time
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path

import structlog

from acquisd.conditions.condition import PROBLEM, Condition, Words
from acquisd.conditions.hub import FileStuck, SourceSlow
from acquisd.config.links import Source
from acquisd.delivery.transports.contract import LinkError
from acquisd.errors import FormatError, condition_of, saying_of
from acquisd.formats.names import parse_name
from acquisd.hub.intake.aside import AsideFullError
from acquisd.hub.intake.checksums import Checksums
from acquisd.hub.intake.inbox_file import (
    Listing,
    copy_unchanged,
    has_writer,
    listing_of,
    signature_of,
)
from acquisd.hub.intake.inbox_folder import InboxFolder, Sighting, exports_below
from acquisd.hub.intake.limits import QUICK_BYTES, check_size, is_quick, plain_bytes
from acquisd.hub.intake.storing import Intake
from acquisd.storage import durable
from acquisd.storage.archive.catalogue import CatalogueError
from acquisd.storage.places import unfit
from acquisd.tasks import Fault, Worker

log = structlog.get_logger()

POLL_S = 0.5
SCAN_TIMEOUT_S = 600
RETRY_S = 10
LONGEST_STEP_S = 10
SEARCH_PAUSE_PER_WORK = 50
MOST_CARRIED_FILES = 10_000  # that wait in memory; further subfolders wait on the stick


class FolderSource:
    def __init__(self, source: Source, intake: Intake, copy: Path) -> None:
        """Each file is checked and stored from `copy`, where no uploader can change it."""
        self._copy = copy
        self.url = source.url
        self.fault = Fault(Words("source", "数据来源"), source.url)
        self._source = source
        self._intake = intake
        self._top = InboxFolder(source.folder, source)
        self._carried: dict[Path, InboxFolder] = {}
        self._finished: dict[Path, int] = {}  # those that cannot be emptied, with fingerprints
        self._next_search_s = 0.0
        self._jobs: dict[Path, Future[None]] = {}  # in the lanes
        self._numbers = itertools.count()

    async def run(self) -> None:
        try:
            await self._keep_scanning()
        finally:
            for job in list(self._jobs.values()):
                job.cancel()

    async def _keep_scanning(self) -> None:
        worker, slow = Worker(), SourceSlow(self._source.folder)
        log.info(Words("taking files", "开始接收文件"), source=self.url)
        while True:
            try:
                problem = await worker.call(self.scan, SCAN_TIMEOUT_S, LinkError(slow))
            except (LinkError, OSError, CatalogueError) as error:
                problem = condition_of(error)
            if problem:
                self.fault.report(problem)
            else:
                self.fault.clear()
            await asyncio.sleep(POLL_S)

    def scan(self) -> Condition | None:
        """Take the files that have settled, and return what keeps any from being taken. Blocks."""
        self._jobs = {path: job for path, job in self._jobs.items() if not job.done()}
        if (misplaced := unfit(self._source.folder)) and misplaced.severity == PROBLEM:
            return misplaced
        durable.ensure_folder(self._top.path)
        self._top.look(listing_of(self._top.path, self._top.path))
        self._look_below()
        # A long backlog goes in steps, so that this hour's files get their turn.
        until_s, problem = time.monotonic() + LONGEST_STEP_S, None
        for folder in (self._top, *self._carried.values()):
            for path, sighting in folder.due():
                if time.monotonic() > until_s:
                    break
                if path not in self._jobs:
                    self._begin(folder, path, sighting)
            found = folder.problem(self._intake.archive)
            problem = problem or found
        return problem or misplaced

    def _look_below(self) -> None:
        """At the subfolders that hold an export."""
        for path, folder in list(self._carried.items()):
            try:
                listing = listing_of(self._top.path, path)
            except OSError:  # the stick has gone
                del self._carried[path]
                continue
            folder.look(listing)
            if folder.is_finished():
                del self._carried[path]
                self._finished[path] = _fingerprint(listing)
                with suppress(OSError):  # unless it is empty
                    path.rmdir()
        if (begun_s := time.monotonic()) >= self._next_search_s:
            self._search()
            self._next_search_s = begun_s + SEARCH_PAUSE_PER_WORK * (time.monotonic() - begun_s)

    def _search(self) -> None:
        finished = {}
        for path, listing in exports_below(self._top.path):
            waiting_files = sum(folder.waiting_files for folder in self._carried.values())
            if self._finished.get(path) == _fingerprint(listing):
                finished[path] = self._finished[path]
            elif path not in self._carried and waiting_files < MOST_CARRIED_FILES:
                self._carried[path] = InboxFolder(path, self._source)
                self._carried[path].look(listing)
        self._finished = finished

    def _begin(self, folder: InboxFolder, path: Path, sighting: Sighting) -> None:
        if lane := _lane_of(path, size_bytes=sighting.signature[1]):
            copy = self._copy.with_name(f"{self._copy.name}-{next(self._numbers)}")
            work = partial(self._try, folder.checksums, path, sighting, copy)
            self._jobs[path] = self._intake.lanes.submit(*lane, work)
        else:
            self._try(folder.checksums, path, sighting, self._copy)

    def _try(self, checksums: Checksums, path: Path, sighting: Sighting, copy: Path) -> None:
        problem = None
        try:
            self._take(checksums, path, sighting, copy)
        except Exception as error:
            sighting.due_s = time.monotonic() + RETRY_S
            if sighting.is_kept and sighting.is_listed:
                sighting.due_s = math.inf  # it may stay on a stick that is read-only, or not ours
            elif path.exists():
                problem = FileStuck(repr(path.name), path.parent, saying_of(error))
        sighting.problem = problem

    def _take(self, checksums: Checksums, path: Path, sighting: Sighting, copy: Path) -> None:
        if not sighting.is_kept:
            sighting.is_listed = checksums.lists(path.name)
            try:
                sighting.is_kept = self._keep(checksums, path, sighting, copy)
            finally:
                with suppress(OSError):
                    durable.remove(copy)
        if sighting.is_kept and signature_of(path.lstat()) == sighting.signature:
            durable.remove(path)

    def _keep(self, checksums: Checksums, path: Path, sighting: Sighting, copy: Path) -> bool:
        check_size(path.lstat().st_size)
        # Not for ever: network shares may claim a writer for every file.
        if time.monotonic() < sighting.give_up_s and has_writer(path):
            return False
        if not copy_unchanged(path, sighting.signature, copy):
            return False
        name = checksums.spelling(path.name)
        try:
            checksums.check(name, copy)
            self._intake.store(self._intake.check(name, copy), copy)
        except AsideFullError:
            raise
        except FormatError as fault:
            if not sighting.was_faulty:
                # An upload that has stalled looks just the same.
                log.info(
                    Words("waiting in case a file is unfinished", "文件可能尚未传完，等待中"),
                    file=str(path),
                    reason=saying_of(fault),
                )
                sighting.was_faulty, sighting.due_s = True, sighting.give_up_s
                return False
            self._intake.reject(name, copy, fault)
        return True


def _fingerprint(listing: Listing) -> int:
    return hash(frozenset(listing.files.items()))


def _lane_of(path: Path, size_bytes: int) -> tuple[str, int] | None:
    """The station and the plain size of a file that may be slow."""
    try:
        name = parse_name(path.name)
    except FormatError:
        return ("", size_bytes) if size_bytes > QUICK_BYTES else None
    return None if is_quick(name, size_bytes) else (name.station, plain_bytes(name, size_bytes))
