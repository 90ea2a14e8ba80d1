"""The station's parts, put together."""

import asyncio
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import structlog

from acquisd.config.pipeline_settings import settings_of
from acquisd.config.station import StationConfig
from acquisd.delivery.outbox import Outbox
from acquisd.errors import AcquisdError, FormatError
from acquisd.gnss.time import to_calendar
from acquisd.monitor.alarms.dispatcher import Dispatcher
from acquisd.monitor.health import headline
from acquisd.monitor.http import serve_status
from acquisd.monitor.reloading import Reloader, check_same_folder
from acquisd.monitor.service import notify_alive, notify_ready
from acquisd.monitor.status_file import keep_status_file
from acquisd.products.indices import Summary
from acquisd.products.settings import Settings
from acquisd.station.health.alarm_survey import StationSurvey
from acquisd.station.health.condition_log import ConditionLog
from acquisd.station.health.notices import Notices
from acquisd.station.health.page import StationPage
from acquisd.station.health.status import StationStatus
from acquisd.station.link.connection import Link
from acquisd.station.quality.quality_loop import QualityLoop, first_history
from acquisd.station.recording.archiving_loop import ArchivingLoop
from acquisd.station.recording.journal_thread import JournalThread
from acquisd.station.streams.sharing import Sharing
from acquisd.storage.archive.store import Archive
from acquisd.storage.data_folder import DataFolder, claimed
from acquisd.storage.journal.files import Journal
from acquisd.storage.journal.place import Place
from acquisd.storage.retention.housekeeping import Housekeeper
from acquisd.storage.state.folder import StateFolder
from acquisd.tasks import Restartable, Worker, run_together

log = structlog.get_logger()

SET_UP_AGAIN_S = 10
STUCK_JOURNAL_S = 60
STATUS_EVERY_S = 60
CHECKPOINT_PATIENCE_S = 5


async def run_station(
    config: StationConfig, path: Path | None = None, *, once: bool = False
) -> None:
    """Runs until cancelled or, with `once`, until the port hangs up and all is delivered.

    On SIGHUP, the configuration is read again from `path`.
    """
    with (
        claimed(config.data_dir) as folder,
        closing(Archive(config.data_dir, opened=False)) as archive,
    ):
        after = await _checkpoint_place(config.data_dir)
        quality = QualityLoop(config.data_dir, await first_history(config.data_dir))
        await Station(config, folder, archive, after, path, quality).run(once=once)


async def _checkpoint_place(data_dir: Path) -> Place | None:
    """Only a look, for a journal that has been deleted. Repairs are left to the pipeline."""
    try:
        read = StateFolder(data_dir).read
        saved = await Worker().call(read, CHECKPOINT_PATIENCE_S, TimeoutError())
    except (OSError, FormatError, MemoryError):
        return None
    return saved.place if saved else None


class Station:
    def __init__(
        self,
        config: StationConfig,
        folder: DataFolder,
        archive: Archive,
        after: Place | None,
        path: Path | None,
        quality: QualityLoop,
    ) -> None:
        self._config, self._folder, self._archive = config, folder, archive
        loop, synced = asyncio.get_running_loop(), asyncio.Event()
        self._has_tried_archive = asyncio.Event()
        self._journal_thread = JournalThread(
            Journal(config.data_dir / "raw", after),
            config.journal.sync_interval,
            lambda: loop.call_soon_threadsafe(synced.set),
            folder.claim,
        )
        self._sharing = Sharing()
        self._link: Link = Link(
            config.receiver,
            self._take,
            lambda: self._status.has_epoch_within(SET_UP_AGAIN_S),
            lambda: self._status.last_break_ns(),
            config.products,
        )
        self._archiving = ArchivingLoop(
            settings_of(config),
            config.data_dir,
            archive,
            self._journal_thread,
            synced,
            self._on_turn,
            lambda: self._feed_watchdog(self._status.now()),
        )
        self._outbox = Outbox(
            archive, config.destinations, config.station.code, instrument=config.station.instrument
        )
        self._housekeeper = Housekeeper(
            archive,
            config.data_dir,
            config.retention,
            config.destinations,
            on_change=self._outbox.wake,
            first_needed=self._first_needed_journal_file,
        )
        self._quality = quality
        quality.configure(config.quality.normal_since)
        self._published_files = 0
        self._reloader = Reloader(
            path, (config, self._archiving.settings), settings_of, self._reload
        )
        self._alarms: Dispatcher = Dispatcher(config, lambda surveyor: self._survey(surveyor))
        self._status = StationStatus(
            config,
            archive,
            self._journal_thread,
            self._link,
            self._archiving,
            self._outbox,
            self._housekeeper,
            self._reloader,
            folder,
            self._alarms,
            self._sharing,
            quality,
            config_file=path,
        )
        self._survey = StationSurvey(self._status)
        self._server = Restartable(self._serve)
        self._notices = Notices()
        self._log = ConditionLog()
        self._announced_s = -float("inf")

    async def run(self, *, once: bool) -> None:
        self._journal_thread.start()
        self._sharing.configure(self._config.streams)
        notify_ready()
        try:
            await run_together(
                self._record(once),
                self._folder.run(),
                self._keep_archive(),
                self._server.run(),
                keep_status_file(self._config.data_dir, self._status.now),
            )
        finally:
            await asyncio.to_thread(self._journal_thread.stop)
            await asyncio.gather(
                self._archiving.close(), self._alarms.close(), self._sharing.close()
            )

    def _take(self, data: bytes) -> None:
        self._journal_thread.put(data)
        self._sharing.put(data)

    async def _keep_archive(self) -> None:
        await asyncio.to_thread(self._archive.try_opening)
        self._has_tried_archive.set()
        await run_together(self._outbox.run(), self._housekeeper.run(), self._quality.run())

    async def _make_products(self) -> None:
        await self._has_tried_archive.wait()
        await self._archiving.run()

    async def _record(self, once: bool) -> None:
        await run_together(
            self._link.run(once=once),
            self._make_products(),
            self._reloader.run(),
            self._alarms.run(),
        )
        await asyncio.to_thread(self._journal_thread.stop)
        if error := self._journal_thread.error:
            raise AcquisdError(f"The journal cannot be written: {error}.")
        await self._has_tried_archive.wait()
        await self._archiving.finish()
        await self._quality.finish()
        await self._outbox.drained()

    async def _serve(self) -> None:
        if listen := self._config.monitor.listen:
            page, on_fault = StationPage(self._status), self._status.note_server_fault
            await serve_status(listen, self._status.now, page, on_fault=on_fault)
        await asyncio.Event().wait()

    def _reload(self, path: Path, config: StationConfig, settings: Settings) -> None:
        check_same_folder(path, self._config.data_dir, config.data_dir)
        self._archiving.configure(settings)
        if config.monitor != self._config.monitor:
            self._server.restart()
        self._config = self._status.config = config
        self._journal_thread.sync_interval_s = config.journal.sync_interval
        self._link.configure(config.receiver, config.products)
        self._outbox.configure(config.destinations, config.station.code, config.station.instrument)
        self._sharing.configure(config.streams)
        self._housekeeper.configure(config.retention, config.destinations)
        self._alarms.configure(config)
        self._quality.configure(config.quality.normal_since)
        self._announced_s = -float("inf")  # a new destination has not heard the status

    def _first_needed_journal_file(self) -> int:
        """By the checkpoint on disk, where a crash would leave us. The open day may have to be
        made again, and decoders warm up before its first file."""
        try:
            saved = StateFolder(self._config.data_dir).read()
        except (OSError, AcquisdError):
            return 0
        return (saved.unreconciled_from or saved.place.number) - 1 if saved else 0

    def _announce_indices(self, summary: Summary) -> None:
        indices = {"time": _iso(summary.start_ns)} | summary._asdict()
        del indices["start_ns"]
        if indices != self._status.indices:
            self._status.indices = indices
            self._outbox.announce("indices", indices)
            if notice := self._notices.of(indices, self._config.thresholds.model_dump()):
                self._outbox.announce("notice", notice)

    def _on_turn(self) -> None:
        archiver = self._archiving.archiver
        self._quality.follow(archiver, self._archiving.settings)
        if archiver and archiver.issuer.issued_files != self._published_files:
            self._published_files = archiver.issuer.issued_files
            self._outbox.wake()
        if archiver and not archiver.is_rebuilding:  # a replay's values are no news
            if (tec := archiver.pipeline.tec.latest) and tec != self._status.tec:
                self._status.tec = tec
                self._outbox.announce("tec", tec)
            for summary in archiver.state.indices.summaries[-1:]:
                self._announce_indices(summary)
        conditions = self._status.conditions()
        has_changed = self._log.note(conditions)
        status, now_s = self._status.with_conditions(conditions), time.monotonic()
        if has_changed or now_s > self._announced_s + STATUS_EVERY_S:
            self._outbox.announce("status", status)
            self._announced_s = now_s
        self._feed_watchdog(status)

    def _feed_watchdog(self, status: dict[str, Any]) -> None:
        if time.monotonic() - self._journal_thread.last_turn_s < STUCK_JOURNAL_S:
            notify_alive(headline(status))


def _iso(time_ns: int) -> str:
    return to_calendar(time_ns).isoformat()
