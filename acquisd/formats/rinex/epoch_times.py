"""Which epochs one of our own RINEX observation files holds, without reading their values."""

import re
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Ints
from acquisd.gnss.time import GPS_EPOCH, SECOND_NS

_END_OF_HEADER = re.compile(rb"END OF HEADER *(?=\n)")
# In version 2 and in later ones, from the year's last two digits on. No value has 7 decimals.
_EPOCH = re.compile(rb"\n(?: |> \d\d)([ \d]\d(?: [ \d]\d){5}\.\d{7})  [01]")
_LAYOUT_LABELS = (b"RINEX VERSION / TYPE", b"# / TYPES OF OBSERV", b"SYS / # / OBS TYPES")


class EpochTimes(NamedTuple):
    times_ns: Ints
    interval_ns: int  # 0 if the header gives none
    layout: tuple[bytes, ...]  # the header's records that decide how values are written
    header_bytes: int


def epoch_times(chunks: Iterable[bytes]) -> EpochTimes:
    """The first chunk must hold the whole header."""
    first = next(chunks := iter(chunks), b"")
    header_bytes = match.end() if (match := _END_OF_HEADER.search(first)) else len(first)
    records = [(line[:60], line[60:].strip()) for line in first[:header_bytes].splitlines()]
    texts, rest = [], b""
    for chunk in chain([first[header_bytes:]], chunks):
        lines = rest + chunk
        end = max(lines.rfind(b"\n"), 0)
        texts += _EPOCH.findall(lines, 0, end)
        rest = lines[end:]
    intervals_s = [float(text[:10]) for text, label in records if label == b"INTERVAL"]
    return EpochTimes(
        _times_ns(texts),
        round(1000 * sum(intervals_s[:1])) * SECOND_NS // 1000,
        tuple(text for text, label in records if label in _LAYOUT_LABELS),
        header_bytes,
    )


def _times_ns(texts: list[bytes]) -> Ints:
    # A blank's low four bits are 0, as a digit's are its value.
    digits = (np.frombuffer(b"".join(texts), np.uint8).reshape(-1, 25) & 15).astype(np.int64)
    year, month, day, hour, minute, second = (10 * digits[:, 0:18:3] + digits[:, 1:18:3]).T
    months = 12 * np.where(year < 80, year + 30, year - 70) + month - 1
    days = (months.astype("M8[M]").astype("M8[D]") - np.datetime64(GPS_EPOCH, "D")).astype(np.int64)
    seconds = ((days + day - 1) * 24 + hour) * 3600 + minute * 60 + second
    times_ns: Ints = seconds * SECOND_NS + digits[:, 18:] @ 10 ** np.arange(8, 1, -1)
    return times_ns
