"""What RANGECMP2, RANGECMP4 and RANGECMP5 share: fields of bits, and a numbering of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from acquisd.gnss.arrays import Bytes, Floats, Ints
from acquisd.gnss.observations import UNRESOLVED_PHASE, Observations
from acquisd.gnss.signals import LIGHT_M_S, carrier_hz
from acquisd.receivers.frame_reading import read_at
from acquisd.receivers.novatel.ranges import SIGNAL_SHIFT, SYSTEM_SHIFT

Payloads = Sequence[bytes | memoryview]

GPS, GLONASS, SBAS, GALILEO, BEIDOU, QZSS, NAVIC = _SYSTEMS = 0, 1, 2, 5, 6, 7, 9
_OTHER_SYSTEM, _OTHER_SIGNAL = 7, 31  # in the tracking status
# From these logs' signal types to those of the tracking status. For BeiDou they disagree.
SIGNAL_TYPES = {
    GPS: {1: 0, 4: 9, 5: 17, 6: 5, 7: 14, 15: 16},
    GLONASS: {1: 0, 3: 1, 4: 5, 6: 6},
    SBAS: {1: 0, 2: 6},
    GALILEO: {1: 2, 2: 12, 3: 17, 4: 20, 5: 7, 12: 6},
    QZSS: {1: 0, 2: 24, 3: 17, 4: 14, 8: 16, 10: 28, 11: 27},
    NAVIC: {1: 0},
}


def status_table(beidou_types: Mapping[int, int]) -> Ints:
    """The system and the signal of RANGE's tracking status, by those of a compressed log."""
    table = np.full((32, 32), _OTHER_SYSTEM << SYSTEM_SHIFT | _OTHER_SIGNAL << SIGNAL_SHIFT)
    for code, system in enumerate(_SYSTEMS):
        types = SIGNAL_TYPES.get(system, beidou_types)
        table[system] = [
            code << SYSTEM_SHIFT | types.get(kind, _OTHER_SIGNAL) << SIGNAL_SHIFT
            for kind in range(32)
        ]
    return table


class Bits:
    """Several logs' payloads in a row. Places are in bits, and the lowest bit comes first."""

    def __init__(self, payloads: Payloads) -> None:
        sizes = 8 * np.array([len(payload) for payload in payloads], np.int64)
        self.ends = np.cumsum(sizes)
        self.starts = self.ends - sizes
        self._data: Bytes = np.frombuffer(b"".join([*payloads, bytes(8)]), np.uint8)

    def at(self, places: Ints) -> Ints:
        """At least 57 bits from each place. A false length may lead past the end, and reads 0."""
        words = read_at(self._data, np.minimum(places >> 3, len(self._data) - 8), "<i8")
        shifted: Ints = words >> (places & 7)
        return shifted


def signed(words: Ints, width: int | Ints) -> Ints:
    """Of their lowest bits."""
    spare = 64 - width
    values: Ints = words << spare >> spare
    return values


def with_phase_in_cycles(in_metres: Observations) -> tuple[Observations, Floats]:
    """Also gives each row's carrier. These logs have the phase as a range."""
    frequency_hz = carrier_hz(in_metres.signal, in_metres.channel)
    is_unresolved = np.isnan(frequency_hz) & ~np.isnan(in_metres.phase_cycles)
    in_cycles = replace(
        in_metres,
        phase_cycles=in_metres.phase_cycles * frequency_hz / LIGHT_M_S,
        flags=in_metres.flags | is_unresolved * np.uint8(UNRESOLVED_PHASE),
    )
    return in_cycles, frequency_hz
