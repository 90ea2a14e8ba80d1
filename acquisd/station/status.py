"""How the station is doing, for the page, scripts, MQTT and systemd."""

import time
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from acquisd.config.station import StationConfig
from acquisd.delivery.housekeeping import Housekeeper
from acquisd.delivery.outbox import Outbox
from acquisd.gnss.time import SECOND_NS, from_calendar, to_calendar
from acquisd.station.link import Link
from acquisd.station.production import Production
from acquisd.station.recorder import Recorder
from acquisd.storage.archive import Archive
from acquisd.version import VERSION

STALE_EPOCH_S = 30
RECENT_LOSS_S = 600


@dataclass
class StationStatus:
    """The daemon keeps these up to date."""

    config: StationConfig
    archive: Archive
    recorder: Recorder
    link: Link
    production: Production
    outbox: Outbox
    housekeeper: Housekeeper
    tec: dict[str, Any] | None = None
    indices: dict[str, Any] | None = None
    reload_problem: str | None = None

    def now(self) -> dict[str, Any]:
        destinations = self.outbox.status()
        problems = self._own_problems()
        problems += [f"{d.name}: {d.problem}" for d in destinations if d.problem]
        processor = self.production.processor
        has_epoch = processor and processor.state.epochs
        return {
            "station": self.config.station.code,
            "version": VERSION,
            "healthy": not problems,
            "problems": problems,
            "warnings": self._warnings(),
            "skipped": processor.pipeline.skipped() if processor else [],
            "receiver": {
                "port": self.link.port,
                "connected": self.link.connected,
                "baud": self.link.baud,
                "protocol": self.link.keeper.found.protocol,
                "set_up": self.link.keeper.set_up,
                "load": self.link.load,
                "lost_epochs": self.production.lost_epochs.count,
                "damaged_frames": processor.decoder.damaged_frames if processor else 0,
                "unused_messages": dict(processor.decoder.unused_messages) if processor else {},
                "bytes": self.recorder.received_bytes,
                "dropped_bytes": self.recorder.dropped_bytes,
                "gaps": self.link.gaps,
                "last_gap_s": self.link.last_gap_s,
            },
            "last_epoch": to_calendar(processor.state.last_ns).isoformat()
            if processor and has_epoch
            else None,
            "tec": self.tec,
            "indices": self.indices,
            "destinations": [asdict(destination) for destination in destinations],
        }

    def _own_problems(self) -> list[str]:
        production, link = self.production, self.link
        problems = [production.problem.text, *self.housekeeper.problems]
        if error := self.recorder.error:
            problems.append(f"The journal cannot be written: {error.strerror}. Check the disk.")
        if not link.connected:
            problems.append(link.problem.text or f"{link.port} is not open yet.")
        elif production.processor:
            problems += [self._silence(), *production.processor.pipeline.problems()]
        return [problem for problem in problems if problem]

    def _warnings(self) -> list[str]:
        """What deserves a look, and yet leaves the station healthy."""
        production, warnings = self.production, self.link.warnings() + self.housekeeper.warnings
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
        if self.has_epoch_within(STALE_EPOCH_S):
            return None
        cause = self.link.keeper.cause or "Check the antenna, the baud rate and the receiver."
        return f"No observations are arriving. {cause}"

    def has_epoch_within(self, least_s: float) -> bool:
        last_s, processor = self.production.last_epoch_s, self.production.processor
        if not (last_s and processor):
            return False
        step_s = min(processor.state.timeline.step_ns / SECOND_NS, 300)
        allowed_s = max(least_s, 3 * step_s) + 2 * self.recorder.sync_interval_s
        return time.monotonic() - last_s <= allowed_s
