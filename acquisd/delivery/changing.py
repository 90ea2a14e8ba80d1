"""An outbox and a housekeeper whose settings can change while they run."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from acquisd.config.links import Destination
from acquisd.config.retention import Retention
from acquisd.delivery.courier import Courier
from acquisd.delivery.housekeeping import Housekeeper
from acquisd.delivery.outbox import Outbox
from acquisd.storage.archive import Archive

POLL_S = 0.1


class ChangingOutbox(Outbox):
    """A destination whose settings stay the same keeps its connection and its transfer."""

    def __init__(self, archive: Archive, destinations: Sequence[Destination], sender: str) -> None:
        super().__init__(archive, (), sender)
        self._archive, self._changed = archive, asyncio.Event()
        self._wanted: dict[tuple[Destination, str], Courier] = {}
        self.configure(destinations, sender)

    def configure(self, destinations: Sequence[Destination], sender: str) -> None:
        self._wanted = {
            (each, sender): self._wanted.get((each, sender)) or Courier(self._archive, each, sender)
            for each in destinations
        }
        self._couriers = list(self._wanted.values())
        self._changed.set()

    async def run(self) -> None:
        tasks: dict[Courier, asyncio.Task[None]] = {}
        used_folders: set[Path] = set()
        try:
            while True:
                self._changed.clear()
                await _stop([tasks.pop(each) for each in list(tasks) if each not in self._couriers])
                folders = {c: d.folder for (d, _), c in self._wanted.items() if d.scheme == "file"}
                for courier in self._couriers:
                    if courier not in tasks:
                        must_wait = folders.get(courier) in used_folders
                        tasks[courier] = asyncio.create_task(_deliver(courier, must_wait))
                        tasks[courier].add_done_callback(lambda _: self._changed.set())
                used_folders.update(folders.values())
                await self._changed.wait()
                for task in tasks.values():
                    if task.done():
                        return task.result()
        finally:
            await _stop(list(tasks.values()))


async def _stop(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def _deliver(courier: Courier, must_wait: bool) -> None:
    if must_wait:
        # A Worker's copy outlives its cancelled courier, and two would garble one temporary file.
        # Python names such a thread after its function.
        calls = [thread for thread in threading.enumerate() if thread.name.endswith("(run)")]
        while any(thread.is_alive() for thread in calls):
            await asyncio.sleep(POLL_S)
    await courier.run()


class ChangingHousekeeper(Housekeeper):
    """Never cancelled for a change: its step would go on in a thread, beside the new one's."""

    def __init__(
        self,
        archive: Archive,
        data_dir: Path,
        retention: Retention,
        destinations: Sequence[Destination],
        on_change: Callable[[], None],
        first_needed: Callable[[], int] | None = None,
    ) -> None:
        self._archive, self._on_change = archive, on_change
        self._data_dir, self._first_needed = data_dir, first_needed
        self._settings: tuple[Retention, list[str]] | None = None
        self.configure(retention, destinations)

    def configure(self, retention: Retention, destinations: Sequence[Destination]) -> None:
        """Holds from the next round of chores."""
        settings = retention, [destination.name for destination in destinations]
        if settings != self._settings:
            self._settings = settings
            super().__init__(
                self._archive,
                self._data_dir,
                *settings,
                on_change=self._on_change,
                first_needed=self._first_needed,
            )
