"""The station's part of the status page."""

import asyncio
import time
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from acquisd.formats.names import ProductName
from acquisd.formats.tec_quality import slot_record
from acquisd.gnss.broadcast import USABLE_S
from acquisd.gnss.geometry import Position, look_angles
from acquisd.gnss.orbits import locate
from acquisd.gnss.signals import BAND_OF_SIGNAL, satellite_name
from acquisd.gnss.time import HOUR_NS, SECOND_NS, span_start, to_calendar
from acquisd.ionosphere.vertical import SLOT_NS
from acquisd.monitor.events import recent_events
from acquisd.products.pipeline import PipelineState
from acquisd.station.health import page_history as history
from acquisd.station.health.page_disk import DiskUse
from acquisd.station.health.page_history import DAY, SLOT, Slot
from acquisd.station.health.status import STALE_EPOCH_S, StationStatus
from acquisd.storage.archive.catalogue import CatalogueError

# A stuck disk is just when the headline must get through.
ARCHIVE_PATIENCE_S = 3
_READINGS = 4
_TRACK_S = np.arange(-3600, 1, 600)  # where each satellite has been, and at last is


class StationPage:
    view = "station.js"

    def __init__(self, status: StationStatus) -> None:
        self._status = status
        self._events = recent_events()
        self._history = history.History()
        self._disk = DiskUse()
        self._work: asyncio.Task[dict[str, Any]] | None = None

    def path(self, name: ProductName) -> Path:
        return self._status.archive.path(name)

    async def data(self) -> dict[str, Any]:
        config = self._status.config
        # However many browsers ask, one thread works for them all.
        if not self._work or self._work.done():
            self._work = asyncio.create_task(asyncio.to_thread(self._gather))
        done, _ = await asyncio.wait([self._work], timeout=ARCHIVE_PATIENCE_S)
        return {
            "title": config.station.name,
            "host_unix_s": time.time(),
            "thresholds": config.thresholds.model_dump(),
            "events": self._events.newest_first(),
            "quality": self._status.quality.page_data(),
            "is_live": self._status.link.connected and self._status.has_epoch_within(STALE_EPOCH_S),
        } | (done.pop().result() if done else {"unreadable": True})

    def _gather(self) -> dict[str, Any]:
        archive, code = self._status.archive, self._status.config.station.code
        archiver = self._status.archiving.archiver
        data_dir = archive.aside_folder.parent  # the configuration may name another by now
        shift = timedelta(hours=self._status.config.file_names.shift_hours)
        try:
            found: dict[str, Any] = {
                "files": history.newest_files(archive, code),
                "disk": self._disk.now(archive, data_dir, self._status.config.retention),
            }
            if not (archiver and archiver.state.epochs):
                return found
            state = archiver.state
            now = to_calendar(state.last_ns)
            start, today = history.calendar_start(now), history.midnight(now)
            # The open hour first: if it closes meanwhile, the archive has it.
            slots = _open_hour(state)
            slots |= self._history.slots(archive, code, start, shift)
            is_old = history.has_files_before(archive, code, start + shift)
        except (OSError, CatalogueError):
            return {"unreadable": True}
        return found | {
            "now": now.isoformat(timespec="seconds"),
            "model": state.facts.equipment.at(state.last_ns).receiver().model or None,
            "step_s": state.timeline.step_ns / SECOND_NS,
            "today": _day(slots, today),
            "yesterday": _day(slots, today - DAY),
            "sky": self._sky(state),
            "indices": [
                {"hours_ago": round((state.last_ns - s.start_ns) / HOUR_NS, 2)}
                | {"roti": s.roti, "aatr": s.aatr, "s4": s.s4}
                for s in state.indices.summaries
            ],
            "calendar": history.calendar(slots, now, is_old),
        }

    def _sky(self, state: PipelineState) -> list[dict[str, Any]]:
        """The last epoch's satellites. One without an ephemeris has no track."""
        epoch, facts, now_s = state.last_epoch, state.facts, state.last_ns // SECOND_NS
        station = facts.survey.position()
        if place := self._status.config.station.position:
            station = Position.from_geodetic(place.latitude, place.longitude, place.height)
        sky = []
        for satellite in np.unique(epoch.satellite).tolist():
            rows = epoch.satellite == satellite
            strengths = epoch.cn0_dbhz[rows & np.isfinite(epoch.cn0_dbhz)]
            track: list[Any] = []
            if station and (orbit := facts.broadcast.healthy(satellite, now_s, USABLE_S)):
                places_m, _ = locate([orbit], (now_s + _TRACK_S[:, None]).astype(float))
                angles_deg = np.degrees(look_angles(station, places_m[:, 0])).T.round(1)
                track = angles_deg.tolist() if np.isfinite(angles_deg).all() else []
            sky.append(
                {
                    "name": satellite_name(satellite),
                    "cn0_dbhz": round(float(strengths.max())) if len(strengths) else None,
                    "bands": len(set(BAND_OF_SIGNAL[epoch.signal[rows]].tolist())),
                    "track_deg": track,  # elevation and azimuth
                }
            )
        return sky


def _open_hour(state: PipelineState) -> dict[datetime, Slot]:
    """The pipeline's thread may be half way through a change, so two readings must agree."""
    last = None
    for _ in range(_READINGS):
        with suppress(LookupError, ValueError, RuntimeError):
            hour_ns, tec = span_start(state.last_ns, HOUR_NS), state.tec
            starts_ns = [hour_ns + slot * SLOT_NS for slot in [*tec.satellites, *tec.problems]]
            slots = {to_calendar(ns): history.slot_of(slot_record(tec, ns)) for ns in starts_ns}
            if slots == last:
                return slots
            last = slots
    return {}


def _day(slots: dict[datetime, Slot], start: datetime) -> list[tuple[float, float] | None]:
    """TEC and its sigma for each slot."""
    found = (slots.get(start + index * SLOT, (None, None, False)) for index in range(DAY // SLOT))
    return [None if tecu is None or sigma is None else (tecu, sigma) for tecu, sigma, _ in found]
