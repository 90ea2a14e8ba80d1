"""Where the pipeline's products go, and what they are called."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Protocol

from acquisd.formats.names import ProductName
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import to_calendar
from acquisd.products.settings import Settings


class Output(Protocol):
    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> None:
        """A finished file. After a crash, the same one may come again."""

    def show_current(self, name: ProductName, content: bytes) -> None:
        """The open hour's .TEC file, as far as it has come."""


class NoOutput:
    """For a pass that only learns."""

    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> None:
        pass

    def show_current(self, name: ProductName, content: bytes) -> None:
        pass


class Spool(Protocol):
    """Holds each hour's epochs under a name, until its RINEX header can be written."""

    folder: Path  # has room for temporary files

    def append(self, name: str, observations: Observations) -> bytes:
        """Returns the bytes added."""

    def read(self, name: str, size_bytes: int, crc32: int | None) -> Iterator[Observations]:
        """Raises before the first epoch, if those bytes do not have this checksum."""

    def keeping_text(
        self, name: str, types: frozenset[str], chunks: Iterable[bytes]
    ) -> Iterator[bytes]:
        """Passes on an hour's formatted epochs, and keeps them for the daily file."""

    def text(self, name: str, types: frozenset[str]) -> Iterator[bytes] | None:
        """None unless they were kept, with these observation types."""

    def cut(self, name: str, size_bytes: int) -> None: ...

    def sync(self, name: str) -> None: ...

    def keep_only(self, names: set[str]) -> None: ...


def product_name(product: str, start_ns: int, settings: Settings, form: str = "") -> ProductName:
    start = to_calendar(start_ns)
    if product == "igs":
        station, suffix = settings.igs_name[:4], settings.igs_name[4:]
        return ProductName(product, station, start, form=form, igs_suffix=suffix)
    name = ProductName(product, settings.code, start, form=form)
    if not name.is_meridian:
        return name
    shift = timedelta(hours=settings.stamp_offset_hours)
    return replace(name, stamp=start + shift, instrument=settings.instrument)
