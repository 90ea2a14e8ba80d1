"""MeasExtra: each signal's finer C/N0, and its count of losses of continuity (4.2.1)."""

from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Ints, places_in_groups
from acquisd.receivers.contract import Findings, Frames
from acquisd.receivers.frame_reading import Records, read_at, read_runs
from acquisd.receivers.sbf.blocks import STAMPED_HEAD, count_blocks, signal_numbers, stamps_ms

HEAD = np.dtype([
    *STAMPED_HEAD,
    ("count_modulo_256", "u1"),
    ("record_bytes", "u1"),
    ("doppler_variance_factor", "<f4"),
])  # fmt: skip
RECORD = np.dtype([
    ("receiver_channel", "u1"),
    ("type", "u1"),
    ("corrections_variances_and_lock", "V10"),
    ("losses", "u1"),  # from revision 1; modulo 256
    ("phase_correction_and_info", "V2"),
    ("misc", "u1"),  # from revision 3; the low 3 bits are 32nds of a dB-Hz
])  # fmt: skip


class Signals(NamedTuple):
    """What ties a record to its row of MeasEpoch."""

    counts: Ints  # in each epoch
    receiver_channel: Ints
    antenna: Ints
    number: Ints

    def keys(self) -> Ints:
        epoch = np.arange(len(self.counts)).repeat(self.counts)
        keys: Ints = ((epoch * 8 + self.antenna) * 256 + self.receiver_channel) * 64 + self.number
        return keys


def extras_of_rows(
    extras: Frames, epoch_stamps_ms: Ints, ours: Signals, found: Findings
) -> tuple[Records, Ints]:
    """What to add to each row's C/N0; and 1 more than its count of losses, or else 0."""
    sizes = extras.ends - extras.starts
    epochs = np.flatnonzero(sizes >= HEAD.itemsize)
    heads = read_at(extras.data, extras.starts[epochs], HEAD)
    fits = (stamps_ms(heads) == epoch_stamps_ms[epochs]) & (heads["id"] >> 13 >= 1)
    fits &= heads["record_bytes"] >= RECORD.itemsize
    epochs, heads = epochs[fits], heads[fits]
    is_unusable = sizes > 0
    is_unusable[epochs] = False
    count_blocks(extras, extras.starts[is_unusable], "unusable", found)

    firsts, steps = extras.starts[epochs] + HEAD.itemsize, heads["record_bytes"].astype(np.int64)
    counts = (extras.ends[epochs] - firsts) // steps
    if not counts.sum():
        return np.zeros(len(ours.number), np.float32), np.zeros(len(ours.number), np.int32)
    if (steps == RECORD.itemsize).all():
        records = read_runs(extras.data, firsts, counts, RECORD)
    else:
        starts = firsts.repeat(counts) + places_in_groups(counts) * steps.repeat(counts)
        records = read_at(extras.data, starts, RECORD)
    kind, channel, losses, misc = (
        records[name].copy() for name in ("type", "receiver_channel", "losses", "misc")
    )
    misc *= np.repeat(heads["id"] >> 13 >= 3, counts)
    their_counts = np.zeros_like(ours.counts)
    their_counts[epochs] = counts
    theirs = Signals(their_counts, channel, kind >> 5, signal_numbers(kind, misc))
    fine_cn0_dbhz, marks = (misc & 7).astype(np.float32) / 32, losses.astype(np.int32) + 1
    if all(map(np.array_equal, theirs, ours)):  # a receiver sends both in one order
        return fine_cn0_dbhz, marks
    their_keys, keys = theirs.keys(), ours.keys()
    order = np.argsort(their_keys, kind="stable")
    match = order.take(np.searchsorted(their_keys[order], keys), mode="clip")
    has_record = their_keys[match] == keys
    return fine_cn0_dbhz[match] * has_record, marks[match] * has_record
