"""Observations on their way into a RINEX file, whose header cannot be written until its end.

A spool is a run of blocks: the numbers of epochs and rows, then each column.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquisd.gnss.observations import ROW_COLUMNS, Observations
from acquisd.storage import durable

_COUNTS = struct.Struct("<II")
_ROW_BYTES = sum(np.dtype(dtype).itemsize for dtype, _ in ROW_COLUMNS.values())
BATCH_ROWS = 20_000


def append(path: Path, observations: Observations) -> int:
    """Returns the number of bytes added."""
    columns = [observations.time_ns.astype("<i8"), observations.counts.astype("<i8")]
    columns += [
        np.ascontiguousarray(getattr(observations, name), dtype)
        for name, (dtype, _) in ROW_COLUMNS.items()
    ]
    counts = _COUNTS.pack(len(observations), len(observations.satellite))
    block = b"".join([counts, *(column.data for column in columns)])
    durable.append(path, block)
    return len(block)


def read(path: Path) -> Iterator[Observations]:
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
    for name, (dtype, _) in ROW_COLUMNS.items():
        columns[name] = np.frombuffer(data, dtype, rows, offset).copy()
        offset += columns[name].nbytes
    return Observations.of(time_ns, counts, **columns)
