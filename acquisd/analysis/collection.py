"""Gathers the products in files and folders into a table for each station and instrument."""

import filecmp
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisd.analysis.instruments import instrument_of
from acquisd.errors import FormatError
from acquisd.files.reading import read_table, read_whole
from acquisd.files.unpacking import Warn, start_of, unpacked_name
from acquisd.formats.meridian import SLOT_S, TEC_FILE_BYTES, decode_tec
from acquisd.formats.names import ProductName, parse_name
from acquisd.formats.tables import Table, table_kind
from acquisd.formats.tec_quality import MAX_BYTES, decode_quality

KINDS = ("tec", "gtex", "scintex", "rays")
# In a data folder, these hold files that are unfinished or were refused.
_NOT_PRODUCTS = {"current", "aside", "transfers"}


def find_products(paths: Iterable[Path], warn: Warn) -> dict[str, list[Path]]:
    """By kind. Folders are searched by name; of a reissued file, only the last version counts."""
    named: dict[ProductName, list[tuple[ProductName, Path]]] = defaultdict(list)
    found: dict[str, list[Path]] = defaultdict(list)
    for path in _files_in(paths):
        if name := product_name_of(path):
            named[replace(name, version=1)].append((name, path))
        elif kind := table_kind(start_of(path)):
            found[kind].append(path)
        else:
            raise FormatError(
                f"{path} is neither GTEX, nor SCINTEX, nor rays, nor a .TEC file under its own "
                "name, which alone gives its time. Leave it out, or restore its name."
            )
    for name in sorted(named, key=lambda name: (name.station, name.stamp)):
        if name.product in KINDS:
            found[name.product] += _one_for_each_instrument(named[name], warn)
    return dict(found)


def _one_for_each_instrument(copies: list[tuple[ProductName, Path]], warn: Warn) -> list[Path]:
    if len(copies) == 1:
        return [copies[0][1]]
    last = max(name.version for name, _ in copies)
    paths = {path: instrument_of(path, name) for name, path in copies if name.version == last}
    kept = {number: path for path, number in sorted(paths.items()) if number is not None}
    chosen = list(kept.values()) or [max(paths)]
    for path in sorted(paths.keys() - set(chosen)):
        if path.name == chosen[0].name and not any(filecmp.cmp(path, c, False) for c in chosen):
            warn(
                f"Skipped {path}: it differs from {chosen[0]}. If they are of two instruments, "
                "put each in a folder named like GPS02."
            )
    return chosen


def tables_in(paths: Iterable[Path], kind: str, warn: Warn) -> Iterator[Table]:
    """One for each file. A damaged file is named and passed over, and a withdrawal has none."""
    read: Callable[[Path], Table] = _tec_table if kind == "tec" else lambda p: read_table(p, kind)
    for path in paths:
        try:
            table = read(path)
        except FormatError as error:
            warn(f"Skipped {error}")
        except (ValueError, OverflowError, LookupError, MemoryError) as error:
            warn(f"Skipped {path}: it cannot be read ({error!r}).")
        else:
            if not _is_withdrawal(path, table):
                name = product_name_of(path)
                yield replace(table, instrument=instrument_of(path, name)) if name else table


def _is_withdrawal(path: Path, table: Table) -> bool:
    if not ((name := product_name_of(path)) and name.is_reissue):
        return False
    if name.product == "tec":
        return bool(np.isnan(table.columns["tec_tecu"]).all())
    return not len(table.columns["time"])


def by_station(tables: Iterable[Table]) -> list[Table]:
    """One for each instrument, in order of time.

    A row that two files hold, such as an hour's and its day's, counts once.
    """
    stations = defaultdict(list)
    for table in tables:
        stations[table.station].append(table)
    joined = []
    for _, of_station in sorted(stations.items()):
        known = {table.instrument for table in of_station} - {None}
        only = known.pop() if len(known) == 1 else None
        groups = defaultdict(list)
        for table in of_station:
            groups[only or table.instrument].append(table)
        joined += [
            replace(_joined(groups[n]), instrument=n) for n in sorted(groups, key=lambda n: n or 0)
        ]
    return joined


def _joined(tables: list[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    columns = {n: np.concatenate([t.columns[n] for t in tables]) for n in tables[0].columns}
    keys = [columns[name] for name in ("observable", "satellite", "time") if name in columns]
    order = np.lexsort(keys)
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)
    placed = next(
        (table for table in reversed(tables) if table.latitude_deg is not None), tables[0]
    )
    return replace(placed, columns={name: c[order[is_new]] for name, c in columns.items()})


def _files_in(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        if path.is_file():
            yield path
        elif path.is_dir():
            for file in path.rglob("*"):
                if product_name_of(file) and not _NOT_PRODUCTS & set(file.relative_to(path).parts):
                    yield file
        else:
            raise FormatError(f"{path} does not exist.")


def product_name_of(path: Path) -> ProductName | None:
    text = unpacked_name(path)
    for spelling in (text, text.upper()):
        with suppress(FormatError):
            return parse_name(spelling)
    return None


def companion_slots(path: Path) -> list[dict[str, Any]]:
    """Of the companion beside a .TEC file, or none."""
    if name := product_name_of(path):
        with suppress(OSError, FormatError):
            companion = path.with_name(str(replace(name, product="tec-quality")))
            return list(decode_quality(read_whole(companion, MAX_BYTES))["slots"])
    return []


def _tec_table(path: Path) -> Table:
    name = product_name_of(path)
    assert name
    try:
        tec = decode_tec(read_whole(path, 1 << 20)[: 2 * TEC_FILE_BYTES])
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None
    count = len(tec.values_tecu)
    quality = companion_slots(path)[:count] or [{"sigma_tecu": None}] * count
    columns = {
        "time": np.datetime64(name.stamp, "ms") + np.arange(count) * np.timedelta64(SLOT_S, "s"),
        "tec_tecu": np.array(tec.values_tecu, float).round(3),
        "sigma_tecu": np.array([slot["sigma_tecu"] for slot in quality], float),
        "provisional": np.array([slot.get("provisional") for slot in quality], object),
    }
    return Table(name.station, tec.latitude_deg, tec.longitude_deg, columns)
