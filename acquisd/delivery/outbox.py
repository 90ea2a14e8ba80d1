"""Sends what an archive holds to any number of destinations, each at its own pace."""

import asyncio
import json
from collections.abc import Mapping, Sequence

from acquisd.config.links import Destination
from acquisd.delivery.courier import Courier, DestinationStatus, try_login
from acquisd.delivery.tasks import run_together
from acquisd.storage.archive import Archive

__all__ = ["DestinationStatus", "Outbox", "try_login"]


class Outbox:
    """Call its methods from the event loop. The queues are in the archive's catalogue."""

    def __init__(self, archive: Archive, destinations: Sequence[Destination], sender: str) -> None:
        self._couriers = [Courier(archive, destination, sender) for destination in destinations]

    async def run(self) -> None:
        """Deliver until cancelled, even if there are no destinations."""
        await run_together(asyncio.Event().wait(), *(courier.run() for courier in self._couriers))

    def wake(self) -> None:
        """Say that a file was published."""
        for courier in self._couriers:
            courier.wake()

    def announce(self, subject: str, payload: Mapping[str, object]) -> None:
        """Show the latest value of a subject. A status gains `"online": true`."""
        if subject == "status":
            payload = {**payload, "online": True}
        encoded = json.dumps(dict(payload), default=str).encode()
        for courier in self._couriers:
            courier.transport.announce(subject, encoded)

    def status(self) -> list[DestinationStatus]:
        return [courier.status() for courier in self._couriers]

    async def drained(self) -> None:
        """Wait, while `run` works, until all that is published is delivered or refused."""
        for courier in self._couriers:
            await courier.drained()
