"""Takes files out of a folder that something else, such as an FTP server, writes into."""

import asyncio
import itertools
import os
import time
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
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
from acquisd.hub.intake.inbox_file import Signature, copy_unchanged, has_writer, signature_of
from acquisd.hub.intake.limits import QUICK_BYTES, check_size, is_quick, plain_bytes
from acquisd.hub.intake.storing import Intake
from acquisd.storage import durable
from acquisd.storage.places import unfit
from acquisd.tasks import Fault, Worker

log = structlog.get_logger()

POLL_S = 0.5
SCAN_TIMEOUT_S = 600
RETRY_S = 10
TEMPORARY_ENDINGS = (".part", ".filepart", ".tmp")


@dataclass
class _Sighting:
    signature: Signature
    due_s: float
    give_up_s: float
    was_faulty: bool = False
    is_kept: bool = False  # in the archive or aside, so that only its removal is left
    problem: Condition | None = None


class FolderSource:
    def __init__(self, source: Source, intake: Intake, copy: Path) -> None:
        """Each file is checked and stored from `copy`, where no uploader can change it."""
        self._copy = copy
        self.url = source.url
        self.fault = Fault(Words("source", "数据来源"), source.url)
        self._source = source
        self._intake = intake
        self._sightings: dict[Path, _Sighting] = {}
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
            except (LinkError, OSError) as error:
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
        self._look()
        for path, sighting in sorted(self._sightings.items(), reverse=True):
            if path in self._jobs or time.monotonic() < sighting.due_s:
                continue
            if lane := _lane_of(path, size_bytes=sighting.signature[1]):
                copy = self._copy.with_name(f"{self._copy.name}-{next(self._numbers)}")
                work = partial(self._try, path, sighting, copy)
                self._jobs[path] = self._intake.lanes.submit(*lane, work)
            else:
                self._try(path, sighting, self._copy)
        return next((s.problem for _, s in sorted(self._sightings.items()) if s.problem), misplaced)

    def _try(self, path: Path, sighting: _Sighting, copy: Path) -> None:
        problem = None
        try:
            self._take(path, sighting, copy)
        except Exception as error:
            sighting.due_s = time.monotonic() + RETRY_S
            if path.exists():
                problem = FileStuck(repr(path.name), path.parent, saying_of(error))
        sighting.problem = problem

    def _look(self) -> None:
        durable.ensure_folder(self._source.folder)
        sightings = {}
        with os.scandir(self._source.folder) as listing:
            for item in listing:
                is_temporary = item.name.startswith(".") or item.name.endswith(TEMPORARY_ENDINGS)
                if is_temporary or not item.is_file(follow_symlinks=False):
                    continue
                path = Path(item.path)
                with suppress(FileNotFoundError):
                    signature = signature_of(path.lstat())
                    sighting = self._sightings.get(path)
                    if sighting is None or sighting.signature != signature:
                        now_s, source = time.monotonic(), self._source
                        sighting = _Sighting(
                            signature, now_s + source.settle_time, now_s + source.give_up_time
                        )
                    sightings[path] = sighting
        self._sightings = sightings

    def _take(self, path: Path, sighting: _Sighting, copy: Path) -> None:
        if not sighting.is_kept:
            try:
                sighting.is_kept = self._keep(path, sighting, copy)
            finally:
                with suppress(OSError):
                    durable.remove(copy)
        if sighting.is_kept and signature_of(path.lstat()) == sighting.signature:
            durable.remove(path)

    def _keep(self, path: Path, sighting: _Sighting, copy: Path) -> bool:
        check_size(path.lstat().st_size)
        # Not for ever: network shares may claim a writer for every file.
        if time.monotonic() < sighting.give_up_s and has_writer(path):
            return False
        if not copy_unchanged(path, sighting.signature, copy):
            return False
        try:
            self._intake.store(self._intake.check(path.name, copy), copy)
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
            self._intake.reject(path.name, copy, fault)
        return True


def _lane_of(path: Path, size_bytes: int) -> tuple[str, int] | None:
    """The station and the plain size of a file that may be slow."""
    try:
        name = parse_name(path.name)
    except FormatError:
        return ("", size_bytes) if size_bytes > QUICK_BYTES else None
    return None if is_quick(name, size_bytes) else (name.station, plain_bytes(name, size_bytes))
