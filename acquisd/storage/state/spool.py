"""Observations on their way into a RINEX file, whose header cannot be written until its end.

A spool is a run of blocks: the numbers of epochs and rows, each epoch's time, each epoch's number
of rows, and then each column. The layout is part of the checkpoint's version.
"""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisd.gnss.observations import Observations
from acquisd.storage import durable
from acquisd.storage.state.signal_numbers import FROM_STORED, TO_STORED

_COUNTS = struct.Struct("<II")
# In the stored order: the attribute of `Observations` that fills each, and its stored type
COLUMNS = {
    "satellite": "<u2",
    "signal": "u1",
    "channel": "i1",
    "code_m": "<f8",
    "phase_cycles": "<f8",
    "doppler_hz": "<f8",
    "cn0_dbhz": "<f4",
    "lock_s": "<f4",
    "flags": "u1",
    "arc": "<i4",
}
_ROW_BYTES = sum(np.dtype(dtype).itemsize for dtype in COLUMNS.values())
BATCH_ROWS = 20_000
_COPY_BYTES = 1 << 20


class SpoolFolder:
    """The pipeline's `Spool`, with a file for each hour."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # Texts can be made again, so they are neither synced nor known after a restart.
        self._texts: dict[str, frozenset[str]] = {}

    def append(self, name: str, observations: Observations) -> int:
        durable.ensure_folder(self.folder)
        return _append(self.folder / name, observations)

    def read(self, name: str) -> Iterator[Observations]:
        return _read(self.folder / name)

    def text(self, name: str, types: frozenset[str]) -> Iterator[bytes] | None:
        return _chunks(self._text_path(name)) if self._texts.get(name) == types else None

    def keeping_text(
        self, name: str, types: frozenset[str], chunks: Iterable[bytes]
    ) -> Iterator[bytes]:
        for chunk in chunks:
            durable.append(self._text_path(name), chunk)
            yield chunk
        self._texts[name] = types

    def cut(self, name: str, size_bytes: int) -> None:
        durable.truncate(self.folder / name, size_bytes)

    def sync(self, name: str) -> None:
        """The file's name is synced with the checkpoint's, in the same folder."""
        durable.sync(self.folder / name)

    def keep_only(self, names: set[str]) -> None:
        self._texts = {name: types for name, types in self._texts.items() if name in names}
        kept = {*(self.folder / name for name in names), *map(self._text_path, self._texts)}
        for path in [*self.folder.glob("*.spool"), *self.folder.glob("*.text")]:
            if path not in kept:
                durable.remove(path)

    def _text_path(self, name: str) -> Path:
        return (self.folder / name).with_suffix(".text")


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_COPY_BYTES):
            yield chunk


def _append(path: Path, observations: Observations) -> int:
    columns = [observations.time_ns.astype("<i8"), observations.counts.astype("<i8")]
    stored = replace(observations, signal=TO_STORED[observations.signal])
    columns += [np.ascontiguousarray(getattr(stored, n), dtype) for n, dtype in COLUMNS.items()]
    counts = _COUNTS.pack(len(observations), len(observations.satellite))
    block = b"".join([counts, *(column.data for column in columns)])
    durable.append(path, block)
    return len(block)


def _read(path: Path) -> Iterator[Observations]:
    """In batches large enough to be quick and small enough for the cache."""
    blocks, held_rows = [], 0
    with path.open("rb") as file:
        while head := file.read(_COUNTS.size):
            epochs, rows = _COUNTS.unpack(head)
            blocks.append(_block(file.read(16 * epochs + _ROW_BYTES * rows), epochs, rows))
            held_rows += rows
            if held_rows >= BATCH_ROWS:
                yield Observations.join(blocks)
                blocks, held_rows = [], 0
    if blocks:
        yield Observations.join(blocks)


def _block(data: bytes, epochs: int, rows: int) -> Observations:
    time_ns, counts = np.frombuffer(data, "<i8", 2 * epochs).reshape(2, epochs)
    columns, offset = {}, 16 * epochs
    for name, dtype in COLUMNS.items():
        columns[name] = np.frombuffer(data, dtype, rows, offset).copy()
        offset += columns[name].nbytes
    columns["signal"] = FROM_STORED[columns["signal"]]
    return Observations.of(time_ns, counts, **columns)
