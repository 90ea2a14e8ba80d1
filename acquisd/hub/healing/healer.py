"""Asks senders for the files that a hub lacks. docs/data-centre/hub.md has the rules."""

import asyncio
import time
from contextlib import suppress
from typing import NamedTuple

from acquisd.conditions.condition import Words
from acquisd.conditions.delivery import ConnectionLost
from acquisd.conditions.hub import StepFailing
from acquisd.config.hub import HubConfig
from acquisd.delivery.messages import MAX_HOPS, MAX_SPANS, Topics, Want, WantedSpan, encode
from acquisd.delivery.transports.contract import LinkError
from acquisd.errors import condition_of
from acquisd.hub.healing.gaps import LOOK_BACK, GapFinder, Lack
from acquisd.hub.intake.mqtt_source import MqttSource
from acquisd.storage.archive.catalogue import CatalogueError
from acquisd.storage.archive.store import Archive
from acquisd.tasks import Fault

START_S = 1.0
# Rounds are as frequent as their cost allows, within these bounds.
SHORTEST_PAUSE_S = 5.0
LONGEST_PAUSE_S = 60.0
PAUSE_PER_WORK = 50
STATIONS_PER_STEP = 10
# A gap may be a backlog on its way, and the next file is not late until it is due.
FIRST_WAIT_S = {"deleted": 0.0, "gap": 60.0, "later": 7200.0}
FIRST_RETRY_S = 5.0
LONGEST_RETRY_S = 6 * 3600.0


class _Turn(NamedTuple):
    due_s: float
    retry_s: float


class Healer:
    """Asks over the sources' own connections: a broker may give an account only one."""

    def __init__(self, config: HubConfig, archive: Archive, sources: list[MqttSource]) -> None:
        self._config = config
        self._finder = GapFinder(archive)
        self._askers = [_Asker(config, s) for s in sources]
        self._fault = Fault(Words("upkeep", "补传"), "healing")
        self.failing: StepFailing | None = None
        self._broken_station = ""
        self._stations: set[str] = set()
        self._passed_on: dict[str, tuple[Want, list[WantedSpan]]] = {}

    async def run(self) -> None:
        """Runs until cancelled."""
        if not self._askers:
            await asyncio.Event().wait()
        await self._keep_checking()

    def pass_on(self, station: str, want: Want, spans: list[WantedSpan]) -> None:
        """The next hub has asked for these spans, and we lack them too."""
        # It needs no backoff: the hub that asked has its own.
        if station in self._stations and len(want.hubs) < MAX_HOPS:
            earlier = self._passed_on[station][1] if station in self._passed_on else []
            self._passed_on[station] = want, [*earlier, *spans][:MAX_SPANS]

    async def _keep_checking(self) -> None:
        await asyncio.sleep(START_S)
        while True:
            start_s = time.monotonic()
            try:
                await self._check()
                self._fault.clear()
            except (CatalogueError, OSError) as error:
                self._fault.report(condition_of(error))
            pause_s = PAUSE_PER_WORK * (time.monotonic() - start_s)
            await asyncio.sleep(min(max(pause_s, SHORTEST_PAUSE_S), LONGEST_PAUSE_S))

    async def _check(self) -> None:
        stations = await asyncio.to_thread(self._finder.stations)
        if self._config.stations is not None:
            taken = {*self._config.stations, *(n[:4] for n in self._config.igs_names.values())}
            stations = [station for station in stations if station in taken]
        self._stations = set(stations)
        for first in range(0, len(stations), STATIONS_PER_STEP):
            step = stations[first : first + STATIONS_PER_STEP]
            start_s = time.monotonic()
            found = await asyncio.to_thread(self._lacks, step)
            await asyncio.sleep(time.monotonic() - start_s)  # files and the page come first
            for station, lacks in zip(step, found, strict=True):
                passed_on = self._passed_on.pop(station, None)
                for asker in self._askers:
                    with suppress(LinkError):  # the source reports it; the spans stay due
                        await asker.ask(station, lacks, time.monotonic())
                        if passed_on:
                            await asker.pass_on(station, *passed_on)

    def _lacks(self, stations: list[str]) -> list[list[Lack]]:
        return [self._lacks_of(station) for station in stations]

    def _lacks_of(self, station: str) -> list[Lack]:
        """What breaks on one station's files must not keep the others from being asked."""
        try:
            lacks = self._finder.lacks(station)
        except (CatalogueError, OSError):
            raise
        except Exception as error:
            step = Words(f"healing of {station}", f"{station} 补传")
            self._broken_station, self.failing = station, StepFailing(step, repr(error)[:200])
            return []
        if station == self._broken_station:
            self.failing = None
        return lacks


class _Asker:
    """Asks through one broker, and remembers when each lack is next due."""

    def __init__(self, config: HubConfig, source: MqttSource) -> None:
        self._name, self._source = config.hub_name, source
        self._igs_owners = {name[:4]: code for code, name in config.igs_names.items()}
        self._topics = Topics(source.settings.broker.topic_root)
        self._is_shared = source.settings.share is not None
        self._turns: dict[str, dict[Lack, _Turn]] = {}

    async def ask(self, station: str, lacks: list[Lack], now_s: float) -> None:
        if self._is_shared:  # what never came here may have gone to another hub
            lacks = [lack for lack in lacks if lack.kind == "deleted"]
        known = self._turns.get(station)
        turns = self._turns[station] = {
            lack: (known or {}).get(lack)
            or _Turn(now_s + (0 if known is None else FIRST_WAIT_S[lack.kind]), FIRST_RETRY_S)
            for lack in lacks
        }
        due = [lack for lack, turn in turns.items() if turn.due_s <= now_s]
        due.sort(key=lambda lack: (lack.kind == "deleted", lack.end), reverse=True)
        if due := due[:MAX_SPANS]:
            spans = [
                WantedSpan(
                    product=product, start=max(start, end - LOOK_BACK), end=end, instrument=number
                )
                for _, product, start, end, number in due
            ]
            want = Want(hubs=[self._name], spans=spans, direct=self._is_shared)
            await self._publish(station, want)
            for lack in due:
                wait_s = turns[lack].retry_s
                turns[lack] = _Turn(now_s + wait_s, min(2 * wait_s, LONGEST_RETRY_S))

    async def pass_on(self, station: str, want: Want, spans: list[WantedSpan]) -> None:
        if not self._is_shared:
            await self._publish(station, Want(hubs=[*want.hubs, self._name], spans=spans))

    async def _publish(self, station: str, want: Want) -> None:
        if not (connection := self._source.connection):
            raise LinkError(ConnectionLost(self._source.url))
        # A node files an IGS product under its IGS name, and a station listens under its code.
        await connection.publish(self._topics.want(station), encode(want), qos=1)
        if (owner := self._igs_owners.get(station, station)) != station:
            await connection.publish(self._topics.want(owner), encode(want), qos=1)
