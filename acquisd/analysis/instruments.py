"""Which of a station's instruments a file is of, and what to call each."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from acquisd.formats.names import ProductName, instrument_in, instrument_label

_FOLDER = re.compile(r"GPS(\d\d)", re.ASCII)

Instrument = tuple[str, int | None]  # with its station


def instrument_of(path: Path, name: ProductName) -> int | None:
    """A short name has none, so the files around it are asked. None if they do not tell."""
    if name.is_meridian:
        return name.instrument
    folder = path.absolute().parent
    if match := _FOLDER.fullmatch(folder.name):
        return int(match[1])
    if folder.parts[-3:] == name.archive_path().parent.parts:
        folder = folder.parents[1]
    with suppress(OSError):
        found = _instruments_in(folder, folder.stat().st_mtime_ns)
        numbers = {number for station, number in found if station in (name.station, "")}
        return numbers.pop() if len(numbers) == 1 else None
    return None


def labels(instruments: Iterable[Instrument]) -> dict[Instrument, str]:
    """A station's code is enough where it has only one."""
    distinct = set(instruments)
    counts = Counter(station for station, _ in distinct)
    return {(s, n): instrument_label(s, n if counts[s] > 1 else None) for s, n in distinct}


@lru_cache(maxsize=64)
def _instruments_in(folder: Path, _changed_ns: int) -> set[tuple[str, int]]:
    """Its Meridian files, or else the instruments' folders of an archive."""
    files, folders = set(), set()
    for entry in os.listdir(folder):  # noqa: PTH208 - names are enough, and paths are slow
        if (number := instrument_in(entry)) is not None:
            files.add((entry.partition("_")[0].upper(), number))
        elif match := _FOLDER.fullmatch(entry):
            folders.add(("", int(match[1])))
    return files or folders
