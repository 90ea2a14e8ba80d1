"""What decoders share: lengths of frames, their fields as columns, and a make's numberings."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from acquisd.gnss.arrays import Bytes, Ints
from acquisd.gnss.signals import NO_SIGNAL, SATELLITES_PER_SYSTEM, SIGNALS, SYSTEMS

Records = NDArray[Any]


@cache
def crc_function(name: str) -> Callable[[bytes | memoryview], int]:
    """Several times as fast as `binascii`'s."""
    import anycrc  # type: ignore[import-untyped]  # late, as many runs need none

    calculate: Callable[[bytes | memoryview], int] = anycrc.Model(name).calc
    return calculate


def read_at(data: Bytes, offsets: Ints, layout: DTypeLike) -> Records:
    """One value or record of this layout from each offset."""
    size = np.dtype(layout).itemsize
    everywhere = np.ndarray((max(len(data) - size + 1, 0),), f"V{size}", data, strides=(1,))
    return everywhere[offsets].view(layout)


def read_runs(data: Bytes, offsets: Ints, counts: Ints, layout: np.dtype[Any]) -> Records:
    """From each offset, as many records in a row as its count says."""
    view, ends = data.data, offsets + counts.astype(np.int64) * layout.itemsize
    runs = [view[first:end] for first, end in zip(offsets.tolist(), ends.tolist(), strict=True)]
    return np.frombuffer(bytearray().join(runs), layout)


def count_types(types: Ints, name: str, counter: Counter[str]) -> None:
    """`name` is a format for the type's number."""
    for number, count in zip(*np.unique(types, return_counts=True), strict=True):
        counter[name.format(int(number))] += int(count)


def signal_table(names: Mapping[int, Mapping[int, str]], shape: tuple[int, int]) -> Bytes:
    """Our signal, by a vendor's system and signal numbers."""
    table = np.full(shape, NO_SIGNAL, np.uint8)
    for system, signals in names.items():
        for number, name in signals.items():
            table[system, number] = SIGNALS[name]
    return table


def satellite_table(
    numbering: Mapping[int, tuple[str, range, int]], shape: tuple[int, int]
) -> Ints:
    """Our satellite or 0, by a vendor's system and satellite numbers.

    Each system gives its letter, the vendor's numbers, and the RINEX number of the first.
    """
    table = np.zeros(shape, np.uint16)
    for system, (letter, numbers, first) in numbering.items():
        first += SYSTEMS.index(letter) * SATELLITES_PER_SYSTEM
        table[system, numbers] = np.arange(first, first + len(numbers))
    return table


def text_lengths(data: Bytes, starts: Ints, trailer_bytes: int, limit_bytes: int) -> Ints:
    """Lengths of lines of text that end in a star and a checksum."""
    if not len(starts):
        return starts
    stops = np.flatnonzero((data == ord("*")) | (data == ord("\n")))
    # With no stop in sight, the line reaches past the data and so counts as incomplete.
    stop = np.append(stops, len(data))[np.searchsorted(stops, starts)]
    is_star = np.append(data, np.uint8(ord("*")))[stop] == ord("*")
    return np.where(is_star & (stop - starts < limit_bytes), stop - starts + trailer_bytes, 0)
