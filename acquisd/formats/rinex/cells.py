"""Formats whole columns of observations as RINEX's F14.3,I1,I1, by table look-up."""

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Bytes, Floats, Ints
from acquisd.gnss.observations import HALF_CYCLE
from acquisd.gnss.signals import SATELLITES_PER_SYSTEM, SYSTEMS, satellite_name

CELL_BYTES = 16
VALUE_BYTES = 14
SPACE = ord(" ")
SATELLITE_NAMES = np.array(
    [satellite_name(number) for number in range(len(SYSTEMS) * SATELLITES_PER_SYSTEM)], "S3"
)
_FLAG_CHARACTERS = np.frombuffer(b" 123456789", np.uint8)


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


def fitted(phase_cycles: Floats) -> tuple[Floats, Ints]:
    """Phases that fit the field, and by how many times 10⁹ cycles each was shifted for that."""
    is_outside = (phase_cycles <= -999_999_999.4) | (phase_cycles >= 9_999_999_999.4)
    shifts = np.zeros(len(phase_cycles), np.int32)
    if not is_outside.any():
        return phase_cycles, shifts
    # Never near zero, which a reader takes for no phase
    shifts[is_outside] = phase_cycles[is_outside] // 1e9 - 1
    return phase_cycles - 1e9 * shifts, shifts


def cells(values: Floats) -> Bytes:
    """A row of 16 characters for each value, with both flags blank. No value may be NaN."""
    thousandths = np.rint(np.abs(values) * 1000).astype(np.int64)
    largest = thousandths.max(initial=0)
    tenths = thousandths // 100
    words = np.empty((len(values), 4), "<u4")
    words[:, 3] = _LAST_DECIMALS.take(thousandths - tenths * 100)
    # Strengths fill only two words, and Dopplers three.
    if largest < 10**5:
        words.view("<u8")[:, 0] = int.from_bytes(b" " * 8)
        words[:, 2] = _AROUND_POINT.take(tenths)
    else:
        high = tenths // 1000
        words[:, 2] = _AROUND_POINT.take(tenths - np.maximum(high - 1, 0) * 1000)
        if largest < 10**9:
            words[:, 0] = _FOUR_DIGITS[0]
            words[:, 1] = _FOUR_DIGITS.take(high)
        else:
            top = high // 10_000
            words[:, 0] = _FOUR_DIGITS.take(top)
            words[:, 1] = _FOUR_DIGITS.take(high - np.maximum(top - 1, 0) * 10_000)
    text = words.view(np.uint8)
    negative = np.flatnonzero(values < 0)
    if len(negative):
        sizes, places = thousandths[negative], negative * CELL_BYTES + 8
        for power in _POWERS_OF_TEN[largest >= _POWERS_OF_TEN]:
            places -= sizes >= power
        text.ravel()[places] = ord("-")
    return text


def add_phase_flags(text: Bytes, flags: Ints, slip: int, cn0_dbhz: NDArray[np.float32]) -> None:
    """Fills in loss of lock and strength. `slip` has the bits of `flags` that count as one."""
    each = np.arange(256)
    text[:, 14] = _FLAG_CHARACTERS[(each & slip > 0) + 2 * (each & HALF_CYCLE > 0)].take(flags)
    # fmax turns NaN into 0, which is left blank.
    text[:, 15] = _FLAG_CHARACTERS.take(np.fmax(np.clip(cn0_dbhz / 6, 1, 9), 0).astype(np.uint8))


def trimmed(lines: Bytes, lengths: Ints) -> bytes:
    """The first `lengths` characters of each row, and a line end, for which there must be room."""
    width = lines.shape[1]
    lines[np.arange(len(lines)), lengths] = ord("\n")
    kept = np.tri(width, dtype=bool).take(lengths, axis=0)
    return bytes(lines[kept].data)
