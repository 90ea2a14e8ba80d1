"""Formats whole columns of observations as RINEX's F14.3,I1,I1, by table look-up."""

import numpy as np

from acquisd.gnss.arrays import Bytes, Floats, Ints

CELL_BYTES = 16
SPACE = ord(" ")


def _words(*columns: Ints | int) -> Ints:
    """Four columns of characters as one column of words."""
    return np.stack(np.broadcast_arrays(*columns), axis=1).astype(np.uint8).view("<u4").ravel()


def _digit(numbers: Ints, place: int, *, blank_if_leading: bool = False) -> Ints:
    digit = numbers // place % 10 + ord("0")
    return np.where(numbers < place, SPACE, digit) if blank_if_leading else digit


# A cell is four words: "1234" "5678" "90.1" "23LS". The first half of a table has leading blanks,
# and the second half leading zeros, for when an earlier word has digits.
_N = np.arange(10_000)
_FOUR_DIGITS = np.concatenate([
    _words(*(_digit(_N, place, blank_if_leading=blank) for place in (1000, 100, 10, 1)))
    for blank in (True, False)
])  # fmt: skip
_N = np.arange(1000)
_AROUND_POINT = np.concatenate([
    _words(_digit(_N, 100, blank_if_leading=blank), _digit(_N, 10), ord("."), _digit(_N, 1))
    for blank in (True, False)
])  # fmt: skip
_N = np.arange(100)
_LAST_DECIMALS = _words(_digit(_N, 10), _digit(_N, 1), SPACE, SPACE)
_POWERS_OF_TEN = 10 ** np.arange(4, 13)


def cells(values: Floats) -> Bytes:
    """A row of 16 characters for each value, with both flags blank. No value may be NaN."""
    thousandths = np.rint(np.abs(values) * 1000).astype(np.int64)
    high = thousandths // 100_000
    low = (thousandths - high * 100_000).astype(np.int32)
    top, tenths = high // 10_000, low // 100
    words = np.empty((len(values), 4), "<u4")
    words[:, 0] = _FOUR_DIGITS[top]
    words[:, 1] = _FOUR_DIGITS[high - (top - (top > 0)) * 10_000]
    words[:, 2] = _AROUND_POINT[tenths + (high > 0) * 1000]
    words[:, 3] = _LAST_DECIMALS[low - tenths * 100]
    text = words.view(np.uint8)
    negative = np.flatnonzero(values < 0)
    more_digits = np.searchsorted(_POWERS_OF_TEN, thousandths[negative], side="right")
    text[negative, 8 - more_digits] = ord("-")
    return text


def flag_characters(flags: Ints) -> Bytes:
    """One digit each; zero is left blank."""
    return np.frombuffer(b" 123456789", np.uint8)[flags]


def trimmed(lines: Bytes, lengths: Ints) -> bytes:
    """The first `lengths` characters of each row, and a line end, for which there must be room."""
    width = lines.shape[1]
    lines[np.arange(len(lines)), lengths] = ord("\n")
    kept = np.tri(width, dtype=bool)[lengths]
    return bytes(lines[kept].data)
