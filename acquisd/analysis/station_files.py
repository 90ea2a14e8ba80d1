"""Chooses one station's files for a span, in order of time."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from acquisd.analysis.collection import find_products, product_name_of, tables_in
from acquisd.analysis.instruments import instrument_of, labels
from acquisd.errors import AcquisdError
from acquisd.files.unpacking import Warn
from acquisd.formats.names import instrument_label

_KINDS = ("tec", "gtex", "scintex")  # that statistics are made from


class Source(NamedTuple):
    station: str
    start: datetime
    span: timedelta
    kind: str
    path: Path
    instrument: int | None = None


def choose(
    inputs: Iterable[Path], station: str | None, start: datetime, end: datetime, warn: Warn
) -> list[Source]:
    """Of files that start together the longer comes first, since its arcs are better levelled."""
    sources = list(_sources(inputs, warn))
    names = labels((s.station, s.instrument) for s in sources if s.instrument is not None)
    unplaced = {s.station for s in sources} - {station for station, _ in names}
    stations = sorted({*names.values(), *unplaced})
    if not stations:
        raise AcquisdError("The input has no .TEC, GTEX or SCINTEX file. Name some, or a folder.")
    listed = ", ".join(stations[:12]) + (f" and {len(stations) - 12} more" * (len(stations) > 12))
    if station is None and len(stations) > 1:
        raise AcquisdError(f"The input has several stations: {listed}. Choose one with --station.")
    wanted = stations[0] if station is None else station.strip().upper()
    code, instrument = next(
        (key for key in names if instrument_label(*key) == wanted), (wanted, None)
    )
    if wanted not in stations and instrument is None:
        raise AcquisdError(f"The input has no station {wanted!r}, only {listed}. Change --station.")
    chosen = [
        s._replace(station=wanted)
        for s in sources
        if s.station == code and s.start < end and s.start + s.span > start
        if instrument is None or s.instrument in (instrument, None)
    ]
    if code not in stations and (count := sum(s.instrument is None for s in chosen)):
        warn(f"Files that do not tell their instrument, and are counted as {wanted}'s: {count}.")
    if not chosen:
        raise AcquisdError(f"The input has no file of {wanted} in the span. Change --from or --to.")
    return sorted(chosen, key=lambda source: (source.start, -source.span, source.path))


def longitude_of(sources: list[Source]) -> float | None:
    """From the first file that has a position, trying the small ones first."""
    for kind in _KINDS:
        # Damage is reported when the values are read.
        for table in tables_in((s.path for s in sources if s.kind == kind), kind, lambda _: None):
            if table.longitude_deg is not None:
                return table.longitude_deg
    return None


def _sources(inputs: Iterable[Path], warn: Warn) -> Iterator[Source]:
    for kind, paths in find_products(inputs, warn).items():
        for path in paths if kind in _KINDS else ():
            if name := product_name_of(path):
                yield Source(
                    name.station, name.stamp, name.span, kind, path, instrument_of(path, name)
                )
                continue
            for table in tables_in([path], kind, warn):
                if len(time := table.columns["time"]):
                    # A SCINTEX file's AATR may be of an hour that began before it.
                    first = time.min().item() - timedelta(hours=1)
                    span = time.max().item() - first + timedelta(seconds=1)
                    yield Source(table.station.upper(), first, span, kind, path)
