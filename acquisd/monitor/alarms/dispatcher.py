"""A daemon's alarms: looks at its state, queues messages for each entry, and keeps the record."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

import structlog

from acquisd.conditions.alarms import AlarmsDropped, AlarmsNotSaved, AlarmsNotSent
from acquisd.conditions.condition import Condition, Words, system_reason
from acquisd.config.hub import HubConfig
from acquisd.config.station import StationConfig
from acquisd.monitor.alarms import records
from acquisd.monitor.alarms.messages import origin_of
from acquisd.monitor.alarms.recipient import Recipient
from acquisd.monitor.alarms.sending import name_of
from acquisd.monitor.alarms.topics import Survey, Surveyor
from acquisd.storage import durable
from acquisd.tasks import Worker, run_together, until_beat_s, wait_at_most

log = structlog.get_logger()

SHORTEST_TURN_S, LONGEST_TURN_S = 0.5, 2
SAVE_EVERY_S = 60  # while a span is being counted
SAVE_AGAIN_S = 10
DISK_PATIENCE_S = 10
LAST_SAVE_S = 2
# An alarm about alarms could only cause more of them.
_NEVER_SENT = (AlarmsNotSent, AlarmsDropped, AlarmsNotSaved)


class Dispatcher:
    """Without entries, it keeps no timer and no file."""

    def __init__(
        self, config: StationConfig | HubConfig, survey: Callable[[Surveyor], Survey]
    ) -> None:
        self._config, self._survey, self._surveyor = config, survey, Surveyor()
        self._path = config.data_dir / records.NAME
        self._recipients: list[Recipient] = []
        self._closing: set[asyncio.Task[None]] = set()
        self._reloaded, self._unsaved, self._disk = asyncio.Event(), asyncio.Event(), Worker()
        self._save_fault: Condition | None = None
        self._started_s = self._looked_s = self._saved_s = time.monotonic()
        self._error: str | None = None

    def configure(self, config: StationConfig | HubConfig) -> None:
        self._config = config
        self._surveyor.note_reload()
        self._reloaded.set()

    def conditions(self) -> list[Condition | None]:
        return [*(c for each in self._recipients for c in each.conditions()), self._save_fault]

    async def run(self) -> None:
        """Until cancelled. Messages are sent until `close`."""
        try:
            load = partial(records.load, self._path)
            stored = await Worker().call(load, DISK_PATIENCE_S, TimeoutError())
        except TimeoutError:  # a disk that hangs is just what must be told
            stored = []
        self._take_up(stored)
        await run_together(self._watch(), self._keep_saved())

    async def close(self) -> None:
        if self._recipients or self._unsaved.is_set():
            await asyncio.gather(*self._closing, *(each.close() for each in self._recipients))
            await self._save(LAST_SAVE_S)

    def _take_up(self, known: list[records.Record]) -> None:
        entries, old = self._config.alarms, {id(each.record): each for each in self._recipients}
        matched = records.match(entries, known)
        self._recipients = [
            old.pop(id(record)) if id(record) in old else Recipient(record, self._unsaved.set)
            for record in matched
        ]
        for place, recipient in enumerate(self._recipients):
            entry = entries[place]
            recipient.configure(name_of(place, entry), entry, origin_of(self._config))
        for recipient in old.values():
            self._closing.add(task := asyncio.create_task(recipient.close()))
            task.add_done_callback(self._closing.discard)
        self._looked_s = time.monotonic()
        if known:
            self._unsaved.set()

    async def _watch(self) -> None:
        while True:
            if self._recipients:
                self._look_safely()
                turn_s = min(each.entry.after for each in self._recipients) / 4
                turn_s = LONGEST_TURN_S if turn_s >= LONGEST_TURN_S else SHORTEST_TURN_S
                await wait_at_most(self._reloaded, until_beat_s(turn_s))
            else:
                await self._reloaded.wait()
            if self._reloaded.is_set():
                self._reloaded.clear()
                self._take_up([each.record for each in self._recipients])

    def _look_safely(self) -> None:
        try:
            self._look()
        except Exception as error:  # whatever it is, it must not stop the journal
            if repr(error) != self._error:
                log.exception(Words("fault in the alarms", "告警功能内部出错"))
            self._error = repr(error)

    def _look(self) -> None:
        found, is_well = self._survey(self._surveyor)
        sightings = {t: s for t, s in found.items() if not isinstance(s.condition, _NEVER_SENT)}
        survey, now_s = Survey(sightings, is_well), time.monotonic()
        span_s, self._looked_s = now_s - self._looked_s, now_s
        # Often at first, so that a daemon that is killed again and again still gets on.
        is_due = now_s - self._saved_s >= min((now_s - self._started_s) / 4, SAVE_EVERY_S)
        for recipient in self._recipients:
            entry, episodes = recipient.entry, recipient.record.episodes
            was_counting = episodes.is_counting()
            if messages := episodes.update(survey, span_s, entry.after, entry.warnings):
                recipient.record.add(messages)
                recipient.wake()
            is_counting = episodes.is_counting()
            if messages or is_counting != was_counting or (is_counting and is_due):
                self._unsaved.set()

    async def _keep_saved(self) -> None:
        while True:
            await self._unsaved.wait()
            self._unsaved.clear()
            await self._save(DISK_PATIENCE_S)
            if self._save_fault:
                self._unsaved.set()
                await asyncio.sleep(SAVE_AGAIN_S)

    async def _save(self, patience_s: float) -> None:
        self._saved_s = time.monotonic()
        work = partial(durable.remove, self._path)
        if kept := [each.record for each in self._recipients]:
            work = partial(durable.write_file, self._path, [records.encode(kept)])
        try:
            await self._disk.call(work, patience_s, TimeoutError("no answer"))
        except OSError as error:
            self._save_fault = AlarmsNotSaved(self._path, system_reason(error))
        else:
            self._save_fault = None
