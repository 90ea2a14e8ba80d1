"""Reads the numbers of a RINEX navigation file: one, or those of many records at once."""

import math
from collections.abc import Sequence
from itertools import accumulate, chain, pairwise

import numpy as np

FIELD_WIDTH, FIELDS_PER_LINE = 19, 4
_LINE = f"%-{FIELDS_PER_LINE * FIELD_WIDTH}.{FIELDS_PER_LINE * FIELD_WIDTH}s"

# Nearly every field is D19.12. Its shape has 9 for a digit, and - for either sign.
_SHAPES = bytes.maketrans(b"012345678Dde+", b"999999999EEE-")
_USUAL_SHAPES = [start + b".999999999999E-99" for start in (b" 9", b"-9", b"  ", b" -")]
_BLANK = b" " * FIELD_WIDTH
_DIGITS = bytes(max(b"0123456789".find(byte), 0) for byte in range(256))
# What each column is worth in the digits as a whole number, and in the exponent
_WORTH = np.array(
    [[0, 1e12, 0, *(10**n for n in range(11, -1, -1)), 0, 0, 0, 0], [0] * 17 + [10, 1]]
)
_EXPONENT_SIGN, _DECIMALS = 16, 12
# A float holds these and the digits exactly, so their quotient is what `float` would read.
_POWERS_OF_TEN = np.array([float(10**n) for n in range(23)])


def number(text: str) -> float:
    """A blank is zero, as in Fortran."""
    if math.isnan(value := _number_or_nan(text)):
        raise ValueError(f"{text.strip()!r} is not a number")
    return value


def numbers_of(records: Sequence[list[str]]) -> list[list[float]]:
    """Four for each of a record's lines, which lack their margin. The first is the date's field,
    and is 0. NaN stands where `number` would raise."""
    lines = tuple(chain.from_iterable(records))
    text = _LINE * len(lines) % lines
    plain = text.encode("ascii", "replace")
    shapes = np.frombuffer(plain.translate(_SHAPES), f"S{FIELD_WIDTH}")
    digits = np.frombuffer(plain.translate(_DIGITS), np.uint8).reshape(-1, FIELD_WIDTH)
    is_minus = np.frombuffer(plain, np.uint8).reshape(-1, FIELD_WIDTH) == ord("-")
    wholes, exponents = _WORTH @ digits.T
    shifts = _DECIMALS + np.where(is_minus[:, _EXPONENT_SIGN], exponents, -exponents).astype(int)
    values = wholes / _POWERS_OF_TEN.take(shifts, mode="clip")
    values[is_minus[:, 0] | is_minus[:, 1]] *= -1
    is_read = np.isin(shapes, [*_USUAL_SHAPES, _BLANK]) & (shifts >= 0)
    is_read &= shifts < len(_POWERS_OF_TEN)

    firsts = [0, *accumulate(FIELDS_PER_LINE * len(each) for each in records)]
    dates = [first for first in firsts if first < len(values)]
    values[dates], is_read[dates] = 0, True
    starts = (np.flatnonzero(~is_read) * FIELD_WIDTH).tolist()
    values[~is_read] = [_number_or_nan(text[start : start + FIELD_WIDTH]) for start in starts]
    found = values.tolist()
    return [found[first:end] for first, end in pairwise(firsts)]


def _number_or_nan(text: str) -> float:
    try:
        value = float(text.replace("D", "E").replace("d", "E"))
    except ValueError:
        return math.nan if text.strip() else 0.0
    return value if math.isfinite(value) else math.nan
