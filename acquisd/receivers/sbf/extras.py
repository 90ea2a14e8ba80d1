"""MeasExtra: each signal's finer C/N0, and its count of losses of continuity (4.2.1)."""

import numpy as np

from acquisd.gnss.arrays import Ints, places_in_groups
from acquisd.receivers.contract import Findings, Frames
from acquisd.receivers.frame_reading import Records, read_at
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


def keys_of(epoch: Ints, receiver_channel: Ints, kind: Ints, number: Ints) -> Ints:
    """What ties a record to its row of MeasEpoch."""
    keys: Ints = ((epoch * 8 + (kind >> 5)) * 256 + receiver_channel) * 64 + number
    return keys


def extras_of_rows(
    extras: Frames, epoch_stamps_ms: Ints, keys: Ints, found: Findings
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
        return np.zeros(len(keys), np.float32), np.zeros(len(keys), np.int32)
    starts = np.repeat(firsts, counts) + places_in_groups(counts) * np.repeat(steps, counts)
    records = read_at(extras.data, starts, RECORD)
    kind, misc = records["type"], records["misc"] * np.repeat(heads["id"] >> 13 >= 3, counts)
    number = signal_numbers(kind, misc)
    theirs = keys_of(np.repeat(epochs, counts), records["receiver_channel"], kind, number)
    if np.array_equal(theirs, keys):  # a receiver sends both in one order
        return (misc & 7) / np.float32(32), records["losses"] + np.int32(1)
    order = np.argsort(theirs, kind="stable")
    match = order.take(np.searchsorted(theirs[order], keys), mode="clip")
    has_record = theirs[match] == keys
    fine_cn0_dbhz = (misc[match] & 7) * has_record / np.float32(32)
    return fine_cn0_dbhz, (records["losses"][match] + np.int32(1)) * has_record
