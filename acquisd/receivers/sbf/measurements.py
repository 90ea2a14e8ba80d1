"""MeasEpoch (4.2.1).

Each satellite has a master signal with whole values, followed by slaves with offsets from them.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from acquisd.gnss import signals
from acquisd.gnss.arrays import Bytes, Floats, Ints, picked
from acquisd.gnss.ledger import Reason
from acquisd.gnss.observations import HALF_CYCLE, UNRESOLVED_PHASE, Observations
from acquisd.gnss.time import MILLISECOND_NS
from acquisd.receivers.contract import Findings, Frames
from acquisd.receivers.frame_reading import Records, read_at
from acquisd.receivers.sbf.blocks import (
    CARRIED_AS,
    SATELLITES,
    SIGNALS,
    STAMPED_HEAD,
    chosen,
    count_blocks,
    signal_numbers,
    stamps_ms,
)
from acquisd.receivers.sbf.extras import Signals, extras_of_rows

EPOCH_HEAD = np.dtype([
    *STAMPED_HEAD,
    ("masters", "u1"),
    ("master_bytes", "u1"),
    ("slave_bytes", "u1"),
    ("flags", "u1"),
    ("clock_jumps_ms", "u1"),
    ("reserved", "V1"),
])  # fmt: skip
E6B_USED, SCRAMBLED = 0x40, 0x80

MASTER = np.dtype([
    ("receiver_channel", "u1"),
    ("type", "u1"),  # 5 bits of signal number, then the antenna
    ("svid", "u1"),
    ("code_high", "u1"),  # the low 4 bits
    ("code_low_mm", "<u4"),
    ("doppler_1e4_hz", "<i4"),
    ("phase_low_mcycles", "<u2"),  # relative to the code
    ("phase_high", "i1"),
    ("cn0_quarter_dbhz", "u1"),
    ("lock_s", "<u2"),
    ("info", "u1"),
    ("slaves", "u1"),
])  # fmt: skip
SLAVE = np.dtype([
    ("type", "u1"),
    ("lock_s", "u1"),
    ("cn0_quarter_dbhz", "u1"),
    ("offsets_high", "i1"),  # 3 bits for the code, then 5 for the Doppler
    ("phase_high", "i1"),
    ("info", "u1"),
    ("code_low_mm", "<u2"),
    ("phase_low_mcycles", "<u2"),
    ("doppler_low_1e4_hz", "<u2"),
])  # fmt: skip
HALF_CYCLE_AMBIGUOUS = 4  # in `info`
# A slave's lock time stops here. Any signal can become a slave, and must not seem to slip then.
LONGEST_LOCK_S = 254
NO_LOCK = 0xFFFF  # a slave has one such byte

_SYSTEM_OF_SIGNAL = np.array(
    [0xFF, *(signals.SYSTEMS.index(name[0]) for name in signals.SIGNAL_NAMES[1:])], np.uint8
)
# By signal number, and by the GLONASS channel's byte
_CARRIERS_HZ = signals.carrier_hz(CARRIED_AS[:, None], np.arange(256)).ravel()
_E6B, _E6C = signals.SIGNALS["E6B"], signals.SIGNALS["E6C"]


class _Rows(NamedTuple):
    """The sub-blocks of a batch. Rows are in the stream's order."""

    masters: Records
    slaves: Records
    master_rows: Ints
    owner: Ints  # each row's master
    order: Ints  # each row's place among the masters, followed by the slaves

    def merged(self, of_masters: Records, of_slaves: Records) -> Records:
        return picked(np.concatenate([of_masters, of_slaves]), self.order)

    def of_master(self, of_masters: Records) -> Records:
        return picked(of_masters, self.owner)

    def field(self, name: str) -> Records:
        return self.merged(self.masters[name], self.slaves[name])


def decode_epochs(epochs: Frames, extras: Frames, places: Ints, found: Findings) -> None:
    """`extras` has each epoch's MeasExtra, or an empty span."""
    usable = np.flatnonzero(epochs.ends - epochs.starts >= EPOCH_HEAD.itemsize)
    heads = read_at(epochs.data, epochs.starts[usable], EPOCH_HEAD)
    offsets, ends = _walk(epochs.data, epochs.starts[usable], heads)
    sound = (heads["master_bytes"] >= MASTER.itemsize) & (heads["slave_bytes"] >= SLAVE.itemsize)
    sound = (sound | (heads["masters"] == 0)) & (ends <= epochs.ends[usable])
    count_blocks(epochs, np.delete(epochs.starts, usable[sound]), "malformed", found)
    sound &= heads["masters"] > 0
    # A receiver without the permission for raw measurements sends false ones.
    scrambled = sound & (heads["flags"] & SCRAMBLED > 0)
    found.leave_unread("SBF 4027 (scrambled)", places[usable[scrambled]].tolist())
    sound &= ~scrambled
    if (untimed := sound & (stamps_ms(heads) < 0)).any():
        counts = _read_rows(epochs.data, heads[untimed], offsets[untimed])[1]
        found.ledger.pass_over(Reason.NO_TIME, counts.sum())
        sound &= ~untimed
    usable = usable[sound]
    idle = np.delete(np.arange(len(places)), usable)
    count_blocks(
        extras, extras.starts[idle[extras.ends[idle] > extras.starts[idle]]], "unusable", found
    )
    if len(usable):
        observations = _observations(heads[sound], offsets[sound], chosen(extras, usable), found)
        found.epochs.append((places[usable], observations))


def _walk(data: Bytes, starts: Ints, heads: Records) -> tuple[Ints, Ints]:
    """Where each block's masters are, and where its last sub-block ends.

    A master's place follows from the one before it, so step through all the blocks abreast.
    """
    counts = heads["masters"]
    master_bytes, slave_bytes = (heads[f].astype(np.int64) for f in ("master_bytes", "slave_bytes"))
    offsets = np.empty((int(counts.max(initial=0)) + 1, len(starts)), np.int64)
    offsets[0] = starts + EPOCH_HEAD.itemsize
    slave_counts = data[MASTER.itemsize - 1 :]
    for last, following in pairwise(offsets):
        np.multiply(slave_counts.take(last, mode="clip"), slave_bytes, out=following)
        following += last
        following += master_bytes
    return offsets.T, offsets[counts, np.arange(len(starts))]


def _read_rows(data: Bytes, heads: Records, offsets: Ints) -> tuple[_Rows, Ints]:
    """The rows, and how many each epoch has."""
    master_counts = heads["masters"].astype(np.int64)
    starts = offsets[np.arange(offsets.shape[1]) < master_counts[:, None]]
    masters = read_at(data, starts, MASTER)
    slave_counts = masters["slaves"].astype(np.int64)
    first_slaves = starts + heads["master_bytes"].repeat(master_counts)
    steps = heads["slave_bytes"].astype(np.int64).repeat(master_counts)
    numbers, slaves_before = np.arange(len(masters)), slave_counts.cumsum() - slave_counts
    master_rows, owner = numbers + slaves_before, numbers.repeat(slave_counts + 1)
    owners = numbers.repeat(slave_counts)
    slave_starts = picked(first_slaves - slaves_before * steps, owners)
    slave_starts += np.arange(len(owners)) * picked(steps, owners)
    order = np.arange(len(masters) - 1, len(masters) - 1 + len(owner)) - owner
    order[master_rows] = numbers
    rows = _Rows(masters, read_at(data, slave_starts, SLAVE), master_rows, owner, order)
    return rows, np.add.reduceat(slave_counts + 1, np.cumsum(master_counts) - master_counts)


def _observations(heads: Records, offsets: Ints, extras: Frames, found: Findings) -> Observations:
    rows, counts = _read_rows(extras.data, heads, offsets)
    kind, info = rows.field("type"), rows.field("info")
    number = signal_numbers(kind, info)
    signal = picked(SIGNALS, number)
    signal[(signal == _E6C) & np.repeat(heads["flags"] & E6B_USED > 0, counts)] = _E6B
    satellite = rows.of_master(picked(SATELLITES, rows.masters["svid"]))
    channel = rows.of_master(_glonass_channels(rows.masters))
    carrier_hz = picked(_CARRIERS_HZ, number.astype(np.uint16) << 8 | channel.view(np.uint8))

    code_m = _codes_m(rows)
    phase_mcycles = _joined(rows.field("phase_high"), rows.field("phase_low_mcycles"), -128)
    phase_cycles = code_m * carrier_hz / signals.LIGHT_M_S + phase_mcycles / 1000
    slave_lock_s = rows.slaves["lock_s"].astype(np.uint16)
    slave_lock_s[slave_lock_s == NO_LOCK >> 8] = NO_LOCK
    lock_s = rows.merged(rows.masters["lock_s"], slave_lock_s)
    no_lock = lock_s == NO_LOCK
    phase_cycles[no_lock] = np.nan
    flags = (info & HALF_CYCLE_AMBIGUOUS > 0) * np.uint8(HALF_CYCLE)
    flags[np.isnan(phase_cycles) & ~np.isnan(phase_mcycles) & ~no_lock] |= UNRESOLVED_PHASE

    quarters = rows.field("cn0_quarter_dbhz")
    # Codeless P(Y) tracking is weak, so its scale starts lower.
    floor_db = np.uint8(10) * ((number != 1) & (number != 2))
    cn0_dbhz = quarters.astype(np.float32) / 4 + floor_db
    cn0_dbhz[quarters == 0xFF] = np.nan
    tracked = Signals(counts, rows.of_master(rows.masters["receiver_channel"]), kind >> 5, number)
    times_ms = stamps_ms(heads)
    fine_cn0_dbhz, loss_marks = extras_of_rows(extras, times_ms, tracked, found)
    signal[picked(_SYSTEM_OF_SIGNAL, signal) != satellite // signals.SATELLITES_PER_SYSTEM] = (
        signals.NO_SIGNAL
    )

    observations = Observations.of(
        times_ms * MILLISECOND_NS,
        counts,
        satellite=satellite,
        signal=signal,
        channel=channel,
        code_m=code_m,
        phase_cycles=phase_cycles,
        doppler_hz=_dopplers_hz(rows, carrier_hz),
        cn0_dbhz=cn0_dbhz + fine_cn0_dbhz,
        lock_s=np.minimum(lock_s.astype(np.float32), LONGEST_LOCK_S) * ~no_lock,
        flags=flags,
        arc=loss_marks,
    )
    return found.ledger.only(observations, tracked.antenna == 0, Reason.OTHER_ANTENNA)


def _glonass_channels(masters: Records) -> Ints:
    number, channel = masters["type"] & 31, (masters["info"].copy() >> 3).view(np.int8) - 8
    told = (number >= 8) & (number <= 11) & (channel >= -7) & (channel <= 6)
    return np.where(told, channel, signals.UNKNOWN_CHANNEL)


def _joined(high: Ints, low: Ints, lowest_high: int) -> Floats:
    """A value from its parts. The lowest that they can hold means that there is none."""
    value = (high.astype(np.int32) << 16 | low).astype(float)
    value[value == lowest_high * 65536.0] = np.nan
    return value


def _codes_m(rows: _Rows) -> Floats:
    master_mm = (rows.masters["code_high"] & 15) * 2.0**32 + rows.masters["code_low_mm"]
    master_mm[master_mm == 0] = np.nan
    high = rows.slaves["offsets_high"].copy() << 5 >> 5
    offsets_mm = _joined(high, rows.slaves["code_low_mm"], -4)
    code_mm: Floats = rows.of_master(master_mm) + rows.merged(np.zeros(len(master_mm)), offsets_mm)
    return code_mm / 1000


def _dopplers_hz(rows: _Rows, carrier_hz: Floats) -> Floats:
    master = rows.masters["doppler_1e4_hz"].astype(float)
    master[master == -(2**31)] = np.nan
    doppler: Floats = rows.of_master(master / picked(carrier_hz, rows.master_rows)) * carrier_hz
    # Without the ratio of the carriers the value is lost. Infinity has the ledger count it.
    lost = np.flatnonzero(np.isnan(doppler))
    doppler[lost[~np.isnan(master[rows.owner[lost]])]] = np.inf
    high = rows.slaves["offsets_high"].copy() >> 3
    doppler += rows.merged(master, _joined(high, rows.slaves["doppler_low_1e4_hz"], -16))
    doppler[rows.master_rows] = master
    return doppler / 1e4
