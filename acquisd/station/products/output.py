"""Where the pipeline's products go, and what they are called."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from typing import Protocol

from acquisd.formats.names import ProductName
from acquisd.gnss.time import to_calendar
from acquisd.station.products.settings import Settings


class Output(Protocol):
    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> None:
        """A finished file. After a crash, the same one may come again."""

    def show_current(self, name: ProductName, content: bytes) -> None:
        """The open hour's .TEC file, as far as it has come."""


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
