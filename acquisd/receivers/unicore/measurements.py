"""The OBSVM and OBSVMCMP logs: an epoch of raw measurements."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Ints
from acquisd.gnss.ledger import Reason
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import UNKNOWN_CHANNEL
from acquisd.receivers.contract import Offer
from acquisd.receivers.frame_reading import Records, satellite_table, signal_table
from acquisd.receivers.oem_logs import compressed

# Table 7-51
RECORD = np.dtype([
    ("channel_plus_7", "<u2"),
    ("number", "<u2"),
    ("pseudorange_m", "<f8"),
    ("adr_cycles", "<f8"),
    ("pseudorange_sigma_cm", "<u2"),
    ("adr_sigma_10000ths", "<u2"),
    ("doppler_hz", "<f4"),
    ("cn0_100ths", "<u2"),
    ("reserved", "<u2"),
    ("lock_s", "<f4"),
    ("status", "<u4"),
])  # fmt: skip

# Table 7-54, the channel tracking status. It has no bit for an unresolved half cycle.
PHASE_VALID, CODE_VALID = 1 << 10, 1 << 12
SYSTEM_SHIFT, SIGNAL_SHIFT = 16, 21
# The bit above the signal's five. It turns L2 P(Y) into L2C, and BeiDou sets it to other ends.
L2C = 32

GPS, GLONASS, SBAS, GALILEO, BEIDOU, QZSS, NAVIC = range(7)
# QZSS's augmentation signal has numbers of its own, in either system. It gets a row here.
QZSS_L1S, QZSS_L1S_NUMBERS = 8, range(183, 193)
# Early firmware counts QZSS among GPS, under these (table 7-53).
EARLY_QZSS_NUMBERS = range(33, 43)
# Table 7-52
SATELLITES = satellite_table(
    {
        GPS: ("G", range(1, 33), 1),
        GLONASS: ("R", range(38, 65), 1),
        SBAS: ("S", range(120, 159), 20),
        GALILEO: ("E", range(1, 37), 1),
        BEIDOU: ("C", range(1, 64), 1),
        QZSS: ("J", range(193, 203), 1),
        NAVIC: ("I", range(1, 15), 1),
        QZSS_L1S: ("J", QZSS_L1S_NUMBERS, 1),
    },
    (9, 256),
)
SATELLITES[QZSS, EARLY_QZSS_NUMBERS] = SATELLITES[QZSS, 193:203]
_TRUE_SYSTEMS = np.repeat(np.arange(8, dtype=np.uint8), 256).reshape(8, 256)
_TRUE_SYSTEMS[GPS, EARLY_QZSS_NUMBERS] = QZSS
_TRUE_SYSTEMS[SBAS, QZSS_L1S_NUMBERS] = _TRUE_SYSTEMS[QZSS, QZSS_L1S_NUMBERS] = QZSS_L1S
_SIGNAL_NAMES = {
    GPS: {0: "G1C", 3: "G1L", 11: "G1S", 9: "G2W", L2C + 9: "G2S", 17: "G2L", 6: "G5I", 14: "G5Q"},
    GLONASS: {0: "R1C", 5: "R2C", 6: "R3I", 7: "R3Q"},
    SBAS: {0: "S1C", 6: "S5I"},
    GALILEO: {1: "E1B", 2: "E1C", 12: "E5Q", 17: "E7Q", 18: "E6B", 22: "E6C"},
    BEIDOU: {0: "C2I", 4: "C2Q", 8: "C1P", 23: "C1D", 17: "C7I", 5: "C7Q", 13: "C7D"}
    | {12: "C5P", 28: "C5D", 21: "C6I", 6: "C6Q"},
    QZSS: {0: "J1C", 1: "J1E", 3: "J1L", 11: "J1S", 4: "J1Z", L2C + 9: "J2S", 17: "J2L"}
    | {6: "J5I", 14: "J5Q", 21: "J6S", 27: "J6E"},
    NAVIC: {6: "I5A", 14: "I5C"},
    QZSS_L1S: {0: "J1Z", 4: "J1Z"},
}
SIGNALS = signal_table(
    {
        system: {number | L2C: name for number, name in names.items()} | names
        for system, names in _SIGNAL_NAMES.items()
    },
    (9, 2 * L2C),
)


def from_full(time_ns: Ints, counts: Ints, rows: Records) -> Observations:
    columns = {name: rows[name] for name in rows.dtype.names or ()}
    return _observations(time_ns, counts, columns | {"cn0_dbhz": rows["cn0_100ths"] / 100})


def from_compressed(time_ns: Ints, counts: Ints, rows: Records) -> Observations:
    return compressed.with_whole_phases(_observations(time_ns, counts, compressed.columns(rows)))


def _observations(time_ns: Ints, counts: Ints, columns: dict[str, Records]) -> Observations:
    status = np.ascontiguousarray(columns["status"])
    number = np.minimum(columns["number"], 255)
    system = _TRUE_SYSTEMS[status >> SYSTEM_SHIFT & 7, number]
    has_channel = (system == GLONASS) & (columns["channel_plus_7"] <= 13)
    return Observations.of(
        time_ns,
        counts,
        satellite=SATELLITES[system, number],
        signal=SIGNALS[system, status >> SIGNAL_SHIFT & 63],
        channel=np.where(has_channel, columns["channel_plus_7"].astype("i1") - 7, UNKNOWN_CHANNEL),
        code_m=np.where(status & CODE_VALID, columns["pseudorange_m"], np.nan),
        # The accumulated Doppler range falls as the range grows.
        phase_cycles=np.where(status & PHASE_VALID, -columns["adr_cycles"], np.nan),
        doppler_hz=columns["doppler_hz"],
        cn0_dbhz=columns["cn0_dbhz"],
        lock_s=np.where(columns["lock_s"] >= 0, columns["lock_s"], np.nan),
    )


class MeasurementLog(NamedTuple):
    name: str
    number: int
    layout: np.dtype[np.void]
    observations: Callable[[Ints, Ints, Records], Observations]
    not_ours: Reason | None = None

    def offer(self, places: Ints, epochs: Observations, *, is_text: bool) -> Offer:
        """Of the logs of one epoch, uncompressed is more exact, and then binary."""
        return Offer(places, epochs, 2 * (self.layout is not RECORD) + is_text)


MEASUREMENT_LOGS = (
    MeasurementLog("OBSVM", 12, RECORD, from_full),
    MeasurementLog("OBSVMCMP", 138, compressed.RECORD, from_compressed),
    MeasurementLog("OBSVH", 13, RECORD, from_full, Reason.OTHER_ANTENNA),
    MeasurementLog("OBSVHCMP", 139, compressed.RECORD, from_compressed, Reason.OTHER_ANTENNA),
    MeasurementLog("OBSVBASE", 284, RECORD, from_full, Reason.OTHER_STATION),
)
