"""Where the pipeline's products go, and what they are called."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from typing import Protocol

from acquisd.formats.names import ProductName
from acquisd.gnss.time import to_calendar
from acquisd.station.settings import Settings


class Output(Protocol):
    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> None:
        """A finished file. After a crash, the same one may come again."""

    def show_current(self, name: ProductName, content: bytes) -> None:
        """The open hour's .TEC file, as far as it has come."""


def product_name(product: str, start_ns: int, settings: Settings) -> ProductName:
    name = ProductName(product, settings.code, to_calendar(start_ns), settings.instrument)
    shift = timedelta(hours=settings.stamp_offset_hours if name.is_meridian else 0)
    return replace(name, stamp=name.stamp + shift)
