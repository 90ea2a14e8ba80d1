"""The hub's parts, put together."""

import asyncio
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from acquisd.conditions.condition import Condition, Words
from acquisd.config.hub import HubConfig
from acquisd.delivery.outbox import Outbox
from acquisd.errors import condition_of
from acquisd.hub.alarm_survey import by_station
from acquisd.hub.guard import Guard
from acquisd.hub.healing.healer import Healer
from acquisd.hub.intake.admission import Admission
from acquisd.hub.intake.early_files import EarlyFiles
from acquisd.hub.intake.folder_source import FolderSource
from acquisd.hub.intake.mqtt_source import MqttSource
from acquisd.hub.intake.storing import Intake
from acquisd.hub.intake.transfers import Transfers
from acquisd.hub.network.daily_maps import DailyMaps
from acquisd.hub.network.ranking import Ranking
from acquisd.hub.network.watch import Network
from acquisd.monitor.alarms.dispatcher import Dispatcher
from acquisd.monitor.alarms.topics import Survey, Surveyor
from acquisd.monitor.health import headline, health, text_of
from acquisd.monitor.http import serve_status
from acquisd.monitor.identity import identity_of
from acquisd.monitor.reloading import Reloader, check_same_folder
from acquisd.monitor.service import notify_alive, notify_ready
from acquisd.monitor.status_file import keep_status_file
from acquisd.storage.archive.catalogue import CatalogueError
from acquisd.storage.archive.store import Archive
from acquisd.storage.data_folder import DataFolder, claimed
from acquisd.storage.retention.housekeeping import Housekeeper
from acquisd.tasks import Restartable, run_together
from acquisd.version import VERSION

HEARTBEAT_S = 5
ALARM_CHECK_S = 1
EARLY_REVIEW_S = 5
EXPIRY_CHECK_S = 3600
FIRST_LOOK_S = 2


async def run_hub(config: HubConfig, path: Path | None = None) -> None:
    """Runs until cancelled. On SIGHUP, the configuration is read again from `path`."""
    with claimed(config.data_dir) as folder:
        archive = Archive(config.data_dir, opened=False)
        try:
            # First, so that a restart never shows a moment's health
            await asyncio.to_thread(folder.prepare)
            await asyncio.to_thread(archive.try_opening)
            await Hub(config, folder, archive, path).run()
        finally:
            await asyncio.to_thread(archive.close)


class Hub:
    def __init__(
        self, config: HubConfig, folder: DataFolder, archive: Archive, path: Path | None
    ) -> None:
        self._config, self._folder, self._path = config, folder, path
        self._server_fault: Condition | None = None
        self._name = config.hub_name
        self._archive = archive
        self._last_file: str | None = None
        self._loop = asyncio.get_running_loop()
        self._outbox = Outbox(
            archive, config.destinations, self._name, lambda *lack: self._healer.pass_on(*lack)
        )
        self._housekeeper = Housekeeper(
            archive, config.data_dir, config.retention, config.destinations, self._outbox.wake
        )
        self._alarm: Condition | None = None
        self._counts: Counter[str] = Counter()
        self._generation = 0
        self._make_sources()
        self._taking = Restartable(lambda: run_together(*(each.run() for each in self._sources)))
        self._network = Network(config, archive)
        self._healer = Healer(config, archive, self._brokers())
        self._healing = Restartable(lambda: self._healer.run())
        self._maps = DailyMaps(config.data_dir)
        self._mapping = Restartable(self._make_maps)
        self._ranking = Ranking(config, archive)
        self._server = Restartable(self._serve)
        self._reloader = Reloader(path, (config, None), lambda _: None, self._reload)
        self._early_files = EarlyFiles()
        self._alarms = Dispatcher(config, self._survey)
        self._watching = Guard(Words("overview", "总览"), self._network.run)
        self._guards = [
            Guard(Words("intake", "文件接收"), self._taking.run),
            Guard(Words("retention", "数据目录维护"), self._housekeeper.run),
            Guard(Words("relaying", "转发"), self._outbox.run),
            Guard(Words("healing", "补传"), self._healing.run),
            Guard(Words("mapping", "地图生成"), self._mapping.run),
            Guard(Words("ranking", "质量排名"), self._ranking.run),
            Guard(Words("review of early files", "超前文件复查"), self._review_early_files),
        ]

    def _make_sources(self) -> None:
        config = self._config
        self._admission = Admission(config)
        self._intake = Intake(
            self._archive,
            self._admission,
            lambda: self._loop.call_soon_threadsafe(self._outbox.wake),
        )
        self._counts = self._intake.counts = self._counts or self._intake.counts
        scratch = config.data_dir / "transfers"
        self._transfers = Transfers(scratch, self._intake)
        is_node = bool(config.destinations)
        # The last scan of a replaced source may still be using its copy.
        self._generation += 1
        self._sources: list[FolderSource | MqttSource] = [
            FolderSource(source, self._intake, scratch / f".source-{self._generation}-{index}")
            if source.scheme == "file"
            else MqttSource(source, self._admission, self._transfers, self._name, is_node)
            for index, source in enumerate(config.sources)
        ]

    def _brokers(self) -> list[MqttSource]:
        return [source for source in self._sources if isinstance(source, MqttSource)]

    async def run(self) -> None:
        await self._read_alarm()  # first, so that a restart never shows a moment's health
        try:
            await run_together(self._watching.run(), self._work())
        finally:
            await self._alarms.close()

    async def _work(self) -> None:
        with suppress(TimeoutError):  # a large catalogue must not keep the files waiting
            await asyncio.wait_for(self._network.has_looked.wait(), FIRST_LOOK_S)
        notify_ready()
        await run_together(
            *(guard.run() for guard in self._guards),
            self._server.run(),
            self._folder.run(),
            self._reloader.run(),
            self._alarms.run(),
            keep_status_file(self._config.data_dir, self.status),
            self._watch_aside(),
            self._expire_transfers(),
            self._beat(),
        )

    async def _serve(self) -> None:
        if listen := self._config.monitor.listen:
            await serve_status(
                listen, self._status_with_stations, self._network, on_fault=self._note_server_fault
            )
        await asyncio.Event().wait()

    def _note_server_fault(self, fault: Condition | None) -> None:
        self._server_fault = fault

    async def _make_maps(self) -> None:
        if self._config.daily_maps:
            await self._maps.run()
        await asyncio.Event().wait()

    def _reload(self, path: Path, config: HubConfig, _: None) -> None:
        check_same_folder(path, self._config.data_dir, config.data_dir)
        old, self._config, self._name = self._config, config, config.hub_name
        self._outbox.configure(config.destinations, self._name)
        self._housekeeper.configure(config.retention, config.destinations)
        if _intake_settings(config) != _intake_settings(old):
            self._make_sources()
            self._taking.restart()
        self._alarms.configure(config)
        self._network.config = self._ranking.config = config
        self._healer = Healer(config, self._archive, self._brokers())
        self._healing.restart()
        if config.daily_maps != old.daily_maps:
            self._mapping.restart()
        if config.monitor != old.monitor:
            self._server.restart()

    def _status_with_stations(self) -> dict[str, Any]:
        glance = self._network.glance
        return self.status() | {
            "first_hour_unix_s": glance.first_hour_unix_s,
            "stations": glance.stations,
            "ranking": self._ranking.rows(glance.stations),
        }

    def status(self) -> dict[str, Any]:
        """Small however many stations there are, since it goes to the broker and the disk."""
        glance = self._network.glance
        destinations = self._outbox.status()
        return {
            **identity_of(self._config, self._path),
            "version": VERSION,
            **health(self._conditions()),
            "last_file": self._last_file,
            "files_since_start": dict(self._intake.counts),
            "station_counts": glance.counts,
            "sources": [
                {"url": s.url, "problem": text_of(s.fault.condition)} for s in self._sources
            ],
            "destinations": [destination.as_json() for destination in destinations],
        }

    def _conditions(self) -> list[Condition | None]:
        glance, destinations = self._network.glance, self._outbox.status()
        return [
            self._folder.fault.condition,
            *(source.fault.condition for source in self._sources),
            *(condition for each in destinations for condition in each.conditions()),
            self._alarm,
            *self._housekeeper.conditions(),
            glance.problem,
            glance.passed_over,
            self._healer.failing,
            *(guard.fault.condition for guard in (self._watching, *self._guards)),
            *(warning for source in self._brokers() for warning in source.warnings()),
            *self._reloader.conditions(),
            self._maps.fault.condition if self._config.daily_maps else None,
            *self._alarms.conditions(),
            self._ranking.fault.condition,
            self._server_fault,
        ]

    def _survey(self, surveyor: Surveyor) -> Survey:
        survey = surveyor.survey(self._conditions(), self._outbox.status())
        return by_station(survey, self._network.glance, self._config.stations)

    async def _beat(self) -> None:
        while True:
            # Through the threads and the catalogue that every file needs, so that the watchdog
            # starves if they hang. An error is an answer, and the sources report it.
            with suppress(CatalogueError):
                entry = await asyncio.to_thread(self._archive.catalogue.last_added)
                self._last_file = str(entry.name) if entry else None
            status = self.status()
            self._outbox.announce("status", status)
            notify_alive(headline(status))
            await asyncio.sleep(HEARTBEAT_S)

    async def _watch_aside(self) -> None:
        while True:
            await asyncio.sleep(ALARM_CHECK_S)
            await self._read_alarm()

    async def _read_alarm(self) -> None:
        try:
            self._alarm = await asyncio.to_thread(self._intake.aside.alarm)
        except OSError as error:
            self._alarm = condition_of(error)

    async def _review_early_files(self) -> None:
        while True:
            with suppress(OSError, CatalogueError):  # the sources report a disk that fails
                await asyncio.to_thread(self._early_files.review, self._intake)
            await asyncio.sleep(EARLY_REVIEW_S)

    async def _expire_transfers(self) -> None:
        while True:
            # Not at once after an absence: the rest of a file may be waiting at a broker.
            await asyncio.sleep(EXPIRY_CHECK_S)
            self._admission.forget_idle()
            with suppress(OSError):  # the sources report a disk that fails
                await asyncio.to_thread(self._transfers.expire)


def _intake_settings(config: HubConfig) -> tuple[object, ...]:
    admission = config.stations, config.relays, config.igs_names
    return config.hub_name, config.sources, bool(config.destinations), admission
