"""The station's parts, put together."""

import asyncio
import re
import time
from collections.abc import Awaitable
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import structlog

from acquisd.config.station import StationConfig
from acquisd.delivery.housekeeping import Housekeeper
from acquisd.delivery.outbox import Outbox
from acquisd.delivery.tasks import run_together
from acquisd.errors import AcquisdError
from acquisd.gnss.time import SECOND_NS, from_calendar, to_calendar
from acquisd.monitor.http import serve_status
from acquisd.monitor.service import notify_alive, notify_ready
from acquisd.station.configured import settings_of
from acquisd.station.link import Link
from acquisd.station.processor import checkpoint_path, load_checkpoint
from acquisd.station.production import Production
from acquisd.station.recorder import Recorder
from acquisd.station.replay import Checkpoint
from acquisd.storage import checkpoint
from acquisd.storage.archive import Archive
from acquisd.storage.data_folder import claimed
from acquisd.storage.journal import Journal
from acquisd.version import VERSION

log = structlog.get_logger()

STALE_EPOCH_S = 30
SET_UP_AGAIN_S = 10
RECENT_LOSS_S = 600
STUCK_JOURNAL_S = 60
STATUS_EVERY_S = 60


async def run_station(config: StationConfig, *, once: bool = False) -> None:
    """Runs until cancelled or, with `once`, until the port hangs up and all is delivered."""
    with claimed(config.data_dir), closing(Archive(config.data_dir)) as archive:
        await Station(config, archive).run(once=once)


class Station:
    def __init__(self, config: StationConfig, archive: Archive) -> None:
        self._config = config
        loop, synced = asyncio.get_running_loop(), asyncio.Event()
        journal = Journal(config.data_dir / "raw", load_checkpoint(config.data_dir, archive).place)
        self._recorder = Recorder(
            journal, config.journal.sync_interval, lambda: loop.call_soon_threadsafe(synced.set)
        )
        self._link = Link(
            config.receiver, self._recorder.put, lambda: self._has_epoch_within(SET_UP_AGAIN_S)
        )
        self._production = Production(
            settings_of(config), config.data_dir, archive, self._recorder, synced, self._on_turn
        )
        self._outbox = Outbox(archive, config.destinations, config.station.code)
        self._housekeeper = Housekeeper(
            archive,
            config.data_dir,
            config.retention,
            [destination.name for destination in config.destinations],
            on_change=self._outbox.wake,
            first_needed=self._first_needed_journal_file,
        )
        self._published_files = 0
        self._tec: dict[str, Any] | None = None
        self._problems: list[str] = []
        self._logged_warnings: set[str] = set()
        self._announced_s = -float("inf")

    async def run(self, *, once: bool) -> None:
        jobs: list[Awaitable[None]] = [self._record(once), self._outbox.run()]
        jobs.append(self._housekeeper.run())
        if listen := self._config.monitor.listen:
            jobs.append(serve_status(listen, self.status))
        self._recorder.start()
        notify_ready()
        try:
            await run_together(*jobs)
        finally:
            await asyncio.to_thread(self._recorder.stop)
            await self._production.close()

    async def _record(self, once: bool) -> None:
        await run_together(self._link.run(once=once), self._production.run())
        await asyncio.to_thread(self._recorder.stop)
        if error := self._recorder.error:
            raise AcquisdError(f"The journal cannot be written: {error}.")
        await self._production.finish()
        await self._outbox.drained()

    def _first_needed_journal_file(self) -> int:
        """By the checkpoint on disk, where a crash would leave us. Decoders warm up before it."""
        try:
            saved = checkpoint.load(checkpoint_path(self._config.data_dir), Checkpoint)
        except (OSError, AcquisdError):
            return 0
        return saved.place.number - 1

    def status(self) -> dict[str, Any]:
        destinations = self._outbox.status()
        problems = self._own_problems()
        problems += [f"{d.name}: {d.problem}" for d in destinations if d.problem]
        processor = self._production.processor
        has_epoch = processor and processor.state.epochs
        return {
            "station": self._config.station.code,
            "version": VERSION,
            "healthy": not problems,
            "problems": problems,
            "warnings": self._warnings(),
            "skipped": processor.pipeline.skipped() if processor else [],
            "receiver": {
                "port": self._link.port,
                "connected": self._link.connected,
                "baud": self._link.baud,
                "protocol": self._link.keeper.found.protocol,
                "set_up": self._link.keeper.set_up,
                "load": self._link.load,
                "lost_epochs": self._production.lost_epochs.count,
                "damaged_frames": processor.decoder.damaged_frames if processor else 0,
                "unused_messages": dict(processor.decoder.unused_messages) if processor else {},
                "bytes": self._recorder.received_bytes,
                "gaps": self._link.gaps,
                "last_gap_s": self._link.last_gap_s,
            },
            "last_epoch": _iso(processor.state.last_ns) if processor and has_epoch else None,
            "tec": self._tec,
            "destinations": [asdict(destination) for destination in destinations],
        }

    def _own_problems(self) -> list[str]:
        production, link = self._production, self._link
        problems = [production.problem.text, *self._housekeeper.problems]
        if error := self._recorder.error:
            problems.append(f"The journal cannot be written: {error.strerror}. Check the disk.")
        if not link.connected:
            problems.append(link.problem.text or f"{link.port} is not open yet.")
        elif production.processor:
            problems += [self._silence(), *production.processor.pipeline.problems()]
        return [problem for problem in problems if problem]

    def _warnings(self) -> list[str]:
        """What deserves a look, and yet leaves the station healthy."""
        production, warnings = self._production, self._link.warnings() + self._housekeeper.warnings
        if production.last_loss_s and time.monotonic() - production.last_loss_s < RECENT_LOSS_S:
            warnings.append(
                f"Epochs are being lost: {production.lost_epochs.count} since the start. "
                "Check the line's load, the cable and the antenna."
            )
        if processor := production.processor:
            host_now_ns = from_calendar(datetime.now(UTC).replace(tzinfo=None))
            warnings += processor.pipeline.warnings(host_now_ns)
        return warnings

    def _silence(self) -> str | None:
        """Health is the age of the last good epoch, whatever else comes down the line."""
        if self._has_epoch_within(STALE_EPOCH_S):
            return None
        cause = self._link.keeper.cause or "Check the antenna, the baud rate and the receiver."
        return f"No observations are arriving. {cause}"

    def _has_epoch_within(self, least_s: float) -> bool:
        last_s, processor = self._production.last_epoch_s, self._production.processor
        if not (last_s and processor):
            return False
        step_s = min(processor.state.timeline.step_ns / SECOND_NS, 300)
        allowed_s = max(least_s, 3 * step_s) + 2 * self._recorder.sync_interval_s
        return time.monotonic() - last_s <= allowed_s

    def _log_new(self, warnings: list[str]) -> None:
        # A warning whose figures have moved is still the same warning.
        by_words = {re.sub(r"\d+(?!\d* of )", "", text): text for text in warnings}
        for words, text in by_words.items():
            if words not in self._logged_warnings:
                log.warning("station has a warning", warning=text)
        self._logged_warnings = set(by_words)

    def _on_turn(self) -> None:
        if processor := self._production.processor:
            if processor.published_files != self._published_files:
                self._published_files = processor.published_files
                self._outbox.wake()
            if (tec := processor.pipeline.tec.latest) and tec != self._tec:
                self._tec = tec
                self._outbox.announce("tec", tec)
        status, now_s = self.status(), time.monotonic()
        self._log_new(status["warnings"] + status["skipped"])
        if status["problems"] != self._problems or now_s > self._announced_s + STATUS_EVERY_S:
            self._outbox.announce("status", status)
            self._announced_s = now_s
        if status["problems"] != self._problems:
            self._problems = status["problems"]
            log.info("state changed", healthy=status["healthy"], problems=self._problems)
        if now_s - self._recorder.last_turn_s < STUCK_JOURNAL_S:
            notify_alive(" ".join(self._problems) or f"Last epoch: {status['last_epoch']}")


def _iso(time_ns: int) -> str:
    return to_calendar(time_ns).isoformat()
