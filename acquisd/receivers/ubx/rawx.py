"""UBX-RXM-RAWX: an epoch of raw measurements."""

import numpy as np

from acquisd.gnss.arrays import Bools, Ints, picked
from acquisd.gnss.ledger import Reason
from acquisd.gnss.notes import LeapSeconds
from acquisd.gnss.observations import HALF_CYCLE, Observations
from acquisd.gnss.signals import UNKNOWN_CHANNEL
from acquisd.gnss.time import SECOND_NS, WEEK_NS, WEEK_S
from acquisd.receivers.contract import Findings, Frames
from acquisd.receivers.frame_reading import read_at, read_runs, satellite_table, signal_table
from acquisd.receivers.weeks import week_or_zero

HEAD = np.dtype([
    ("time_of_week_s", "<f8"),
    ("week", "<u2"),
    ("leap_s", "i1"),
    ("count", "u1"),
    ("status", "u1"),
    ("version", "u1"),
    ("reserved", "V2"),
])  # fmt: skip
LEAP_KNOWN = 1

MEASUREMENT = np.dtype([
    ("pseudorange_m", "<f8"),
    ("phase_cycles", "<f8"),
    ("doppler_hz", "<f4"),
    ("system", "u1"),
    ("number", "u1"),
    ("signal", "u1"),
    ("channel_plus_7", "u1"),
    ("lock_ms", "<u2"),
    ("cn0_dbhz", "u1"),
    ("deviations", "V3"),
    ("tracking", "u1"),
    ("reserved", "V1"),
])  # fmt: skip
CODE_VALID, PHASE_VALID, HALF_CYCLE_RESOLVED, HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
# The last bit can stay set while the half cycle is in doubt again, but the correction does not.
HALF_CYCLE_CORRECTED = HALF_CYCLE_RESOLVED | HALF_CYCLE_SUBTRACTED

UBX_GLONASS = 6
SATELLITES = satellite_table(
    {
        0: ("G", range(1, 33), 1),
        1: ("S", range(120, 159), 20),
        2: ("E", range(1, 37), 1),
        3: ("C", range(1, 64), 1),
        5: ("J", range(1, 11), 1),
        UBX_GLONASS: ("R", range(1, 33), 1),
        7: ("I", range(1, 15), 1),
    },
    (256, 256),
)
SIGNALS = signal_table(
    {
        0: {0: "G1C", 3: "G2L", 4: "G2S", 6: "G5I", 7: "G5Q"},
        1: {0: "S1C"},
        2: {0: "E1C", 1: "E1B", 3: "E5I", 4: "E5Q", 5: "E7I", 6: "E7Q"}
        | {8: "E6B", 9: "E6C", 10: "E6A"},
        3: {0: "C2I", 1: "C2I", 2: "C7I", 3: "C7I", 4: "C6I", 10: "C6I"}
        | {5: "C1P", 6: "C1D", 7: "C5P", 8: "C5D"},
        5: {0: "J1C", 1: "J1Z", 4: "J2S", 5: "J2L", 8: "J5I", 9: "J5Q", 12: "J1E"},
        UBX_GLONASS: {0: "R1C", 2: "R2C"},
        7: {0: "I5A"},
    },
    (256, 256),
)


class Clock:
    """The time and the leap seconds of the last epoch before each place in a batch."""

    def __init__(self) -> None:
        self._places: Ints = np.zeros(0, np.int64)
        self._times_s = np.zeros(1, np.int64)  # the first is from before the batch
        self._leaps_s = np.zeros(1, np.int64)  # 0 if not known

    def begin_batch(self) -> None:
        self._places = self._places[:0]
        self._times_s, self._leaps_s = self._times_s[-1:], self._leaps_s[-1:]

    def set(self, places: Ints, times_s: Ints, leaps_s: Ints) -> Bools:
        """Returns which epochs begin a minute or change the leap seconds."""
        self._places = places
        self._times_s = np.append(self._times_s, times_s)
        self._leaps_s = np.append(self._leaps_s, leaps_s)
        is_news: Bools = (np.diff(self._times_s // 60) != 0) | (np.diff(self._leaps_s) != 0)
        return is_news

    def at(self, places: Ints) -> tuple[Ints, Ints]:
        last = np.searchsorted(self._places, places)
        return self._times_s[last], self._leaps_s[last]


def decode_rawx(clock: Clock, payloads: Frames, found: Findings) -> None:
    data, starts, ends = payloads
    heads = read_at(data, starts, HEAD)
    counts = heads["count"].astype(np.int64)
    sound = ends - starts == HEAD.itemsize + counts * MEASUREMENT.itemsize
    found.leave_unread("UBX 0215, malformed", starts[~sound].tolist())
    timed = np.abs(heads["time_of_week_s"]) < WEEK_S + 1
    found.ledger.pass_over(Reason.NO_TIME, counts[sound & ~timed].sum())
    sound &= timed
    starts, heads, counts = starts[sound], heads[sound], counts[sound]

    rows = read_runs(data, starts + HEAD.itemsize, counts, MEASUREMENT)
    # Copies, since NumPy is several times faster on a column without gaps
    tracking, channel_plus_7 = rows["tracking"].copy(), rows["channel_plus_7"].copy()
    system = rows["system"].astype(np.uint16)
    has_channel = (system == UBX_GLONASS) & (channel_plus_7 <= 13)
    # Before version 1 the signal's field was reserved.
    signal = rows["signal"].copy() * np.repeat(heads["version"] > 0, counts)
    time_ns = week_or_zero(heads["week"]) * WEEK_NS
    time_ns += np.rint(heads["time_of_week_s"] * SECOND_NS).astype(np.int64)
    observations = Observations.of(
        time_ns,
        counts,
        satellite=picked(SATELLITES.ravel(), system << 8 | rows["number"]),
        signal=picked(SIGNALS.ravel(), system << 8 | signal),
        channel=np.where(has_channel, channel_plus_7.view("i1") - 7, UNKNOWN_CHANNEL),
        code_m=np.where(tracking & CODE_VALID > 0, rows["pseudorange_m"], np.nan),
        phase_cycles=np.where(tracking & PHASE_VALID > 0, rows["phase_cycles"], np.nan),
        doppler_hz=rows["doppler_hz"],
        cn0_dbhz=rows["cn0_dbhz"],
        lock_s=rows["lock_ms"].astype(np.float32) / 1000,
        flags=(tracking & HALF_CYCLE_RESOLVED == 0) * np.uint8(HALF_CYCLE),
        # The phase jumps where the correction comes or goes, and the lock time runs on.
        arc=np.uint8(1) + (tracking & HALF_CYCLE_CORRECTED == HALF_CYCLE_CORRECTED),
    )
    found.epochs.append((starts, observations))

    leaps_s = np.where(heads["status"] & LEAP_KNOWN, heads["leap_s"], 0)
    told = clock.set(starts, time_ns // SECOND_NS, leaps_s) & (leaps_s != 0)
    for start, leap_s in zip(starts[told].tolist(), leaps_s[told].tolist(), strict=True):
        found.notes.append((start, LeapSeconds(leap_s)))
