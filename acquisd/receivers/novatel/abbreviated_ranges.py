"""RANGE in abbreviated ASCII, checked and read in bulk: eight characters at a time, as one word."""

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints, places_in_groups
from acquisd.receivers.frame_reading import Records, read_at
from acquisd.receivers.novatel import ranges

# Of each field before the tracking status
DECIMALS = (0, 0, 3, 3, 6, 3, 3, 1, 3)
_TOKENS = len(DECIMALS) + 2  # with the "<" and the status
_SIGNED, _UNUSED = ("adr_cycles", "doppler_hz"), ("pseudorange_sigma_m", "adr_sigma_cycles")
_EACH_BYTE = 0x0101_0101_0101_0101
_LAST_BYTES = np.array([(1 << 64) - (1 << 64 - 8 * count) for count in range(9)], np.uint64)
_NIBBLES = np.array(["0123456789abcdef".find(chr(byte)) for byte in range(256)]).astype(np.uint8)


def plain_logs(data: Bytes, starts: Ints, ends: Ints, counts: Ints) -> list[Records | None]:
    """The records of each span of lines. None unless it has so many rows, all in plain numbers."""
    is_gap = data <= ord(" ")
    token_ends = np.flatnonzero(is_gap[1:] > is_gap[:-1]) + 1
    firsts = np.searchsorted(token_ends, starts)
    is_plain = np.searchsorted(token_ends, ends) - firsts == _TOKENS * counts
    counts = counts * is_plain
    row_firsts = np.repeat(firsts, counts) + _TOKENS * places_in_groups(counts)
    rows, is_sound = _rows(
        data, np.array([token_ends[n:].take(row_firsts) for n in range(_TOKENS)])
    )
    lasts = np.cumsum(counts)
    is_plain[np.searchsorted(lasts, np.flatnonzero(~is_sound), "right")] = False
    spans = zip((lasts - counts).tolist(), lasts.tolist(), is_plain.tolist(), strict=True)
    return [rows[first:end] if is_wanted else None for first, end, is_wanted in spans]


def _rows(data: Bytes, ends: Ints) -> tuple[Records, Bools]:
    """`ends` is by token and row. A header lies before the first, so reading back is safe."""
    rows = np.zeros(ends.shape[1], ranges.RANGE)
    is_sound = read_at(data, ends[0] - 2, ">u2") == int.from_bytes(b"\n<")
    starts = ends[:-1] + 1
    # The first number follows the indent.
    starts[0] = ends[1] - 1 - (data[ends[1] - 2] > ord(" ")) * (1 + (data[ends[1] - 3] > ord(" ")))
    is_sound &= data[starts[0] - 1] == ord(" ")
    fields = zip(ranges.RANGE.names or (), DECIMALS, starts, ends[1:], strict=False)
    for name, decimals, start, end in fields:
        if name in _UNUSED:
            is_sound &= data.take(end - decimals - 1) == ord(".")
            continue
        widths = end - start
        if name in _SIGNED:
            widths -= (is_negative := data.take(start) == ord("-"))
        low, faults = _digits(data, end, widths, decimals)
        if widths.max(initial=0) > 8:
            high, high_faults = _digits(data, end - 8, widths - 8, 0)
            low, faults = high * 10**7 + low, faults | high_faults
        is_sound &= (faults == 0) & (widths > decimals + (decimals > 0))
        is_sound &= widths <= (16 if decimals else 3)
        values = low.view(np.int64) / 10**decimals if decimals else low
        rows[name] = values * (1.0 - 2.0 * is_negative) if name in _SIGNED else values
    nibbles = _NIBBLES.take(read_at(data, ends[-1] - 8, "<u8").view(np.uint8))
    rows["status"] = (nibbles[::2] << 4 | nibbles[1::2]).view(">u4")
    is_sound &= (nibbles.view(np.uint64) & 0xF0 * _EACH_BYTE == 0) & (ends[-1] - starts[-1] == 8)
    return rows, is_sound


def _digits(data: Bytes, ends: Ints, widths: Ints, decimals: int) -> tuple[Ints, Ints]:
    """The number that up to eight characters spell without their point, and 0 if they are sound."""
    point = 1 << 8 * (7 - decimals) if decimals else 0
    zeros = ord("0") * (_EACH_BYTE - point) + ord(".") * point
    word = read_at(data, ends - 8, "<u8")
    word ^= zeros
    word &= _LAST_BYTES.take(widths, mode="clip")
    # This carries into a byte's top bit if a digit is over 9, or the point is none.
    faults = (word | word + (0x76 * _EACH_BYTE + 9 * point)) & 0x80 * _EACH_BYTE
    if decimals:
        word += (word & point - 1) * 255  # the digits before the point move up into its place
    # Neighbours are joined into pairs, fours and the eight.
    for bits, mask in ((8, 0x00FF_00FF_00FF_00FF), (16, 0x0000_FFFF_0000_FFFF), (32, 0xFFFF_FFFF)):
        word *= 10 ** (bits // 8) << bits | 1
        word >>= bits
        word &= mask
    return word, faults
