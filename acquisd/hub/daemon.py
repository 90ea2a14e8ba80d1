"""The hub's parts, put together."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from acquisd.config.hub import HubConfig
from acquisd.delivery.outbox import Outbox
from acquisd.delivery.tasks import run_together
from acquisd.hub.folder_source import FolderSource
from acquisd.hub.intake import Intake
from acquisd.hub.mqtt_source import MqttSource
from acquisd.hub.transfers import Transfers
from acquisd.monitor.http import serve_status
from acquisd.monitor.service import notify_alive, notify_ready
from acquisd.storage.archive import Archive
from acquisd.storage.catalogue import CatalogueError
from acquisd.version import VERSION

HEARTBEAT_S = 5
EXPIRY_CHECK_S = 3600


async def run_hub(config: HubConfig) -> None:
    """Runs until cancelled."""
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
        self._intake = Intake(archive, lambda: self._loop.call_soon_threadsafe(self._outbox.wake))
        self._transfers = Transfers(config.data_dir / "transfers", self._intake)
        self._sources: list[FolderSource | MqttSource] = [
            FolderSource(source, self._intake)
            if source.scheme == "file"
            else MqttSource(source, self._transfers, self._name, bool(config.destinations))
            for source in config.sources
        ]

    async def run(self) -> None:
        jobs: list[Awaitable[None]] = [source.run() for source in self._sources]
        if listen := self._config.monitor.listen:
            jobs.append(serve_status(listen, self.status))
        notify_ready()
        await run_together(*jobs, self._outbox.run(), self._expire_transfers(), self._beat())

    def status(self) -> dict[str, Any]:
        destinations = self._outbox.status()
        problems = [source.problem.text for source in self._sources if source.problem.text]
        problems += [f"{d.name}: {d.problem}" for d in destinations if d.problem]
        return {
            "hub": self._name,
            "version": VERSION,
            "healthy": not problems,
            "problems": problems,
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

    async def _expire_transfers(self) -> None:
        while True:
            with suppress(OSError):  # the sources report a disk that fails
                await asyncio.to_thread(self._transfers.expire)
            await asyncio.sleep(EXPIRY_CHECK_S)
