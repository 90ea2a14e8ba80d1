"""Sends what an archive holds to any number of destinations, each at its own pace."""

import asyncio
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence

from acquisd.config.links import Destination
from acquisd.delivery.courier import Courier, DestinationStatus, try_login, try_upload
from acquisd.delivery.refill import OnLacking
from acquisd.delivery.transports.contract import Sender
from acquisd.storage.archive.store import Archive
from acquisd.tasks import Worker, stop_all

__all__ = ["DestinationStatus", "Outbox", "try_login", "try_upload"]


class Outbox:
    """Call its methods from the event loop. The queues are in the archive's catalogue."""

    def __init__(
        self,
        archive: Archive,
        destinations: Sequence[Destination],
        sender: str,
        on_lacking: OnLacking | None = None,
        instrument: int = 1,
    ) -> None:
        self._archive, self._on_lacking, self._changed = archive, on_lacking, asyncio.Event()
        self._couriers: dict[tuple[Destination, Sender], Courier] = {}
        # By folder. A copy outlives its cancelled courier, and two would garble one temporary file.
        self._workers: dict[tuple[str, str | None], Worker] = defaultdict(Worker)
        self.configure(destinations, sender, instrument)

    def configure(
        self, destinations: Sequence[Destination], name: str, instrument: int = 1
    ) -> None:
        """A destination whose settings stay the same keeps its connection and its transfer."""
        sender = Sender(name, instrument)
        self._couriers = {
            (each, sender): self._couriers.get((each, sender))
            or Courier(
                self._archive,
                each,
                sender,
                self._workers[each.url, each.subfolder],
                self._on_lacking,
            )
            for each in destinations
        }
        self._changed.set()

    async def run(self) -> None:
        """Deliver until cancelled, even if there are no destinations."""
        tasks: dict[Courier, asyncio.Task[None]] = {}
        try:
            while True:
                self._changed.clear()
                await stop_all([tasks.pop(each) for each in tasks.keys() - self._couriers.values()])
                for courier in self._couriers.values():
                    if courier not in tasks:
                        tasks[courier] = asyncio.create_task(courier.run())
                        tasks[courier].add_done_callback(lambda _: self._changed.set())
                await self._changed.wait()
                for task in tasks.values():
                    if task.done():
                        return task.result()
        finally:
            await stop_all(list(tasks.values()))

    def wake(self) -> None:
        """Say that a file was published."""
        for courier in self._couriers.values():
            courier.wake()

    def announce(self, subject: str, payload: Mapping[str, object]) -> None:
        """Show the latest value of a subject. A status gains `"online": true`."""
        if subject == "status":
            payload = {**payload, "online": True}
        encoded = json.dumps(dict(payload), default=str).encode()
        for courier in self._couriers.values():
            courier.transport.announce(subject, encoded)

    def status(self) -> list[DestinationStatus]:
        return [courier.status() for courier in self._couriers.values()]

    async def drained(self) -> None:
        """Wait, while `run` works, until all that is published is delivered or refused."""
        for courier in list(self._couriers.values()):
            await courier.drained()
