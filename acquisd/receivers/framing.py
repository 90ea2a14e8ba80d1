"""Finds the frames of several protocols in one buffer, whatever lies between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints, ranges
from acquisd.receivers.contract import Decoder, Frames


class Scan(NamedTuple):
    frames: list[Frames]  # for each decoder
    decided_bytes: int  # the rest may be the beginning of a frame
    damaged_frames: int


def scan(data: Bytes, decoders: Sequence[Decoder], *, final: bool, likeliest: int = 0) -> Scan:
    """With `final`, no more bytes will come, so an incomplete frame is passed over.

    Every byte that could begin a frame is tried, also inside a frame that failed its checksum:
    the damaged field may be the length. To save time, the other decoders look only between the
    frames of the `likeliest`.
    """
    good, damaged, incomplete = [], [], []
    gaps: Ints | None = None
    for index in sorted(range(len(decoders)), key=lambda index: index != likeliest):
        decoder = decoders[index]
        if gaps is None:
            starts = _possible_starts(data, decoder)
        else:
            starts = gaps[data[gaps] == decoder.FIRST_BYTE]
        if index != likeliest and not len(starts):
            continue
        has_head = starts + decoder.HEAD_BYTES <= len(data)
        incomplete.append(starts[~has_head])
        starts = starts[has_head]
        lengths = decoder.lengths(data, starts)
        if index != likeliest and not lengths.any():
            continue
        ends = starts + lengths
        incomplete.append(starts[ends > len(data)])
        complete = (ends > starts) & (ends <= len(data))
        starts, ends = starts[complete], ends[complete]
        intact = decoder.intact(data, starts, ends) if len(starts) else np.zeros(0, bool)
        good.append(np.stack([starts, ends, np.full(len(starts), index)])[:, intact])
        damaged.append(starts[~intact])
        if index == likeliest:
            gaps = _few_gaps(starts[intact], ends[intact], len(data))

    table = np.concatenate(good, axis=1)
    table = table[:, np.argsort(table[0], kind="stable")]
    starts, ends, owners = table[:, _outermost(table[0], table[1])]
    undecided = _outside(np.concatenate(incomplete), starts, ends)
    decided_bytes = len(data) if final or not len(undecided) else int(undecided.min())
    frames = [Frames(data, starts[:0], ends[:0])] * len(decoders)
    for index in np.flatnonzero(np.bincount(owners)).tolist():
        chosen = (owners == index) & (starts < decided_bytes)
        frames[index] = Frames(data, starts[chosen], ends[chosen])
    return Scan(
        frames,
        decided_bytes,
        int((_outside(np.concatenate(damaged), starts, ends) < decided_bytes).sum()),
    )


def _possible_starts(data: Bytes, decoder: Decoder) -> Ints:
    if decoder.SECOND_BYTE is None:
        return np.flatnonzero(data == decoder.FIRST_BYTE)
    words = np.zeros(len(data) // 8 + 1, np.uint64)
    may_start, heads = words.view(bool), max(len(data) + 1 - decoder.HEAD_BYTES, 0)
    np.equal(data, decoder.FIRST_BYTE, out=may_start[: len(data)])
    may_start[:heads] &= data[1 : heads + 1] == decoder.SECOND_BYTE
    # So few are left that it pays to look at eight at a time.
    near = (np.flatnonzero(words != 0)[:, None] * 8 + np.arange(8)).ravel()
    starts: Ints = near[may_start[near]]
    return starts


def _few_gaps(starts: Ints, ends: Ints, size: int) -> Ints | None:
    """The places outside these frames, unless there are too many to be worth listing."""
    gap_starts = np.maximum.accumulate(np.append(0, ends))
    counts = np.maximum(np.append(starts, size) - gap_starts, 0)
    return ranges(gap_starts, counts) if counts.sum() < size / 8 else None


def _outermost(starts: Ints, ends: Ints) -> Bools:
    """A frame that begins inside another is part of that one's content."""
    keep = np.ones(len(starts), bool)
    if (starts[1:] < ends[:-1]).any():
        reached = 0
        for index, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
            keep[index] = start >= reached
            reached = end if start >= reached else reached
    return keep


def _outside(places: Ints, starts: Ints, ends: Ints) -> Ints:
    end_before = np.append(0, ends)[np.searchsorted(starts, places, side="right")]
    return places[places >= end_before]
