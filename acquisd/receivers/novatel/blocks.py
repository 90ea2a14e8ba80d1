"""The layout of RANGECMP4 and RANGECMP5: where each satellite's block lies, and what it holds.

A log has a mask of systems. Each system has masks of satellites and of signals, a matrix of which
satellite has which signal, and then a block for each satellite: a head, and its signals.
"""

from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Bools, Floats, Ints, places_in_groups
from acquisd.receivers.novatel.packed import GLONASS, Bits, Payloads, signed

SYSTEM_MASK_BITS, SATELLITE_MASK_BITS, SIGNAL_MASK_BITS = 16, 64, 16
HEAD_BITS, CHANNEL_BITS = 4, 5
MOST_PADDING_BITS = 31
NO_CODE = (1 << 37) - 1
CODE_STEP_M, PHASE_STEP_M, RATE_STEP_M_S = 0.0005, 0.0001, 0.0001


class Widths(NamedTuple):
    """Of a signal's fields, in bits. `flags` has the strength, lock time and deviations too."""

    flags: int
    code: int
    phase: int
    rate: int


# For a satellite's first signal and for its others: in a reference block, then in a differential
RANGECMP4 = np.array([
    Widths(25, 37, 23, 26), Widths(25, 20, 23, 14), Widths(25, 19, 16, 18), Widths(25, 19, 16, 14)
])  # fmt: skip
RANGECMP5 = np.array([Widths(27, 37, 23, 28), Widths(27, 20, 23, 16)])


class Satellites(NamedTuple):
    """A row for each block."""

    place: Ints  # of its first signal
    log: Ints
    system: Ints
    bit: Ints  # in the mask of satellites
    head: Ints  # 1 bit: differential; 3: the reference's ID; in a GLONASS reference, 5: channel
    signal_mask: Ints  # of its system
    included: Ints  # a bit for each signal of that mask


class Signals(NamedTuple):
    """A row for each signal. NaN is a value that the receiver marks as missing."""

    block: Ints
    kind: Ints
    flags: Ints
    code_m: Floats
    phase_m: Floats
    rate_m_s: Floats


class Blocks:
    """The logs of a batch are walked side by side, a satellite at a step."""

    def __init__(self, payloads: Payloads, widths: Ints) -> None:
        self._bits = bits = Bits(payloads)
        self._widths = widths
        self._reached = bits.starts + SYSTEM_MASK_BITS
        systems = bits.at(bits.starts) & 0xFFFF
        parts = [np.zeros((len(Satellites._fields), 0), np.int64)]
        for system in range(int(np.bitwise_or.reduce(systems, initial=0)).bit_length()):
            logs = np.flatnonzero((systems >> system & 1 > 0) & (self._reached <= bits.ends))
            if len(logs):
                parts.append(np.array(self._walk(system, logs)))
        spare_bits = bits.ends - self._reached
        self.is_whole: Bools = (spare_bits >= 0) & (spare_bits <= MOST_PADDING_BITS)
        table = np.concatenate(parts, axis=1)
        if widths is RANGECMP5:  # it reserves the mark of a differential block
            found = Satellites(*table)
            self.is_whole[found.log[found.head & 1 > 0]] = False
        order = np.argsort(table[0], kind="stable")
        self.satellites = Satellites(*table[:, order[self.is_whole[table[1, order]]]])
        self.signal_counts = np.bitwise_count(self.satellites.included).astype(np.int64)
        counts = np.bincount(self.satellites.log, self.signal_counts, len(payloads))
        self.counts = counts.astype(np.int64)

    def _walk(self, system: int, logs: Ints) -> Satellites:
        bits, start = self._bits, self._reached[logs]
        halves = np.stack([bits.at(start), bits.at(start + 32)], axis=1).astype("<u4")
        owner, bit = _set_bits(halves, SATELLITE_MASK_BITS)
        counts = np.bincount(owner, minlength=len(logs))
        signal_mask = bits.at(start + SATELLITE_MASK_BITS) & 0xFFFF
        columns = np.bitwise_count(signal_mask).astype(np.int64)
        matrix, step = start + SATELLITE_MASK_BITS + SIGNAL_MASK_BITS, places_in_groups(counts)
        included = bits.at(matrix[owner] + step * columns[owner]) & (1 << columns[owner]) - 1

        # Each block's size either way, by step and log. Which way, only its first bit tells.
        signals = np.bitwise_count(included).astype(np.int64)
        heads = HEAD_BITS + CHANNEL_BITS * (system == GLONASS), HEAD_BITS
        sizes = np.zeros((counts.max(), 2, len(logs)), np.int64)
        for way, (first, other) in enumerate(self._widths.sum(axis=1).reshape(-1, 2).tolist()):
            sizes[step, way, owner] = heads[way] + signals * other + (signals > 0) * (first - other)
        places, reached = np.zeros((len(sizes), len(logs)), np.int64), matrix + counts * columns
        for index, (as_reference, as_differential) in enumerate(sizes):
            places[index] = reached
            reached = reached + np.where(bits.at(reached) & 1, as_differential, as_reference)
        self._reached[logs] = reached

        head = bits.at(place := places[step, owner]) & 0x1FF
        place += np.where(head & 1, heads[1], heads[0])
        systems = np.full(len(bit), system)
        return Satellites(place, logs[owner], systems, bit, head, signal_mask[owner], included)

    def signals(self) -> Signals:
        """As sent: most values are offsets from others."""
        bits, satellites = self._bits, self.satellites
        block, column = _set_bits(satellites.included.astype("<u2"), SIGNAL_MASK_BITS)
        masks, mask_of_block = np.unique(satellites.signal_mask, return_inverse=True)
        lacks = masks[:, None] >> np.arange(SIGNAL_MASK_BITS) & 1 == 0
        kind = np.argsort(lacks, axis=1, kind="stable")[mask_of_block[block], column]

        position = places_in_groups(self.signal_counts)
        first_form = 2 * (satellites.head & 1)[block]
        form, sizes = first_form + (position > 0), self._widths.sum(axis=1)
        place = satellites.place[block] + (position > 0) * sizes[first_form]
        place += np.maximum(position - 1, 0) * sizes[form]
        _, code_bits, phase_bits, rate_bits = (widths[form] for widths in self._widths.T)
        flags_bits = int(self._widths[0, 0])
        code, rest = bits.at(place + flags_bits), bits.at(place + flags_bits + code_bits)
        whole_m = np.where(code & NO_CODE == NO_CODE, np.nan, (code & NO_CODE) * CODE_STEP_M)
        return Signals(
            block,
            kind,
            bits.at(place),
            np.where(form == 0, whole_m, _offsets(code, code_bits, CODE_STEP_M)),
            _offsets(rest, phase_bits, PHASE_STEP_M),
            _offsets(rest >> phase_bits, rate_bits, RATE_STEP_M_S),
        )


def _set_bits(masks: Ints, width: int) -> tuple[Ints, Ints]:
    """For each bit that is set, its mask and its place there."""
    places = np.flatnonzero(np.unpackbits(masks.view(np.uint8), bitorder="little").view(bool))
    return places // width, places % width


def _offsets(words: Ints, widths: Ints, step: float) -> Floats:
    """A field's lowest number means that there is no value."""
    values = signed(words, widths)
    return np.where(values == -1 << widths - 1, np.nan, values * step)
