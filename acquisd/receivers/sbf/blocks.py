"""What all SBF blocks share: the head, and the numbers of satellites and signals (4.1)."""

import numpy as np

from acquisd.gnss.arrays import Bools, Ints
from acquisd.gnss.signals import satellite_number
from acquisd.gnss.time import WEEK_S
from acquisd.receivers.contract import Findings, Frames
from acquisd.receivers.frame_reading import Records, count_types, read_at, signal_table
from acquisd.receivers.weeks import week_or_zero

HEAD = [("sync", ">u2"), ("crc", "<u2"), ("id", "<u2"), ("block_bytes", "<u2")]
BLOCK_NUMBER = 0x1FFF  # of the ID; the rest is the revision
UNKNOWN_WEEK = 0xFFFF
STAMPED_HEAD = [*HEAD, ("time_of_week_ms", "<u4"), ("week", "<u2")]
DO_NOT_USE = -2e10  # in any floating-point field

# Each run of SVIDs, and its first satellite. 62 is a GLONASS satellite of unknown slot.
_SVIDS = {
    range(1, 38): "G01",
    range(38, 62): "R01",
    range(63, 69): "R25",
    range(71, 107): "E01",
    range(120, 141): "S20",
    range(141, 181): "C01",
    range(181, 191): "J01",
    range(191, 198): "I01",
    range(198, 216): "S41",
    range(216, 223): "I08",
    range(223, 246): "C41",
    range(250, 252): "G38",
}
SATELLITES = np.zeros(256, np.uint16)
for _svids, _first in _SVIDS.items():
    SATELLITES[_svids] = satellite_number(_first) + np.arange(len(_svids))

_SIGNAL_NAMES = (
    {0: "G1C", 1: "G1W", 2: "G2W", 3: "G2L", 4: "G5Q", 5: "G1L"}
    | {8: "R1C", 9: "R1P", 10: "R2P", 11: "R2C", 12: "R3Q"}
    | {17: "E1C", 19: "E6C", 20: "E5Q", 21: "E7Q", 22: "E8Q"}
    | {13: "C1P", 14: "C5P", 28: "C2I", 29: "C7I", 30: "C6I", 34: "C7D"}
    | {6: "J1C", 7: "J2L", 26: "J5Q", 32: "J1L", 33: "J1Z", 38: "J1E", 39: "J5P"}
    | {24: "S1C", 25: "S5I", 15: "I5A", 37: "I1P"}
)
SIGNALS = signal_table({0: _SIGNAL_NAMES}, (1, 64))[0]
# The guide gives QZSS's L6 no RINEX code, but other signals' Dopplers may be counted from its own.
CARRIED_AS = signal_table({0: _SIGNAL_NAMES | {27: "J6S"}}, (1, 64))[0]


def chosen(frames: Frames, which: Bools | Ints) -> Frames:
    return Frames(frames.data, frames.starts[which], frames.ends[which])


def count_blocks(frames: Frames, starts: Ints, flaw: str, found: Findings) -> None:
    """For those of a type that we read, and that are of no use."""
    if len(starts):
        numbers = read_at(frames.data, starts, HEAD)["id"] & BLOCK_NUMBER
        count_types(numbers, f"SBF {{}}, {flaw}", found.unused)


def read_blocks(frames: Frames, layout: np.dtype[np.void], found: Findings) -> tuple[Ints, Records]:
    """The starts and fields of the blocks that are long enough. Revisions only add to the end."""
    is_whole = frames.ends - frames.starts >= layout.itemsize
    count_blocks(frames, frames.starts[~is_whole], "malformed", found)
    starts = frames.starts[is_whole]
    return starts, read_at(frames.data, starts, layout)


def stamps_ms(blocks: Records) -> Ints:
    """GPS time since 1980, or -1 while the receiver does not know it."""
    week, of_week_ms = week_or_zero(blocks["week"]), blocks["time_of_week_ms"]
    known = (blocks["week"] != UNKNOWN_WEEK) & (of_week_ms < WEEK_S * 1000)
    return np.where(known, week * WEEK_S * 1000 + of_week_ms, -1)


def signal_numbers(kind: Ints, info: Ints) -> Ints:
    """31 says that the number is 32 plus the top five bits of `info`."""
    number: Ints = kind & 31
    number += (number == 31) * (1 + (info >> 3))
    return number
