"""The daemon's working loop: drives the archiver, off the event loop, and outlives its faults."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import structlog

from acquisd.conditions.condition import Words
from acquisd.conditions.products import InternalFault, ProductsUnwritable
from acquisd.errors import AcquisdError, saying_of
from acquisd.gnss.time import HOUR_NS, SECOND_NS, span_start, to_calendar
from acquisd.products.settings import Settings
from acquisd.station.health.meters import LostEpochs
from acquisd.station.recording.archiver import Archiver
from acquisd.station.recording.journal_thread import JournalThread
from acquisd.storage.archive.catalogue import CatalogueError
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.files import Place
from acquisd.tasks import Backoff, Fault, wait_at_most

log = structlog.get_logger()

T = TypeVar("T")

TURN_S = 5
# A silent receiver's span is closed this long after it should have ended.
GRACE_S = 60


class ArchivingLoop:
    """`on_turn` is called after each piece of work, and every few seconds when there is none."""

    def __init__(
        self,
        settings: Settings,
        data_dir: Path,
        archive: Archive,
        journal_thread: JournalThread,
        synced: asyncio.Event,
        on_turn: Callable[[], None],
    ) -> None:
        self.settings = settings  # a change holds from the next turn
        self._settings_in_use = settings
        self._data_dir, self._archive = data_dir, archive
        self._journal_thread, self._synced, self._on_turn = journal_thread, synced, on_turn
        self._thread = ThreadPoolExecutor(1, "pipeline")
        self.archiver: Archiver | None = None
        self.fault = Fault(Words("processing", "数据处理"), "pipeline")
        self.started_s = time.monotonic()
        self.last_epoch_s: float | None = None  # when the newest epoch was processed
        self.lost_epochs = LostEpochs()
        self.last_loss_s: float | None = None

    async def run(self) -> None:
        backoff = Backoff()
        while True:
            try:
                await self._turn()
                self.fault.clear()
            except Exception as error:
                self._report(error)
                await self._in_thread(self._discard)
                self._on_turn()
                await backoff.wait()

    async def finish(self) -> None:
        """Once the journal's thread has stopped: publish all there is, open spans too."""
        await self._in_thread((await self._catch_up()).finish)
        self._on_turn()

    async def close(self) -> None:
        def save_and_discard() -> None:
            # Without it the next start only has more to replay.
            with suppress(OSError):
                if self.archiver:
                    self.archiver.save()
            self._discard()

        await self._in_thread(save_and_discard)
        self._thread.shutdown()

    async def _turn(self) -> None:
        # Only just after a sync can we tell a silent receiver from bytes that are on their way.
        is_complete = self._synced.is_set() and not self._journal_thread.error
        self._synced.clear()
        turn_s = time.monotonic()
        archiver = await self._catch_up()
        silent_s = turn_s - (self.last_epoch_s or self.started_s)
        if is_complete and silent_s > GRACE_S:
            until_ns = archiver.state.last_ns + round((silent_s - GRACE_S) * SECOND_NS)
            await self._in_thread(lambda: archiver.close_until(until_ns))
        self._on_turn()
        await wait_at_most(self._synced, TURN_S)

    async def _catch_up(self) -> Archiver:
        archiver = self.archiver
        if not archiver or self.settings is not self._settings_in_use:
            archiver = await self._in_thread(self._renew)
        state, epochs = archiver.state, archiver.state.epochs
        # Only as far as now: a pipeline that never drew level would never name the journal's
        # hour, and would take the receiver for silent.
        end = self._journal_thread.end
        while await self._in_thread(lambda: self._step(archiver, end)):
            self._on_turn()
        if state.epochs > epochs:
            self.last_epoch_s = time.monotonic()
            self._journal_thread.set_hour(to_calendar(span_start(state.last_ns, HOUR_NS)))
        return archiver

    def _renew(self) -> Archiver:
        """New settings start from a checkpoint, just as after a restart."""
        old, settings = self.archiver, self.settings
        if old and settings == self._settings_in_use:
            self._settings_in_use = settings
            return old
        if old:
            old.save()
        new = Archiver(settings, self._data_dir, self._archive)
        self.archiver, self._settings_in_use = new, settings
        if old:
            new.published_files = old.published_files
            old.close()
        return new

    def _step(self, archiver: Archiver, end: Place) -> bool:
        state = archiver.state
        epochs, last_ns = state.epochs, state.last_ns
        had_bytes = archiver.step(end)
        span_ns = state.last_ns - last_ns
        if self.lost_epochs.note(state.epochs - epochs, span_ns, state.timeline.step_ns):
            self.last_loss_s = time.monotonic()
        return had_bytes

    async def _in_thread(self, work: Callable[[], T]) -> T:
        def guarded() -> T:
            try:
                return work()
            except Exception:
                self._discard()  # its state is half changed, and must never be saved
                raise

        return await asyncio.get_running_loop().run_in_executor(self._thread, guarded)

    def _discard(self) -> None:
        if self.archiver:
            self.archiver.close()
        self.archiver = None

    def _report(self, error: Exception) -> None:
        if isinstance(error, OSError | CatalogueError | AcquisdError):
            self.fault.report(ProductsUnwritable(saying_of(error)))
            return
        if (condition := InternalFault(repr(error))) != self.fault.condition:
            log.error(Words("fault in the pipeline", "数据处理内部出错"), exc_info=error)
        self.fault.report(condition)
