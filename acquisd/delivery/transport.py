"""The contract between the outbox and a way of sending files."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Protocol

from acquisd.errors import AcquisdError
from acquisd.storage.catalogue import Entry


class LinkError(AcquisdError):
    """Nothing gets through for now. The same thing is tried again later."""


class RefusedError(AcquisdError):
    """This file will not get through, but others may."""


class Transport(Protocol):
    async def while_connected(self, work: Callable[[], Awaitable[None]]) -> None:
        """Connect and run `work`. If the connection is lost, cancel it and raise LinkError."""

    async def send(self, entry: Entry, path: Path) -> None:
        """Called by `work`. Returns once the file is delivered, and never waits without limit."""

    def announce(self, subject: str, payload: bytes) -> None:
        """Keep the latest payload of a subject on show, if the transport has a way to."""


def describe(error: Exception) -> str:
    """A failure in an operator's words."""
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}. Check the disk, its free space and permissions."
    return str(error)
