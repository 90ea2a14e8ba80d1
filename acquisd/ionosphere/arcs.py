"""Turns five minutes of observations into one point of slant TEC per satellite."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Floats
from acquisd.gnss.observations import HALF_CYCLE, Observations
from acquisd.gnss.signals import (
    BAND_OF_SIGNAL,
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    LIGHT_M_S,
    QZSS,
    SIGNALS,
    carrier_hz,
    system_of,
)
from acquisd.gnss.time import SECOND_NS

# One TECU delays a signal by this many metres, divided by its frequency squared.
DELAY_M_HZ2 = 40.308e16

# Each system's upper and lower bands, the most wanted first
BANDS = {
    GPS: ((1,), (2, 5)),
    GLONASS: ((1,), (2,)),
    GALILEO: ((1,), (5, 7, 8, 6)),
    BEIDOU: ((2, 1), (6, 7, 5)),
    QZSS: ((1,), (2, 5)),
}
# The broadcast group delay describes P(Y) code ten times better than C/A.
FAVOURED_CODES = (SIGNALS["G1W"], SIGNALS["G1P"])

MAX_GAP_S = 300
# The smallest common slip, one cycle on both L1 and L2, is 0.51 TECU.
SLIP_TECU = 0.4
SLIP_IN_ROUGHNESSES = 4
FIRST_ROUGHNESS_TECU = 0.5
MAX_ROUGHNESS_TECU = 2.0

# Time in seconds, TECU from phase and from code, and the sum of the phases' lock counts
Sample = tuple[float, float, float, float]


class Pair(NamedTuple):
    """Two signals of one satellite."""

    upper: int
    lower: int


class SlantPoint(NamedTuple):
    """Means over the slot's samples since the last slip."""

    satellite: int
    arc: int  # the same for as long as the phase is unbroken
    codes: Pair
    time_s: float
    samples: int
    phase_tecu: float  # slant TEC plus the arc's constant
    code_tecu: float  # slant TEC plus the biases of satellite and receiver
    roughness_tecu: float  # how far a sample usually is from its prediction
    tecu_per_ns: float  # of a delay between the two codes


@dataclass
class Track:
    """A satellite's arc, as far as it has come."""

    codes: Pair
    phases: Pair
    arc: int = 0
    lock_counts: int = -1
    time_s: float = -math.inf
    tecu: float = 0.0
    rate_tecu_s: float = 0.0
    roughness_tecu: float = FIRST_ROUGHNESS_TECU

    def continues(self, time_s: float, tecu: float, lock_counts: int) -> bool:
        """Takes the next sample. False if the phase has slipped, flagged or not."""
        elapsed_s, change_tecu = time_s - self.time_s, tecu - self.tecu
        locked = lock_counts == self.lock_counts and 0 < elapsed_s <= MAX_GAP_S
        self.time_s, self.tecu, self.lock_counts = time_s, tecu, lock_counts
        if not locked:
            return False
        limit_tecu = max(SLIP_TECU, SLIP_IN_ROUGHNESSES * self.roughness_tecu)
        miss_tecu = abs(change_tecu - self.rate_tecu_s * elapsed_s)
        variance = 0.8 * self.roughness_tecu**2 + 0.2 * min(miss_tecu, limit_tecu) ** 2
        self.roughness_tecu = min(math.sqrt(variance), MAX_ROUGHNESS_TECU)
        if miss_tecu <= limit_tecu:
            self.rate_tecu_s = (self.rate_tecu_s + change_tecu / elapsed_s) / 2
        return miss_tecu <= limit_tecu


class SlotTable:
    """A slot's observations as [epoch, column], with a column per satellite and signal."""

    def __init__(self, samples: Observations) -> None:
        keys = samples.satellite.astype(np.int64) << 8 | samples.signal
        unique_keys, column = np.unique(keys, return_inverse=True)
        cells = samples.row_epochs(), column
        hz = carrier_hz(samples.signal, samples.channel)
        phase_m = np.where(
            samples.flags & HALF_CYCLE, np.nan, samples.phase_cycles * LIGHT_M_S / hz
        )

        def spread(values: Floats) -> Floats:
            table = np.full((len(samples), len(unique_keys)), np.nan)
            table[cells] = values
            return table

        self.times_s: list[float] = (samples.time_ns / SECOND_NS).tolist()
        self.code_m = spread(np.where(np.isnan(hz), np.nan, samples.code_m))
        self.phase_m, self.lock_counts = spread(phase_m), spread(samples.arc.astype(float))
        self.hz: list[float] = np.fmax.reduce(spread(hz)).tolist()
        self.code_counts: list[int] = np.isfinite(self.code_m).sum(axis=0).tolist()
        self.phase_counts: list[int] = np.isfinite(self.phase_m).sum(axis=0).tolist()
        self.columns: dict[int, dict[int, int]] = {}
        for index, key in enumerate(unique_keys.tolist()):
            self.columns.setdefault(key >> 8, {})[key & 0xFF] = index

    def pairs(
        self, satellite: int, wanted: tuple[tuple[int, ...], ...]
    ) -> tuple[Pair, Pair] | None:
        """The most wanted codes and phases among those that last for most of the slot."""
        columns = self.columns[satellite]
        chosen = []
        for bands in wanted:
            options = [
                (
                    self._count(columns[code], columns[phase]),
                    rank,
                    code not in FAVOURED_CODES,
                    code,
                    phase,
                )
                for rank, band in enumerate(bands)
                for code in columns
                if BAND_OF_SIGNAL[code] == band
                for phase in columns
                if BAND_OF_SIGNAL[phase] == band
            ]
            most = max((count for count, *_ in options), default=0)
            if not most:
                return None
            chosen.append(min(rest for count, *rest in options if count > most / 2)[-2:])
        (upper_code, upper_phase), (lower_code, lower_phase) = chosen
        return Pair(upper_code, lower_code), Pair(upper_phase, lower_phase)

    def series(self, satellite: int, pairs: tuple[Pair, Pair]) -> tuple[float, list[Sample]]:
        """TECU for each metre between the two signals, and a sample for every epoch."""
        code_1, code_2, phase_1, phase_2 = (self.columns[satellite][s] for p in pairs for s in p)
        tecu_per_m = 1 / (DELAY_M_HZ2 * (self.hz[phase_2] ** -2 - self.hz[phase_1] ** -2))
        samples = zip(
            self.times_s,
            ((self.phase_m[:, phase_1] - self.phase_m[:, phase_2]) * tecu_per_m).tolist(),
            ((self.code_m[:, code_2] - self.code_m[:, code_1]) * tecu_per_m).tolist(),
            (self.lock_counts[:, phase_1] + self.lock_counts[:, phase_2]).tolist(),
            strict=True,
        )
        return tecu_per_m, list(samples)

    def _count(self, code_column: int, phase_column: int) -> int:
        return min(self.code_counts[code_column], self.phase_counts[phase_column])


@dataclass
class ArcTracker:
    tracks: dict[int, Track] = field(default_factory=dict)
    arcs_begun: int = 0

    def points(self, samples: Observations, satellites: list[int]) -> list[SlantPoint]:
        """`samples` are one slot's, about 30 s apart."""
        table = SlotTable(samples)
        self.tracks = {
            satellite: track
            for satellite, track in self.tracks.items()
            if 0 < table.times_s[0] - track.time_s <= MAX_GAP_S
        }
        found = (self._point(satellite, table) for satellite in satellites)
        return [point for point in found if point]

    def _point(self, satellite: int, table: SlotTable) -> SlantPoint | None:
        track = self.tracks.get(satellite)
        if not (pairs := table.pairs(satellite, BANDS[system_of(satellite)])):
            return None
        if not track or pairs != (track.codes, track.phases):
            track = self.tracks[satellite] = Track(*pairs)
        tecu_per_m, samples = table.series(satellite, pairs)
        unbroken: list[tuple[float, float, float]] = []
        for time_s, phase_tecu, code_tecu, lock_counts in samples:
            if math.isnan(phase_tecu):
                continue
            if not track.continues(time_s, phase_tecu, int(lock_counts)):
                self.arcs_begun += 1
                track.arc, unbroken = self.arcs_begun, []
            if not math.isnan(code_tecu):
                unbroken.append((time_s, phase_tecu, code_tecu))
        if not unbroken:
            return None
        time_s, phase_tecu, code_tecu = (sum(v) / len(v) for v in zip(*unbroken, strict=True))
        return SlantPoint(
            satellite,
            track.arc,
            track.codes,
            time_s,
            len(unbroken),
            phase_tecu,
            code_tecu,
            track.roughness_tecu,
            tecu_per_m * LIGHT_M_S / SECOND_NS,
        )
