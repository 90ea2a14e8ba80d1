"""How the station is doing, for the page, scripts, MQTT and systemd."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from acquisd.conditions.condition import Condition, system_reason
from acquisd.conditions.disk import BytesLost, JournalUnwritable
from acquisd.conditions.link import JustStarted, LinkWasBroken, NoObservations, PortNotOpenYet
from acquisd.conditions.products import Rebuilding
from acquisd.conditions.stream import EpochsLost, StreamUndated
from acquisd.config.station import StationConfig
from acquisd.delivery.outbox import Outbox
from acquisd.gnss.time import SECOND_NS, from_calendar, to_calendar
from acquisd.monitor.alarms.dispatcher import Dispatcher
from acquisd.monitor.health import health
from acquisd.monitor.identity import identity_of
from acquisd.monitor.reloading import Reloader
from acquisd.products.settings import Settings
from acquisd.station.health.disk_watch import DiskWatch
from acquisd.station.health.meters import RECENT_S, RecentCount
from acquisd.station.health.recent_ledger import RecentLedger
from acquisd.station.health.shared_names import shared_names
from acquisd.station.health.symptoms import Symptoms
from acquisd.station.health.time_faults import time_faults
from acquisd.station.link.connection import Link
from acquisd.station.quality.quality_loop import QualityLoop
from acquisd.station.recording.archiving_loop import ArchivingLoop
from acquisd.station.recording.journal_thread import JournalThread
from acquisd.station.streams.sharing import Sharing
from acquisd.storage.archive.store import Archive
from acquisd.storage.data_folder import DataFolder
from acquisd.storage.retention.housekeeping import Housekeeper
from acquisd.version import VERSION

STALE_EPOCH_S = 30
STARTING_S = 180  # for the first epochs to agree, even if they are 30 s apart


@dataclass
class StationStatus:
    """The daemon keeps these up to date."""

    config: StationConfig
    archive: Archive
    journal_thread: JournalThread
    link: Link
    archiving: ArchivingLoop
    outbox: Outbox
    housekeeper: Housekeeper
    reloader: Reloader[StationConfig, Settings]
    folder: DataFolder
    alarms: Dispatcher
    sharing: Sharing
    quality: QualityLoop
    tec: dict[str, Any] | None = None
    indices: dict[str, Any] | None = None
    config_file: Path | None = None
    server_fault: Condition | None = None

    def __post_init__(self) -> None:
        self._symptoms, self._gaps = Symptoms(), RecentCount()
        self._recent_ledger = RecentLedger()
        self._disk = DiskWatch(self.archive.aside_folder)

    def note_server_fault(self, fault: Condition | None) -> None:
        self.server_fault = fault

    def conditions(self, of_the_receiver: Iterable[Condition] | None = None) -> list[Condition]:
        """Within each severity, the one to act on first comes first."""
        self._disk.refresh()
        found = [
            *self._of_the_disk(),
            *(self.of_the_receiver() if of_the_receiver is None else of_the_receiver),
            *self.reloader.conditions(),
            *self._disk.conditions,
            *(condition for each in self.outbox.status() for condition in each.conditions()),
            *self.alarms.conditions(),
            *shared_names(self.config),
            *self.sharing.conditions(),
            *self.quality.conditions(),
            self.server_fault,
        ]
        return [condition for condition in found if condition]

    def now(self) -> dict[str, Any]:
        return self.with_conditions(self.conditions())

    def with_conditions(self, conditions: list[Condition]) -> dict[str, Any]:
        archiver = self.archiving.archiver
        has_epoch = archiver and archiver.state.epochs
        return {
            **identity_of(self.config, self.config_file),
            "version": VERSION,
            **health(conditions),
            "receiver": {
                "port": self.link.port,
                "connected": self.link.connected,
                "baud": self.link.baud,
                "protocol": self.link.set_up_loop.found.protocol,
                "set_up": self.link.set_up_loop.set_up,
                "plan": self.link.set_up_loop.plan(),
                "load": self.link.load,
                "lost_epochs": self.archiving.lost_epochs.count,
                "repeated_epochs": archiver.state.timeline.repeated_epochs if archiver else None,
                "wild_epochs": archiver.state.timeline.wild_epochs if archiver else None,
                "damaged_frames": archiver.decoder.damaged_frames if archiver else 0,
                "unused_messages": dict(archiver.decoder.unused_messages) if archiver else {},
                "bytes": self.journal_thread.received_bytes,
                "dropped_bytes": self.journal_thread.dropped_bytes,
                "gaps": self.link.gaps,
                "last_gap_s": self.link.last_gap_s,
            },
            **(archiver.ledger.as_json() if archiver else {}),
            "last_epoch": to_calendar(archiver.state.last_ns).isoformat()
            if archiver and has_epoch
            else None,
            "journal": {
                "unprocessed_bytes": self.journal_thread.received_bytes
                - self.archiving.processed_bytes
            },
            "disk_free_bytes": self._disk.free_bytes,
            "tec": self.tec,
            "indices": self.indices,
            "quality": self.quality.latest,
            "destinations": [destination.as_json() for destination in self.outbox.status()],
            "streams": self.sharing.as_json(),
        }

    def _of_the_disk(self) -> Iterator[Condition | None]:
        if error := self.journal_thread.error:
            yield JournalUnwritable(system_reason(error))
        if dropped_bytes := self.journal_thread.dropped_bytes:
            yield BytesLost(dropped_bytes)
        yield self.folder.fault.condition
        yield from self.journal_thread.conditions
        yield self.archiving.fault.condition
        yield from self.housekeeper.conditions()

    def of_the_receiver(self) -> Iterator[Condition | None]:
        link, archiving, now_s = self.link, self.archiving, time.monotonic()
        archiver = archiving.archiver
        host_now_ns = from_calendar(datetime.now(UTC).replace(tzinfo=None))
        if archiver and archiver.is_rebuilding:
            yield Rebuilding()
            archiver = None  # what it knows is of the past
        elif archiver:
            yield from time_faults(archiver.saved, archiver.false_times.stretches, host_now_ns)
        if not link.connected:
            yield link.fault.condition or PortNotOpenYet(link.port)
        elif archiver and not self.has_epoch_within(STALE_EPOCH_S):
            # Health is the age of the last good epoch, whatever else comes down the line.
            calendar = archiver.decoder.rtcm3.state.calendar
            is_undated = calendar.tags and not calendar.now_ms
            is_starting = not archiving.last_epoch_s and now_s < archiving.started_s + STARTING_S
            silence = JustStarted() if is_starting else NoObservations()
            yield StreamUndated() if is_undated else link.set_up_loop.cause or silence
        if archiver and link.connected:
            yield from archiver.pipeline.faults()
        yield from link.warnings()
        if self._gaps.note(now_s, link.gaps):
            yield LinkWasBroken(link.last_gap_s or 0)
        if archiving.last_loss_s and now_s - archiving.last_loss_s < RECENT_S:
            yield EpochsLost(archiving.lost_epochs.count)
        if archiver:
            yield from archiver.pipeline.remarks(host_now_ns)
            yield from self._symptoms.of(archiver, now_s)
            yield from self._recent_ledger.conditions(archiver.first_ledger, archiver.ledger, now_s)

    def last_break_ns(self) -> int:
        archiver = self.archiving.archiver
        return archiver.state.facts.equipment.last_break_ns if archiver else 0

    def has_epoch_within(self, least_s: float) -> bool:
        archiving = self.archiving
        return bool(archiving.archiver) and archiving.has_epoch_within(self.epoch_wait_s(least_s))

    def epoch_wait_s(self, least_s: float) -> float:
        archiver = self.archiving.archiver
        step_s = min(archiver.state.timeline.step_ns / SECOND_NS, 300) if archiver else 0
        return max(least_s, 3 * step_s) + 2 * self.journal_thread.sync_interval_s
