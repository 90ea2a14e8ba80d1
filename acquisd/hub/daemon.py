"""The hub's parts, put together."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from acquisd.config.hub import HubConfig
from acquisd.delivery.housekeeping import Housekeeper
from acquisd.delivery.outbox import Outbox
from acquisd.delivery.tasks import run_together
from acquisd.delivery.transport import describe
from acquisd.hub.admission import Admission
from acquisd.hub.folder_source import FolderSource
from acquisd.hub.intake import Intake
from acquisd.hub.mqtt_source import MqttSource
from acquisd.hub.transfers import Transfers
from acquisd.monitor.http import serve_status
from acquisd.monitor.service import notify_alive, notify_ready
from acquisd.storage.archive import Archive
from acquisd.storage.catalogue import CatalogueError
from acquisd.storage.data_folder import claimed
from acquisd.version import VERSION

HEARTBEAT_S = 5
ALARM_CHECK_S = 1
EXPIRY_CHECK_S = 3600


async def run_hub(config: HubConfig) -> None:
    """Runs until cancelled."""
    with claimed(config.data_dir):
        archive = await asyncio.to_thread(Archive, config.data_dir)
        try:
            await Hub(config, archive).run()
        finally:
            await asyncio.to_thread(archive.close)


class Hub:
    def __init__(self, config: HubConfig, archive: Archive) -> None:
        self._config = config
        self._name = config.hub_name
        self._archive = archive
        self._last_file: str | None = None
        self._loop = asyncio.get_running_loop()
        self._outbox = Outbox(archive, config.destinations, self._name)
        names = [destination.name for destination in config.destinations]
        self._housekeeper = Housekeeper(
            archive, config.data_dir, config.retention, names, on_change=self._outbox.wake
        )
        self._admission = Admission(config)
        self._alarm: str | None = None
        self._intake = Intake(
            archive, self._admission, lambda: self._loop.call_soon_threadsafe(self._outbox.wake)
        )
        scratch = config.data_dir / "transfers"
        self._transfers = Transfers(scratch, self._intake)
        is_node = bool(config.destinations)
        self._sources: list[FolderSource | MqttSource] = [
            FolderSource(source, self._intake, scratch / f".source-{index}")
            if source.scheme == "file"
            else MqttSource(source, self._admission, self._transfers, self._name, is_node)
            for index, source in enumerate(config.sources)
        ]

    async def run(self) -> None:
        await self._read_alarm()  # first, so that a restart never shows a moment's health
        jobs: list[Awaitable[None]] = [source.run() for source in self._sources]
        jobs += [self._watch_aside(), self._housekeeper.run()]
        if listen := self._config.monitor.listen:
            jobs.append(serve_status(listen, self.status))
        notify_ready()
        await run_together(*jobs, self._outbox.run(), self._expire_transfers(), self._beat())

    def status(self) -> dict[str, Any]:
        destinations = self._outbox.status()
        problems = [source.problem.text for source in self._sources if source.problem.text]
        problems += [f"{d.name}: {d.problem}" for d in destinations if d.problem]
        problems += [self._alarm] if self._alarm else []
        problems += self._housekeeper.problems
        warnings = [w for s in self._sources if isinstance(s, MqttSource) for w in s.warnings()]
        return {
            "hub": self._name,
            "version": VERSION,
            "healthy": not problems,
            "problems": problems,
            "warnings": [*self._housekeeper.warnings, *warnings],
            "last_file": self._last_file,
            "files_since_start": dict(self._intake.counts),
            "sources": [{"url": s.url, "problem": s.problem.text} for s in self._sources],
            "destinations": [asdict(destination) for destination in destinations],
        }

    async def _beat(self) -> None:
        while True:
            # Through the threads and the catalogue that every file needs, so that the watchdog
            # starves if they hang. An error is an answer, and the sources report it.
            with suppress(CatalogueError):
                entry = await asyncio.to_thread(self._archive.catalogue.last_added)
                self._last_file = str(entry.name) if entry else None
            status = self.status()
            self._outbox.announce("status", status)
            notify_alive(" ".join(status["problems"]) or f"Last file: {self._last_file or 'none'}")
            await asyncio.sleep(HEARTBEAT_S)

    async def _watch_aside(self) -> None:
        while True:
            await asyncio.sleep(ALARM_CHECK_S)
            await self._read_alarm()

    async def _read_alarm(self) -> None:
        try:
            self._alarm = await asyncio.to_thread(self._intake.aside.alarm)
        except OSError as error:
            self._alarm = describe(error)

    async def _expire_transfers(self) -> None:
        while True:
            self._admission.forget_idle()
            with suppress(OSError):  # the sources report a disk that fails
                await asyncio.to_thread(self._transfers.expire)
            await asyncio.sleep(EXPIRY_CHECK_S)
