"""The daemon's working loop: drives the archiver, off the event loop, and outlives its faults."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TypeVar

import structlog

from acquisd.conditions.condition import Words
from acquisd.conditions.products import InternalFault, ProductsUnwritable
from acquisd.errors import AcquisdError, saying_of
from acquisd.gnss.observations import Observations
from acquisd.gnss.stretches import NEVER, out_of_order
from acquisd.gnss.time import HOUR_NS, SECOND_NS, from_calendar, span_start, to_calendar
from acquisd.products.settings import Settings
from acquisd.station.health.meters import LostEpochs
from acquisd.station.health.time_faults import CLOCK_TOLERANCE_NS
from acquisd.station.recording.archiver import Archiver
from acquisd.station.recording.equipment_log import Loaded
from acquisd.station.recording.journal_thread import JournalThread
from acquisd.storage.archive.catalogue import CatalogueError
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.place import Place
from acquisd.tasks import Backoff, Fault, wait_at_most

log = structlog.get_logger()

T = TypeVar("T")

TURN_S = 5
PROGRESS_EVERY_S = 1
# A silent receiver's span is closed this long after it should have ended.
GRACE_S = 60


class ArchivingLoop:
    """`on_turn` is called after each piece of work, and every few seconds when there is none.

    Within a long piece, `on_progress` is called each second in which it has moved on.
    """

    def __init__(
        self,
        settings: Settings,
        data_dir: Path,
        archive: Archive,
        journal_thread: JournalThread,
        synced: asyncio.Event,
        on_turn: Callable[[], None],
        on_progress: Callable[[], None],
    ) -> None:
        self.settings = self._settings_in_use = settings
        self._loaded: list[Loaded] = [(journal_thread.end, settings.site.equipment())]
        self._data_dir, self._archive = data_dir, archive
        self._journal_thread, self._synced, self._on_turn = journal_thread, synced, on_turn
        self._thread = ThreadPoolExecutor(1, "pipeline")
        self.archiver: Archiver | None = None
        self.fault = Fault(Words("processing", "数据处理"), "pipeline")
        self.started_s = time.monotonic()
        self.last_epoch_s: float | None = None  # when the newest epoch was processed
        self.lost_epochs = LostEpochs()
        self.last_loss_s: float | None = None
        self.processed_bytes = 0  # of those received since the start
        # At least so many of them came before the last epoch; -1 if it may be an earlier run's
        self.bytes_before_last_epoch = self._level_bytes = -1
        self._on_progress, self._ticks = on_progress, 0
        self._heard_s: float | None = None  # when the last epoch was seen, believed or held
        # It may be seen long after it came, but it came no later than the last byte before that.
        self._arrived_by_s: float | None = None
        self._newest: tuple[int, object] | None = None
        # While that is None, the journal before this place brings no news of the receiver.
        self._news_from = journal_thread.end

    def configure(self, settings: Settings) -> None:
        """They hold from the next turn, and their equipment from the next byte."""
        self.settings = settings
        self._loaded.append((self._journal_thread.received_end, settings.site.equipment()))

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
        silent_s = turn_s - (self._heard_s or self.started_s)
        if is_complete and silent_s > GRACE_S:
            held = archiver.state.timeline.on_probation
            last_ns = held.last_ns if held else archiver.state.last_ns
            until_ns = last_ns + round((silent_s - GRACE_S) * SECOND_NS)
            # Held epochs that it lets in are no sign of life, nor is a rebuild that it sets off.
            self._newest, self._news_from = None, archiver.place
            await self._in_thread(lambda: archiver.close_until(until_ns))
        self._on_turn()
        await wait_at_most(self._synced, TURN_S)

    async def _catch_up(self) -> Archiver:
        archiver = self.archiver
        if not archiver or self.settings is not self._settings_in_use:
            loaded = list(self._loaded)
            archiver = await self._in_thread(partial(self._renew, self.settings, loaded))
            del self._loaded[: len(loaded)]
        dated_ns = self._newest[0] if self._newest else archiver.state.last_ns
        if not self._newest:
            await self._step_until(archiver, self._news_from)
            self._newest = _newest_ns(archiver)
        newest = self._newest
        # Only as far as now: a pipeline that never drew level would never name the journal's
        # hour, and would take the receiver for silent.
        synced_bytes = self._journal_thread.received_bytes - self._journal_thread.unsynced_bytes
        await self._step_until(archiver, self._journal_thread.end)
        if self._is_jump_borne_out(archiver):
            await self._in_thread(archiver.believe_held_epochs)
        self._newest = _newest_ns(archiver)
        if self._newest != newest:
            self._heard_s, self.bytes_before_last_epoch = time.monotonic(), self._level_bytes
            self._arrived_by_s = self._journal_thread.last_byte_s
        if (last_ns := archiver.state.last_ns) not in (newest[0], NEVER):
            self.last_epoch_s = time.monotonic()
        if last_ns not in (dated_ns, NEVER):  # an earlier run may have left its file undated
            self._journal_thread.set_hour(to_calendar(span_start(last_ns, HOUR_NS)))
        if not archiver.is_rebuilding:
            self.processed_bytes = self._level_bytes = synced_bytes
        return archiver

    async def _step_until(self, archiver: Archiver, end: Place) -> None:
        while await self._in_thread(lambda: archiver.step(end)):
            self._on_turn()

    def has_epoch_within(self, span_s: float) -> bool:
        """An epoch that is held counts too."""
        return self._arrived_by_s is not None and time.monotonic() - self._arrived_by_s <= span_s

    def _is_jump_borne_out(self, archiver: Archiver) -> bool:
        """Whether as much time has really passed, or the host's clock says the same."""
        timeline = archiver.state.timeline
        held, stretches = timeline.on_probation, timeline.stretches
        if (
            not held
            or held.first_ns < timeline.last_ns
            or out_of_order(stretches, held.first_ns)[1]
        ):
            return False
        clocks_ns = [from_calendar(datetime.now(UTC).replace(tzinfo=None))]
        if self.last_epoch_s:
            passed_ns = round((time.monotonic() - self.last_epoch_s) * SECOND_NS)
            clocks_ns.append(timeline.last_ns + passed_ns)
        return any(abs(ns - held.last_ns) <= CLOCK_TOLERANCE_NS for ns in clocks_ns)

    def _renew(self, settings: Settings, loaded: list[Loaded]) -> Archiver:
        """New settings start from a checkpoint, just as after a restart."""
        old = self.archiver
        if old and settings == self._settings_in_use:
            self._settings_in_use = settings
            return old
        if old:
            old.save()
        new = Archiver(settings, self._data_dir, self._archive, self._tick, loaded)
        new.on_believed = self._count_losses
        self.archiver, self._settings_in_use = new, settings
        if old:
            new.issuer.issued_files = old.issuer.issued_files
            old.close()
        return new

    def _count_losses(self, epochs: Observations) -> None:
        times_ns = epochs.time_ns.tolist()
        if self.archiver and self.archiver.is_rebuilding:
            self.lost_epochs.pass_over(times_ns)
        elif self.lost_epochs.note(times_ns):
            self.last_loss_s = time.monotonic()

    def _tick(self) -> None:
        self._ticks += 1

    async def _in_thread(self, work: Callable[[], T]) -> T:
        def guarded() -> T:
            try:
                return work()
            except Exception:
                self._discard()  # its state is half changed, and must never be saved
                raise

        ticks, done = self._ticks, asyncio.get_running_loop().run_in_executor(self._thread, guarded)
        while (await asyncio.wait([done], timeout=PROGRESS_EVERY_S))[1]:
            if self._ticks != ticks:
                ticks = self._ticks
                self._on_progress()
        return done.result()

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


def _newest_ns(archiver: Archiver) -> tuple[int, object]:
    """The last epoch that is believed, and the last that is held."""
    timeline = archiver.state.timeline
    return archiver.state.last_ns, timeline.on_probation
