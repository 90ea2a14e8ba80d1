"""The contract between the outbox and a way of sending files."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import NamedTuple, Protocol

from acquisd.conditions.condition import Condition, Saying
from acquisd.conditions.delivery import ArchivedFileShrunk
from acquisd.delivery.refusals import Kind, LastingRefusal
from acquisd.errors import AcquisdError
from acquisd.formats.names import ProductName
from acquisd.storage.archive.catalogue import Entry

TRIAL_TEXT = b"A trial upload by `acquisd doctor`. It holds no data, and may be deleted.\n"


class Sender(NamedTuple):
    name: str  # a station's code or a hub's name
    instrument: int = 1

    @property
    def label(self) -> str:
        """Tells a station's instruments apart."""
        return self.name if self.instrument == 1 else f"{self.name}-GPS{self.instrument:02d}"

    @property
    def trial_stem(self) -> str:
        return f"acquisd-trial-{self.label}"


class LinkError(AcquisdError):
    """Nothing gets through for now. The same thing is tried again later."""


class RefusedError(AcquisdError):
    """This file will not get through, but others may. It is tried again much later."""


class LastingRefusalError(RefusedError):
    """The far side is asked again later, but gets the bytes again only if it has changed."""

    def __init__(self, reason: Saying, kind: Kind) -> None:
        super().__init__(reason)
        self.kind = kind


class Transport(Protocol):
    async def while_connected(self, work: Callable[[], Awaitable[None]]) -> None:
        """Connect and run `work`. If the connection is lost, cancel it and raise LinkError."""

    async def send(self, entry: Entry, path: Path, earlier: LastingRefusal | None = None) -> None:
        """Called by `work`. Returns once the file is delivered, and never waits without limit."""

    async def try_login(self) -> None:
        """Log in and leave, changing nothing. Raise LinkError if that fails."""

    async def try_upload(self, sender: Sender, name: ProductName) -> list[Condition]:
        """Send a trial the way a file of this name would go. No hub takes it for a product.

        Returns what is worth saying although it got through.
        """

    def conditions(self) -> list[Condition]:
        """What is amiss besides the last attempt, such as a weaker guarantee."""

    def announce(self, subject: str, payload: bytes) -> None:
        """Keep the latest payload of a subject on show, if the transport has a way to."""


def read_block(path: Path, offset: int, size_bytes: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        data = file.read(size_bytes)
    if not data:
        raise RefusedError(ArchivedFileShrunk(path))
    return data
