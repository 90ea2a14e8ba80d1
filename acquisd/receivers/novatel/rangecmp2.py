"""RANGECMP2: for each satellite a block with a base range and Doppler, then one for each signal."""

from dataclasses import replace

import numpy as np

from acquisd.gnss.arrays import Ints, places_in_groups
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import SIGNAL_NAMES, carrier_hz
from acquisd.receivers.novatel import ranges
from acquisd.receivers.novatel.packed import (
    GLONASS,
    Bits,
    Payloads,
    signed,
    status_table,
    with_phase_in_cycles,
)

SATELLITE_BITS, SIGNAL_BITS, SIGNAL_COUNT_AT = 80, 96, 76
SLOT_TO_NUMBER = 37
_STATUS = status_table({1: 0, 2: 4, 3: 1, 4: 5, 13: 2, 16: 6, 19: 7, 20: 9, 21: 11})

# Every Doppler is scaled to its system's first carrier. For GLONASS L3 the factor is a fixed one.
_FIRST_HZ = {"R": 1602e6, "C": 1561.098e6, "I": 1176.45e6}
_DOPPLER_SCALES = np.where(
    [name.startswith("R3") for name in SIGNAL_NAMES],
    235 / 313,
    carrier_hz(np.arange(len(SIGNAL_NAMES)), np.zeros(len(SIGNAL_NAMES), np.int64))
    / [_FIRST_HZ.get(name[:1], 1575.42e6) for name in SIGNAL_NAMES],
)


class Rangecmp2:
    """The logs of a batch are walked side by side, a satellite at a step."""

    def __init__(self, payloads: Payloads) -> None:
        self._bits = bits = Bits(payloads)
        reached, logs = bits.starts.copy(), np.arange(len(payloads))
        steps = [np.zeros((3, 0), np.int64)]
        while len(logs := logs[reached[logs] < bits.ends[logs]]):
            signals = bits.at((places := reached[logs]) + SIGNAL_COUNT_AT) & 15
            steps.append(np.array([places, signals, logs]))
            reached[logs] = places + SATELLITE_BITS + SIGNAL_BITS * signals
        self.is_whole = reached == bits.ends
        blocks = np.concatenate(steps, axis=1)
        blocks = blocks[:, np.argsort(blocks[0])]
        self._places, self._signals, logs = blocks[:, self.is_whole[blocks[2]]]
        self.counts = np.bincount(logs, self._signals, len(payloads)).astype(np.int64)

    def observations(self, time_ns: Ints) -> Observations:
        def each(values: Ints) -> Ints:
            return np.repeat(values, self._signals)

        bits, satellites = self._bits, self._places
        # The OEM6 manual's tables 134 and 135
        head = bits.at(satellites)
        system, base_m = head >> 20 & 31, each(signed(head >> 26, 29))
        base_hz = each(signed(bits.at(satellites + 55), 21))
        places = each(satellites + SATELLITE_BITS) + SIGNAL_BITS * places_in_groups(self._signals)
        first, last = bits.at(places), bits.at(places + 32)  # whole bytes, so 64 bits of each
        status = _STATUS[each(system), first & 31]
        # Phase lock, parity and code lock, and then the added half cycle
        status |= (first >> 5 & 7) * ranges.PHASE_LOCKED | (
            first >> 30 & 1
        ) * ranges.HALF_CYCLE_ADDED
        columns = {
            "number": each((head >> 8 & 255) + SLOT_TO_NUMBER * (system == GLONASS)),
            "channel_plus_7": each(head >> 16 & 15),
            "pseudorange_m": base_m + (last >> 13 & (1 << 14) - 1) / 128,
            "adr_cycles": -(base_m + (last >> 27 & (1 << 20) - 1) / 2048),
            "doppler_hz": base_hz + (last >> 47) / 256,
            "cn0_dbhz": (last & 31) + 20,
            "lock_s": (first >> 8 & (1 << 17) - 1) / 1000,
            "status": status,
        }
        rows, _ = with_phase_in_cycles(ranges.from_columns(time_ns, self.counts, columns))
        return replace(rows, doppler_hz=rows.doppler_hz * _DOPPLER_SCALES[rows.signal])
