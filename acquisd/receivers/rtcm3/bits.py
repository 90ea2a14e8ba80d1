"""RTCM's fields, which ignore byte boundaries. A negative width means two's complement."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Bytes, Floats, Ints, picked
from acquisd.receivers.frame_reading import read_at

# Each field's name, width and scale, in the message's order
Layout = Sequence[tuple[str, int, float]]
# Rows of observations, and under "message" the index of the message that gave each
Rows = dict[str, NDArray[Any]]
PADDING_BYTES = 40  # after the last message, so that a head can be read before it is judged


def read(data: Bytes, first_bits: Ints, width: int) -> Ints:
    """A field of up to 25 bits from each place."""
    return _cut(read_at(data, first_bits >> 3, ">u4").astype(np.uint32), first_bits, width)


def words_of(data: Bytes) -> NDArray[np.uint32]:
    """The four bytes from each byte on."""
    return np.ndarray((len(data) - 3,), ">u4", data, strides=(1,)).astype(np.uint32)


def read_words(words: NDArray[np.uint32], first_bits: Ints, width: int) -> Ints:
    """As `read`, from `words_of` the data. It is quicker where most of the data are read."""
    return _cut(picked(words, first_bits >> 3), first_bits, width)


def _cut(words: NDArray[np.uint32], first_bits: Ints, width: int) -> Ints:
    words <<= first_bits.astype(np.uint32) & 7
    values: Ints = (words.view(np.int32) if width < 0 else words) >> (32 - abs(width))
    return values.view(np.int32)


def measured(values: Ints, width: int, scale: float) -> Floats:
    """The most negative value stands for none."""
    scaled = values.astype(float)
    scaled *= scale
    scaled[values == -(1 << abs(width) - 1)] = np.nan
    return scaled


def fields_of(message: str, layout: Layout) -> dict[str, Any] | None:
    """What follows the number of a message in hexadecimal. None if it is too short."""
    whole, left = int(message, 16), 4 * len(message) - 12
    fields = {}
    for name, signed_width, scale in layout:
        width = abs(signed_width)
        if (left := left - width) < 0:
            return None
        value = whole >> left & ((1 << width) - 1)
        if signed_width < 0 and value >> (width - 1):
            value -= 1 << width
        fields[name] = value * scale
    fields.pop("", None)
    return fields
