"""How the station is doing, for the page, scripts, MQTT and systemd."""

import time
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from acquisd.config.station import StationConfig
from acquisd.delivery.courier import DestinationStatus
from acquisd.delivery.outbox import Outbox
from acquisd.gnss.time import SECOND_NS, from_calendar, to_calendar
from acquisd.ionosphere.vertical import UNCERTAIN
from acquisd.station.health.disk_watch import DiskWatch
from acquisd.station.health.meters import RECENT_S, RecentCount
from acquisd.station.health.symptoms import Notes, Symptoms
from acquisd.station.link.connection import Link
from acquisd.station.recording.archiving_loop import ArchivingLoop
from acquisd.station.recording.journal_thread import JournalThread
from acquisd.storage.archive.store import Archive
from acquisd.storage.retention.housekeeping import Housekeeper
from acquisd.version import VERSION

STALE_EPOCH_S = 30
LONG_BACKLOG_FILES = 100  # about a day of the default products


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
    tec: dict[str, Any] | None = None
    indices: dict[str, Any] | None = None
    reload_problem: str | None = None

    def __post_init__(self) -> None:
        self._symptoms, self._gaps = Symptoms(), RecentCount()
        self._disk = DiskWatch(self.archive.aside_folder)

    def now(self) -> dict[str, Any]:
        self._disk.refresh()
        destinations = self.outbox.status()
        problems = self._own_problems()
        problems += [f"{d.name}: {d.problem}" for d in destinations if d.problem]
        archiver = self.archiving.archiver
        has_epoch = archiver and archiver.state.epochs
        notes = self._symptoms.of(archiver, time.monotonic()) if archiver else Notes()
        # It is how every new station begins, and nobody need act.
        calibrating = [problem for problem in problems if problem.endswith(UNCERTAIN)]
        problems = [problem for problem in problems if problem not in calibrating]
        return {
            "station": self.config.station.code,
            "version": VERSION,
            "healthy": not problems,
            "problems": problems,
            "warnings": self._warnings() + notes.warnings + _backlogs(destinations) + calibrating,
            "skipped": (archiver.pipeline.skipped() if archiver else []) + notes.skipped,
            "receiver": {
                "port": self.link.port,
                "connected": self.link.connected,
                "baud": self.link.baud,
                "protocol": self.link.set_up_loop.found.protocol,
                "set_up": self.link.set_up_loop.set_up,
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
            "last_epoch": to_calendar(archiver.state.last_ns).isoformat()
            if archiver and has_epoch
            else None,
            "disk_free_bytes": self._disk.free_bytes,
            "tec": self.tec,
            "indices": self.indices,
            "destinations": [asdict(destination) for destination in destinations],
        }

    def _own_problems(self) -> list[str]:
        archiving, link = self.archiving, self.link
        problems: list[str | None] = []
        if error := self.journal_thread.error:
            problems.append(f"The journal cannot be written: {error.strerror}. Check the disk.")
        problems += [archiving.problem.text, *self.housekeeper.problems]
        if not link.connected:
            problems.append(link.problem.text or f"{link.port} is not open yet.")
        elif archiving.archiver:
            problems += [self._silence(), *archiving.archiver.pipeline.problems()]
        return [problem for problem in [*problems, *self._disk.problems] if problem]

    def _warnings(self) -> list[str]:
        """What deserves a look, and yet leaves the station healthy."""
        archiving = self.archiving
        warnings = [self.reload_problem] if self.reload_problem else []
        if dropped_bytes := self.journal_thread.dropped_bytes:
            warnings.append(
                f"{dropped_bytes} bytes from the receiver were lost while the disk took no writes. "
                "Check the disk, then restart acquisd to end this warning."
            )
        warnings += self.housekeeper.warnings + self._disk.warnings + self.link.warnings()
        if self._gaps.note(time.monotonic(), self.link.gaps):
            warnings.append(
                f"The link to the receiver was broken for {self.link.last_gap_s} s, and is back. "
                "If that happens often, check the cable and the power."
            )
        if archiving.last_loss_s and time.monotonic() - archiving.last_loss_s < RECENT_S:
            warnings.append(
                f"Epochs are being lost: {archiving.lost_epochs.count} since the start. "
                "Check the line's load, the cable and the antenna."
            )
        if archiver := archiving.archiver:
            host_now_ns = from_calendar(datetime.now(UTC).replace(tzinfo=None))
            warnings += archiver.pipeline.warnings(host_now_ns)
        return warnings

    def _silence(self) -> str | None:
        """Health is the age of the last good epoch, whatever else comes down the line."""
        if self.has_epoch_within(STALE_EPOCH_S):
            return None
        cause = self.link.set_up_loop.cause or "Check the antenna, the baud rate and the receiver."
        if archiver := self.archiving.archiver:
            calendar = archiver.decoder.rtcm3.state.calendar
            if calendar.tags and not calendar.now_ms:
                cause = (
                    "The RTCM stream has given no date yet. "
                    "Have the receiver send message 1013 or ephemerides."
                )
        return f"No observations are arriving. {cause}"

    def has_epoch_within(self, least_s: float) -> bool:
        last_s, archiver = self.archiving.last_epoch_s, self.archiving.archiver
        if not (last_s and archiver):
            return False
        step_s = min(archiver.state.timeline.step_ns / SECOND_NS, 300)
        allowed_s = max(least_s, 3 * step_s) + 2 * self.journal_thread.sync_interval_s
        return time.monotonic() - last_s <= allowed_s


def _backlogs(destinations: list[DestinationStatus]) -> list[str]:
    warnings = []
    for each in destinations:
        if each.waiting_files >= LONG_BACKLOG_FILES:
            warnings.append(
                f"{each.waiting_files} files are waiting for {each.name}. They go by themselves "
                "while the link works. If the number does not fall, check the link's speed."
            )
        if each.refused_files:
            warnings.append(
                f"Files that {each.name} has refused: {each.refused_files}. "
                "The log gives the reasons, and they are tried again each hour."
            )
    return warnings
