"""Turns five minutes of observations into one point of slant TEC per satellite."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from acquisd.gnss.arrays import Floats, run_starts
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
_BAND_OF_SIGNAL = BAND_OF_SIGNAL.tolist()

MAX_GAP_S = 300
# The smallest common slip, one cycle on both L1 and L2, is 0.51 TECU.
SLIP_TECU = 0.4
SLIP_IN_ROUGHNESSES = 4
FIRST_ROUGHNESS_TECU = 0.5
MAX_ROUGHNESS_TECU = 2.0

# Time in seconds, TECU from phase and from code, and the sum of the phases' lock counts
Sample = tuple[float, float, float, float]
_NO_SUMS = 0, 0.0, 0.0, 0.0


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
        # Without min and max, which would double the time of this innermost step
        roughness_tecu = self.roughness_tecu
        limit_tecu = SLIP_IN_ROUGHNESSES * roughness_tecu
        limit_tecu = limit_tecu if limit_tecu > SLIP_TECU else SLIP_TECU
        miss_tecu = abs(change_tecu - self.rate_tecu_s * elapsed_s)
        if is_smooth := miss_tecu <= limit_tecu:
            self.rate_tecu_s = (self.rate_tecu_s + change_tecu / elapsed_s) / 2
        else:
            miss_tecu = limit_tecu
        new_tecu = math.sqrt(0.8 * roughness_tecu * roughness_tecu + 0.2 * miss_tecu * miss_tecu)
        self.roughness_tecu = new_tecu if new_tecu < MAX_ROUGHNESS_TECU else MAX_ROUGHNESS_TECU
        return is_smooth


class SlotTable:
    """A slot's observations as [epoch, column], with a column per satellite and signal."""

    def __init__(self, samples: Observations) -> None:
        keys = samples.satellite.astype(np.int64) << 8 | samples.signal
        unique_keys = np.sort(keys)
        unique_keys = unique_keys[run_starts(unique_keys)]
        cells = samples.row_epochs() * len(unique_keys) + unique_keys.searchsorted(keys)
        hz = carrier_hz(samples.signal, samples.channel)
        phase_m = np.where(
            samples.flags & HALF_CYCLE, np.nan, samples.phase_cycles * LIGHT_M_S / hz
        )

        def spread(values: Floats) -> Floats:
            table = np.full((len(samples), len(unique_keys)), np.nan)
            table.ravel()[cells] = values
            return table

        self.times_s: list[float] = (samples.time_ns / SECOND_NS).tolist()
        self.code_m = spread(np.where(np.isnan(hz), np.nan, samples.code_m))
        self.phase_m, self.lock_counts = spread(phase_m), spread(samples.arc.astype(float))
        self.hz = np.fmax.reduce(spread(hz))
        counts = (np.isfinite(each).sum(axis=0).tolist() for each in (self.code_m, self.phase_m))
        self._offers = tuple(zip((unique_keys & 0xFF).tolist(), *counts, strict=True))
        self.columns: dict[int, dict[int, int]] = {}
        for index, key in enumerate(unique_keys.tolist()):
            self.columns.setdefault(key >> 8, {})[key & 0xFF] = index

    def pairs(
        self, satellite: int, wanted: tuple[tuple[int, ...], ...]
    ) -> tuple[Pair, Pair] | None:
        """The most wanted codes and phases among those that last for most of the slot."""
        columns = self.columns[satellite]
        first = next(iter(columns.values()))
        return _best_pairs(self._offers[first : first + len(columns)], wanted)

    def series(self, satellite: int, pairs: tuple[Pair, Pair]) -> tuple[float, list[Sample]]:
        """TECU for each metre between the two signals, and a sample for every epoch."""
        tecu_per_m, *values = self._combined(*self._columns_of(satellite, pairs))
        return tecu_per_m, list(zip(self.times_s, *values, strict=True))

    def all_series(
        self, pairs: dict[int, tuple[Pair, Pair]]
    ) -> Iterator[tuple[float, Iterable[Sample]]]:
        """As `series`, for each of these satellites."""
        columns = np.array([self._columns_of(*each) for each in pairs.items()], int).reshape(-1, 4)
        for tecu_per_m, *values in zip(*self._combined(*columns.T), strict=True):
            yield tecu_per_m, zip(self.times_s, *values, strict=True)

    def _columns_of(self, satellite: int, pairs: tuple[Pair, Pair]) -> list[int]:
        columns = self.columns[satellite]
        return [columns[signal] for signal in pairs[0] + pairs[1]]

    def _combined(self, code_1: Any, code_2: Any, phase_1: Any, phase_2: Any) -> list[Any]:
        """Each argument is a column, or an array of them."""
        tecu_per_m = 1 / (DELAY_M_HZ2 * (self.hz[phase_2] ** -2 - self.hz[phase_1] ** -2))
        phase_tecu = (self.phase_m[:, phase_1] - self.phase_m[:, phase_2]) * tecu_per_m
        code_tecu = (self.code_m[:, code_2] - self.code_m[:, code_1]) * tecu_per_m
        lock_counts = self.lock_counts[:, phase_1] + self.lock_counts[:, phase_2]
        return [each.T.tolist() for each in (tecu_per_m, phase_tecu, code_tecu, lock_counts)]


@lru_cache(maxsize=256)  # most satellites offer the same from slot to slot
def _best_pairs(
    offers: tuple[tuple[int, int, int], ...], wanted: tuple[tuple[int, ...], ...]
) -> tuple[Pair, Pair] | None:
    """An offer is a signal, with its counts of codes and of phases."""
    chosen = []
    for bands in wanted:
        options = [
            (min(codes, phases), rank, code not in FAVOURED_CODES, code, phase)
            for rank, band in enumerate(bands)
            for code, codes, _ in offers
            if _BAND_OF_SIGNAL[code] == band
            for phase, _, phases in offers
            if _BAND_OF_SIGNAL[phase] == band
        ]
        most = max((count for count, *_ in options), default=0)
        if not most:
            return None
        chosen.append(min(rest for count, *rest in options if count > most / 2)[-2:])
    (upper_code, upper_phase), (lower_code, lower_phase) = chosen
    return Pair(upper_code, lower_code), Pair(upper_phase, lower_phase)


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
        pairs = {s: best for s in satellites if (best := table.pairs(s, BANDS[system_of(s)]))}
        found = (
            self._point(satellite, pairs[satellite], *series)
            for satellite, series in zip(pairs, table.all_series(pairs), strict=True)
        )
        return [point for point in found if point]

    def _point(
        self, satellite: int, pairs: tuple[Pair, Pair], tecu_per_m: float, samples: Iterable[Sample]
    ) -> SlantPoint | None:
        track = self.tracks.get(satellite)
        if not track or pairs != (track.codes, track.phases):
            track = self.tracks[satellite] = Track(*pairs)
        count, sum_s, sum_phase_tecu, sum_code_tecu = _NO_SUMS
        for time_s, phase_tecu, code_tecu, lock_counts in samples:
            if math.isnan(phase_tecu):
                continue
            if not track.continues(time_s, phase_tecu, int(lock_counts)):
                self.arcs_begun += 1
                track.arc = self.arcs_begun
                count, sum_s, sum_phase_tecu, sum_code_tecu = _NO_SUMS
            if not math.isnan(code_tecu):
                count += 1
                sum_s += time_s
                sum_phase_tecu += phase_tecu
                sum_code_tecu += code_tecu
        if not count:
            return None
        return SlantPoint(
            satellite,
            track.arc,
            track.codes,
            sum_s / count,
            count,
            sum_phase_tecu / count,
            sum_code_tecu / count,
            track.roughness_tecu,
            tecu_per_m * LIGHT_M_S / SECOND_NS,
        )
