"""Watches the stations, so that the status and the page never wait for the catalogue."""

import asyncio
import json
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from acquisd.conditions.condition import Condition
from acquisd.conditions.hub import StationsSilent, StillLooking
from acquisd.config.hub import HubConfig
from acquisd.formats.names import ProductName, instrument_label
from acquisd.hub.network import overview
from acquisd.hub.network.arrivals import HOUR_S, Arrivals, Heard
from acquisd.monitor.events import recent_events
from acquisd.storage import durable
from acquisd.storage.archive.catalogue import CatalogueError
from acquisd.storage.archive.store import Archive

TURN_S = 0.5
UNCHANGED_S = 5
FORGET_AFTER_S = 30 * 86400  # unless it is listed in `stations`
AWAITED_NAME = "awaited.json"
_NAMED = 6  # one more than a sentence shows


@dataclass(frozen=True)
class Glance:
    """Replaced whole, never changed, so the event loop needs no lock."""

    stations: list[dict[str, Any]] = field(default_factory=list)  # worst first
    counts: dict[str, int] = field(default_factory=dict)
    chain: dict[str, Any] | None = None
    first_hour_unix_s: int | None = None
    # So that a restart never shows a moment's health
    problem: Condition | None = field(default_factory=StillLooking)
    passed_over: Condition | None = None
    silent: tuple[str, ...] = ()  # all of them, where `problem` names a few


class Network:
    """Also the hub's part of the status page."""

    view = "network.js"

    def __init__(self, config: HubConfig, archive: Archive) -> None:
        self.config = config  # may be replaced
        self.glance = Glance()
        self.has_looked = asyncio.Event()
        self._archive = archive
        self._events = recent_events()
        self._igs_names = config.igs_names
        self._arrivals = Arrivals(archive, config.igs_names)
        self._awaited: dict[str, float] | None = None
        self._shown_config, self._shown_s = config, 0.0

    def path(self, name: ProductName) -> Path:
        return self._archive.path(name)

    async def data(self) -> dict[str, Any]:
        return {
            "title": self.config.hub_name,
            "host_unix_s": time.time(),
            "chain": self.glance.chain,
            "events": self._events.newest_first(),
        }

    async def run(self) -> None:
        while True:
            self.glance, worked_s = await asyncio.to_thread(self._look)
            self.has_looked.set()
            # Files matter more than the picture of them.
            await asyncio.sleep(min(max(TURN_S, 10 * worked_s), UNCHANGED_S))

    def _look(self) -> tuple[Glance, float]:
        config, begun_s, glance = self.config, time.thread_time(), self.glance
        if config.igs_names != self._igs_names:
            self._igs_names = config.igs_names
            self._arrivals = Arrivals(self._archive, config.igs_names)
        has_news = config is not self._shown_config
        with suppress(CatalogueError):  # the sources report it
            has_news |= self._arrivals.update()
        if has_news or time.monotonic() - self._shown_s >= UNCHANGED_S:
            glance = self._summarise(config, time.time())
            self._shown_config, self._shown_s = config, time.monotonic()
        return glance, time.thread_time() - begun_s

    def _summarise(self, config: HubConfig, now_s: float) -> Glance:
        heard = self._arrivals.stations
        recent = (code for code in heard if any(_is_recent(h, now_s) for h in heard[code].values()))
        codes = set(recent if config.stations is None else config.stations)
        awaited = self._awaited_since(codes - heard.keys(), now_s)
        rows, silent, instruments, all_rows = [], [], {}, []
        for code in codes:
            parts = []
            for number, each in _instruments(heard.get(code, {}), now_s).items():
                instruments[code, number] = each
                is_overdue = now_s - awaited.get(code, each.last_file_unix_s) > config.silent_after
                parts.append(overview.station_row(code, number, each, now_s, is_overdue))
            rows.append(overview.joined_row(parts))
            all_rows += parts
            down = [part["instrument"] for part in parts if part["state"] in ("silent", "never")]
            silent += (
                [code] if len(down) == len(parts) else [instrument_label(code, n) for n in down]
            )
        rows.sort(key=overview.badness)
        counts = Counter(row["state"] for row in rows)
        return Glance(
            rows,
            {state: counts[state] for state in overview.STATES},
            overview.chain(all_rows, instruments, now_s),
            overview.first_shown_hour(now_s) * HOUR_S,
            _alarm(sorted(silent)),
            self._arrivals.passed_over(),
            silent=tuple(sorted(silent)),
        )

    def _awaited_since(self, codes: set[str], now_s: float) -> dict[str, float]:
        """When each station that has sent nothing was listed. On disk, to outlast a restart."""
        path = self.config.data_dir / AWAITED_NAME
        if self._awaited is None:
            self._awaited = {}
            with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
                stored = json.loads(path.read_bytes())["since_unix_s"]
                self._awaited = {code: float(unix_s) for code, unix_s in stored.items()}
        awaited = {code: self._awaited.get(code, now_s) for code in codes}
        if awaited != self._awaited:
            self._awaited = awaited
            with suppress(OSError):  # the wait then begins again at a restart
                content = json.dumps({"version": 1, "since_unix_s": awaited})
                durable.write_file(path, [content.encode()])
        return awaited


def _is_recent(heard: Heard, now_s: float) -> bool:
    return now_s - heard.last_file_unix_s < FORGET_AFTER_S


def _instruments(station: dict[int | None, Heard], now_s: float) -> dict[int | None, Heard]:
    """Those in use. A file without an instrument is a sign of life only if there is just one."""
    known = {number: each for number, each in station.items() if number is not None}
    if len(in_use := sorted(n for n in known if _is_recent(known[n], now_s))) > 1:
        return {number: known[number] for number in in_use}
    last = max(station.values(), key=lambda each: each.last_file_unix_s, default=Heard())
    if not known:
        return {None: last}
    number = max(known, key=lambda number: known[number].last_file_unix_s)
    return {
        number: replace(
            known[number], last_file=last.last_file, last_file_unix_s=last.last_file_unix_s
        )
    }


def _alarm(codes: list[str]) -> Condition | None:
    return StationsSilent(len(codes), tuple(codes[:_NAMED])) if codes else None
