"""Looks after a data folder while its daemon runs: retention, and the catalogue's repair."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from acquisd import heap
from acquisd.conditions.condition import Condition, Words
from acquisd.conditions.disk import UpkeepFailing
from acquisd.config.links import Destination
from acquisd.config.retention import Retention
from acquisd.errors import saying_of
from acquisd.storage.archive.catalogue import CatalogueError
from acquisd.storage.archive.store import CATALOGUE_NAME, Archive
from acquisd.storage.retention.sweeper import Sweeper
from acquisd.tasks import Fault, until_beat_s

_UPKEEP = Words("upkeep", "数据目录维护")
TURN_S = 2.0
SPACE_EVERY_S = 20
AGE_EVERY_S = 3600
RUNNING_TIME_EVERY_S = 600  # the most that a restart leaves uncounted
CHECK_EVERY_S = 86_400
# Checking a large catalogue takes minutes, and after a start the backlog comes first.
LARGE_CATALOGUE_BYTES = 200 << 20
LATE_CHECK_S = 1800
# The most that a rebuild holds the archive's lock at a time, and the pause that lets others in
REBUILD_STEP_S = 0.5
REBUILD_PAUSE_S = 0.05


class _Chore:
    """Work that is done in steps, now and then. Its failure holds up no other."""

    def __init__(
        self, name: str, steps: Callable[[], Iterator[None]], every_s: float, first_s: float
    ) -> None:
        self._steps, self._every_s = steps, every_s
        self._due_s = first_s
        self.fault = Fault(_UPKEEP, name)

    def make_due(self) -> None:
        self._due_s = -math.inf

    async def do_if_due(self, now_s: float, limit_s: float) -> None:
        """What the limit leaves undone is due at the next turn."""
        start_s = time.monotonic()
        if now_s < self._due_s:
            return
        steps = self._steps()
        try:
            while not await asyncio.to_thread(next, steps, True):
                if time.monotonic() - start_s > limit_s:
                    return
        except (OSError, CatalogueError) as error:
            self.fault.report(UpkeepFailing(saying_of(error)))
            self._due_s = now_s + min(self._every_s, SPACE_EVERY_S)
        else:
            self.fault.clear()
            self._due_s = now_s + self._every_s


class Housekeeper:
    """Pass the outbox's `wake` as `on_change`, so that a resend is noticed within seconds.

    A station gives `first_needed`, the number of the first journal file that must be left alone.
    Without it and without destinations, this is a data centre, and no product is ever deleted.
    """

    def __init__(
        self,
        archive: Archive,
        data_dir: Path,
        retention: Retention,
        destinations: Sequence[Destination],
        on_change: Callable[[], None] = lambda: None,
        first_needed: Callable[[], int] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._archive, self._on_change = archive, on_change
        self._sweeper = Sweeper(
            archive, data_dir, retention, _names(destinations), first_needed, clock
        )
        self._clock, now_s = clock, clock()
        self._alarm = Fault(_UPKEEP, "free space")
        self._seen: tuple[int, int] | None = None
        self._has_changed = False
        catalogue = data_dir / CATALOGUE_NAME
        is_large = catalogue.exists() and catalogue.stat().st_size > LARGE_CATALOGUE_BYTES
        space, age, packing = self._sweeps = (
            _Chore("free space", self._sweeper.by_space, SPACE_EVERY_S, now_s),
            _Chore("age", self._sweeper.by_age, AGE_EVERY_S, now_s),
            _Chore("packing", self._sweeper.packing, AGE_EVERY_S, now_s),
        )
        check = _Chore(
            "catalogue check", self._check, CHECK_EVERY_S, now_s + LATE_CHECK_S * is_large
        )
        count = _Chore(
            "running time", self._sweeper.count_running_time, RUNNING_TIME_EVERY_S, now_s
        )
        self._chores = [
            _Chore("catalogue", self._mend, 0, now_s),
            space,
            check,
            count,
            age,
            packing,
            _Chore("memory", _return_freed_memory, AGE_EVERY_S, now_s + AGE_EVERY_S),
        ]
        self._warnings: list[Condition] = []

    def configure(self, retention: Retention, destinations: Sequence[Destination]) -> None:
        """Never by a restart: a cancelled step would go on in its thread, beside the new one's."""
        if self._sweeper.configure(retention, _names(destinations)):
            for chore in self._sweeps:
                chore.make_due()

    def conditions(self) -> list[Condition]:
        faults = (chore.fault.condition for chore in self._chores)
        # On a failing disk, several chores have the same to say.
        return [*self._sweeper.alarms, *dict.fromkeys(filter(None, faults)), *self._warnings]

    async def run(self) -> None:
        while True:
            await self.do_what_is_due()
            await asyncio.sleep(until_beat_s(TURN_S))

    async def do_what_is_due(self) -> None:
        for chore in self._chores:
            await chore.do_if_due(self._clock(), limit_s=5 * TURN_S)
            self._tell()

    def _tell(self) -> None:
        if alarms := self._sweeper.alarms:
            self._alarm.report(alarms[0])
        else:
            self._alarm.clear()
        if self._has_changed:
            self._has_changed = False
            self._on_change()

    def _mend(self) -> Iterator[None]:
        self._warnings = self._sweeper.warnings()
        while not self._archive.mend(REBUILD_STEP_S):
            self._has_changed, self._seen = True, None
            time.sleep(REBUILD_PAUSE_S)
            yield
        database = self._archive.catalogue.database
        seen = database.openings, database.changes_by_others()
        self._has_changed |= seen != self._seen
        self._seen = seen

    def _check(self) -> Iterator[None]:
        """Damage may lie in pages that nothing reads until it is too late."""
        self._archive.catalogue.database.check()
        yield


def _return_freed_memory() -> Iterator[None]:
    heap.return_freed_memory()
    yield


def _names(destinations: Sequence[Destination]) -> list[str]:
    return [destination.name for destination in destinations]
