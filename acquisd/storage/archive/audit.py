"""Compares an archive with its catalogue, and finds the spans that have no file."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

from acquisd.formats.names import ProductName, shifted
from acquisd.storage.archive.catalogue import Catalogue, Entry
from acquisd.storage.archive.store import archived_names, file_sha256


@dataclass(frozen=True)
class Span:
    """Half-open, in GPS time. None leaves an end open."""

    start: datetime | None = None
    end: datetime | None = None
    shift: timedelta = timedelta()  # of the stamps in Meridian names

    def start_of(self, name: ProductName) -> datetime:
        return shifted(name.stamp, -self.shift) if name.is_meridian else name.stamp

    def touches(self, name: ProductName) -> bool:
        start = self.start_of(name)
        is_early = self.start and shifted(start, name.span) <= self.start
        return not (is_early or (self.end and start >= self.end))


@dataclass(frozen=True, order=True)
class Gap:
    station: str
    product: str
    start: datetime
    end: datetime
    instrument: int | None = None  # of a product whose name has one


@dataclass
class Audit:
    checked_files: int = 0
    removed_files: int = 0  # by retention
    damage: dict[Path, str] = field(default_factory=dict)
    uncatalogued: list[Path] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    instruments: set[tuple[str, int]] = field(default_factory=set)  # with their stations


def audit(folder: Path, catalogue: Catalogue, span: Span) -> Audit:
    found = Audit()
    series: dict[ProductName, set[datetime]] = defaultdict(set)
    for entry, is_removed in catalogue.entries():
        name = entry.name
        # One series, whatever the version digit and an IGS name's source, interval and packing
        form = {"igs": name.form[:3] + name.form[-7:-4], "met": name.form}.get(name.product, "")
        first = ProductName(
            name.product, name.station, datetime.min, name.instrument, 1, form, name.igs_suffix
        )
        series[first].add(span.start_of(name))
        if not span.touches(name):
            continue
        path = folder / name.archive_path()
        fault = None if is_removed else _fault(path, entry)
        # Asked again, since retention may have been at work meanwhile
        if is_removed or (fault and catalogue.is_removed(name)):
            found.removed_files += 1
            continue
        found.checked_files += 1
        if fault:
            found.damage[path] = fault
    for name in archived_names(folder):
        if span.touches(name) and not catalogue.find(name):
            found.uncatalogued.append(folder / name.archive_path())
    found.instruments = {(name.station, name.instrument) for name in series if name.is_meridian}
    found.gaps = sorted({gap for name in series for gap in _gaps(name, series[name], span)})
    return found


def _fault(path: Path, entry: Entry) -> str | None:
    try:
        return None if file_sha256(path) == entry.sha256 else "changed"
    except FileNotFoundError:
        return "missing"
    except OSError as error:
        return f"unreadable ({error.strerror})"


def _gaps(name: ProductName, starts: set[datetime], span: Span) -> Iterator[Gap]:
    covered = span.start or min(starts)
    end = span.end or max(starts)
    for start in [*sorted(start for start in starts if start < end), end]:
        if start > covered:
            yield Gap(
                name.station,
                name.product,
                covered,
                start,
                name.instrument if name.is_meridian else None,
            )
        covered = max(covered, replace(name, stamp=start).end)
