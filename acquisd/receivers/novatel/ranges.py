"""The RANGE and RANGECMP logs: an epoch of raw measurements."""

from collections.abc import Mapping

import numpy as np

from acquisd.gnss.arrays import Ints
from acquisd.gnss.observations import HALF_CYCLE, Observations
from acquisd.gnss.signals import UNKNOWN_CHANNEL
from acquisd.receivers.frame_reading import Records, satellite_table, signal_table
from acquisd.receivers.oem_logs import compressed

RANGE = np.dtype([
    ("number", "<u2"),
    ("channel_plus_7", "<u2"),
    ("pseudorange_m", "<f8"),
    ("pseudorange_sigma_m", "<f4"),
    ("adr_cycles", "<f8"),
    ("adr_sigma_cycles", "<f4"),
    ("doppler_hz", "<f4"),
    ("cn0_dbhz", "<f4"),
    ("lock_s", "<f4"),
    ("status", "<u4"),
])  # fmt: skip

RANGECMP = compressed.RECORD

# The channel tracking status
PHASE_LOCKED, PARITY_KNOWN, CODE_LOCKED, HALF_CYCLE_ADDED = 1 << 10, 1 << 11, 1 << 12, 1 << 28
HALF_CYCLE_CORRECTED = PARITY_KNOWN | HALF_CYCLE_ADDED
SYSTEM_SHIFT, SIGNAL_SHIFT = 16, 21

NOVATEL_GLONASS, NOVATEL_SBAS = 1, 2
# QZSS's augmentation signals come as SBAS, under numbers of their own. They get a row here.
QZSS_AS_SBAS, QZSS_SBAS_NUMBERS = 8, range(183, 193)
SATELLITES = satellite_table(
    {
        0: ("G", range(1, 33), 1),
        NOVATEL_GLONASS: ("R", range(38, 65), 1),
        NOVATEL_SBAS: ("S", range(120, 159), 20),
        3: ("E", range(1, 37), 1),
        4: ("C", range(1, 64), 1),
        5: ("J", range(193, 203), 1),
        6: ("I", range(1, 15), 1),
        QZSS_AS_SBAS: ("J", QZSS_SBAS_NUMBERS, 1),
    },
    (9, 256),
)
SIGNALS = signal_table(
    {
        0: {0: "G1C", 5: "G2P", 9: "G2W", 14: "G5Q", 16: "G1L", 17: "G2S"},
        NOVATEL_GLONASS: {0: "R1C", 1: "R2C", 5: "R2P", 6: "R3Q"},
        NOVATEL_SBAS: {0: "S1C", 6: "S5I"},
        3: {1: "E1B", 2: "E1C", 6: "E6B", 7: "E6C", 12: "E5Q", 17: "E7Q", 20: "E8Q"},
        4: {0: "C2I", 1: "C7I", 2: "C6I", 4: "C2I", 5: "C7I", 6: "C6I"}
        | {7: "C1P", 9: "C5P", 11: "C7D"},
        5: {0: "J1C", 14: "J5Q", 16: "J1L", 17: "J2S", 24: "J1E", 27: "J6L", 28: "J6S"},
        6: {0: "I5A"},
        QZSS_AS_SBAS: {0: "J1Z", 6: "J5D"},
    },
    (9, 32),
)


def from_range(time_ns: Ints, counts: Ints, rows: Records) -> Observations:
    columns = {name: rows[name] for name in RANGE.names or ()}
    return from_columns(time_ns, counts, columns)


def from_rangecmp(time_ns: Ints, counts: Ints, rows: Records) -> Observations:
    columns = compressed.columns(rows)
    # Old firmware leaves the channel's bits at zero, which would read as -7 for every satellite.
    epochs = np.repeat(np.arange(len(counts)), counts)
    has_channels = np.bincount(epochs, columns["channel_plus_7"], len(counts)) > 0
    columns["channel_plus_7"][~has_channels[epochs]] = 63
    return compressed.with_whole_phases(from_columns(time_ns, counts, columns))


def from_columns(time_ns: Ints, counts: Ints, columns: Mapping[str, Records]) -> Observations:
    """The columns are those of RANGE."""
    status = np.ascontiguousarray(columns["status"])
    system = status >> SYSTEM_SHIFT & 7
    number = np.minimum(columns["number"], 255)
    system[(system == NOVATEL_SBAS) & (number >= QZSS_SBAS_NUMBERS.start)] = QZSS_AS_SBAS
    has_channel = (system == NOVATEL_GLONASS) & (columns["channel_plus_7"] <= 13)
    return Observations.of(
        time_ns,
        counts,
        satellite=SATELLITES[system, number],
        signal=SIGNALS[system, status >> SIGNAL_SHIFT & 31],
        channel=np.where(has_channel, columns["channel_plus_7"].astype("i1") - 7, UNKNOWN_CHANNEL),
        code_m=np.where(status & CODE_LOCKED, columns["pseudorange_m"], np.nan),
        # The accumulated Doppler range falls as the range grows.
        phase_cycles=np.where(status & PHASE_LOCKED, -columns["adr_cycles"], np.nan),
        doppler_hz=columns["doppler_hz"],
        cn0_dbhz=columns["cn0_dbhz"],
        lock_s=columns["lock_s"],
        flags=np.where(status & PARITY_KNOWN, 0, HALF_CYCLE),
        # The phase jumps where the correction comes or goes, and the lock time runs on.
        arc=1 + (status & HALF_CYCLE_CORRECTED == HALF_CYCLE_CORRECTED),
    )
