"""The records of ASCII measurement logs. A text is what follows the count: each field has a comma
before it. Text that does not hold as many records as its count says raises ValueError."""

from binascii import a2b_hex
from collections.abc import Sequence

import numpy as np

from acquisd.gnss.arrays import Bytes, Ints
from acquisd.receivers.frame_reading import Records, read_at
from acquisd.receivers.unicore.measurements import RECORD

# As receivers print a record: its marks, and for each field that we use its place among them, its
# most digits before the point, and its digits after it.
_MARKS = b",,,.,.,,,.,,,.,"
_PRINTED = {
    "channel_plus_7": (0, 4, 0),
    "number": (1, 4, 0),
    "pseudorange_m": (2, 8, 3),
    "adr_cycles": (4, 9, 6),
    "doppler_hz": (8, 8, 3),
    "cn0_100ths": (10, 4, 0),
    "lock_s": (12, 8, 3),
}
_SIGNED = ("adr_cycles", "doppler_hz")
_WORD_BYTES = 8
_EACH_BYTE = 0x0101010101010101
# By the number of digits: the bytes that they take at the end of a word
_LAST_BYTES = np.array([2**64 - 2 ** (64 - 8 * digits) for digits in range(9)], np.uint64)


def records(text: bytes, count: int, layout: np.dtype[np.void]) -> Records:
    """Of one log, however its numbers are written."""
    if layout is not RECORD:
        rows = np.frombuffer(a2b_hex(text.replace(b",", b"")), layout)
        if len(rows) != count:
            raise ValueError
        return rows
    names, fields = RECORD.names or (), text.decode().split(",")[1:]
    if len(fields) != count * len(names):
        raise ValueError
    rows = np.zeros(count, RECORD)
    for name in _PRINTED:
        rows[name] = fields[names.index(name) :: len(names)]
    rows["status"] = [int(each, 16) for each in fields[len(names) - 1 :: len(names)]]
    return rows


def full_records(texts: Sequence[bytes], counts: Ints) -> Records:
    """The same for many uncompressed logs, ten times as fast, if all are printed as usual."""
    data = np.frombuffer(b"".join([b"0" * _WORD_BYTES, *texts, b","]), np.uint8)
    marks = np.flatnonzero(data | 2 == ord("."))  # a comma differs from a point in that bit
    text_ends = _WORD_BYTES + np.cumsum([len(text) for text in texts])
    _require(np.searchsorted(marks, text_ends) == np.cumsum(counts) * len(_MARKS))
    _require(data[marks[:-1]].tobytes() == _MARKS * int(counts.sum()))
    starts, ends = (each.reshape(-1, len(_MARKS)).T for each in (marks[:-1], marks[1:]))
    rows = np.zeros(counts.sum(), RECORD)
    for name, (place, most_digits, decimals) in _PRINTED.items():
        first, end = starts[place] + 1, ends[place].copy()
        is_negative = data[first] == ord("-") if name in _SIGNED else False
        digits = end - first - is_negative
        _require((digits > 0) & (digits <= most_digits))
        values = _whole_numbers(data, end, np.minimum(digits, _WORD_BYTES))
        if most_digits > _WORD_BYTES:
            rest = np.maximum(digits - _WORD_BYTES, 0)
            values += _whole_numbers(data, end - _WORD_BYTES, rest) * 10**_WORD_BYTES
        if not decimals:
            rows[name] = values
            continue
        _require(ends[place + 1] - end == decimals + 1)
        values = values * 10**decimals + _whole_numbers(data, end + decimals + 1, decimals)
        # One division of exact numbers, so the result is that of float().
        rows[name] = values / np.where(is_negative, -(10.0**decimals), 10.0**decimals)
    _require(ends[-1] - starts[-1] == _WORD_BYTES + 1)
    rows["status"] = np.frombuffer(a2b_hex(read_at(data, starts[-1] + 1, "V8").tobytes()), ">u4")
    return rows


def _whole_numbers(data: Bytes, ends: Ints, digits: Ints | int) -> Ints:
    """Up to eight digits make one 64-bit word, in which they are joined by twos, fours, eights."""
    words = (read_at(data, ends - _WORD_BYTES, "<u8") ^ ord("0") * _EACH_BYTE) & _LAST_BYTES[digits]
    _require(words.view(np.uint8).max(initial=0) <= 9)
    words = (words * (10 << 8 | 1) >> 8) & 0x00FF00FF00FF00FF
    words = (words * (100 << 16 | 1) >> 16) & 0x0000FFFF0000FFFF
    numbers: Ints = (words * (10_000 << 32 | 1) >> 32).view(np.int64)
    return numbers


def _require(condition: object) -> None:
    if not np.all(np.asarray(condition)):
        raise ValueError
