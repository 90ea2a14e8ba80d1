"""The catalogue's size and speed after years of one station, and the speed of a rebuild."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from pathlib import Path

from acquisd.config.retention import Retention
from acquisd.formats.names import ProductName
from acquisd.storage.archive.catalogue import Entry
from acquisd.storage.archive.store import CATALOGUE_NAME, Archive
from acquisd.storage.retention.sweeper import Sweeper

PRODUCTS = ("rinex-hourly", "tec", "tec-quality")


def names(days: int) -> Iterator[ProductName]:
    for hour in range(24 * days):
        stamp = datetime(2025, 1, 1) + timedelta(hours=hour)
        yield from (ProductName(product, "FKT", stamp) for product in PRODUCTS)


@contextmanager
def timed(label: str) -> Iterator[None]:
    start_s = time.perf_counter()
    yield
    print(f"  {label}: {1000 * (time.perf_counter() - start_s):.0f} ms")


def measure_years(data_dir: Path, years: int) -> None:
    with closing(Archive(data_dir)) as archive:
        catalogue = archive.catalogue
        with catalogue.database.transaction() as db:
            db.execute("PRAGMA synchronous = OFF")  # only to fill it quickly
        for name in names(365 * years):
            catalogue.add(Entry(name, 96, "0" * 64))
        catalogue.open_queue("node", PRODUCTS)
        catalogue.update_queue("node")
        with catalogue.database.transaction() as db:
            db.execute("UPDATE deliveries SET state = 'delivered'")
    print(f"{years} years: {(data_dir / CATALOGUE_NAME).stat().st_size / 1e6:.0f} MB")
    with timed("opening, with its queue"):
        archive = Archive(data_dir)
        archive.catalogue.open_queue("node", PRODUCTS)
        archive.catalogue.update_queue("node")
    with closing(archive), timed("the hourly look for old files"):
        list(Sweeper(archive, data_dir, Retention(), ["node"]).by_age())


def measure_rebuild(data_dir: Path) -> None:
    for name in names(30):
        path = data_dir / "archive" / name.archive_path()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes(100_000 if name.product == "rinex-hourly" else 100))
    with timed("rebuilding 30 days"), closing(Archive(data_dir)) as archive:
        archive.mend(float("inf"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for count in (1, 5):
            measure_years(Path(folder, str(count)), count)
        measure_rebuild(Path(folder, "rebuild"))
