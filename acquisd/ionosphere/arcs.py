"""Turns five minutes of observations into one point of slant TEC per satellite."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Floats, Ints, run_starts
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
Bands = Mapping[int, tuple[tuple[int, ...], ...]]
BANDS: Bands = {
    GPS: ((1,), (2, 5)),
    GLONASS: ((1,), (2,)),
    GALILEO: ((1,), (5, 7, 8, 6)),
    BEIDOU: ((2, 1), (6, 7, 5)),
    QZSS: ((1,), (2, 5)),
}
# The broadcast group delay describes P(Y) code ten times better than C/A.
FAVOURED_CODES = (SIGNALS["G1W"], SIGNALS["G1P"])
_BAND_OF_SIGNAL = BAND_OF_SIGNAL.tolist()

MAX_GAP_S = 300.0
# The smallest common slip, one cycle on both L1 and L2, is 0.51 TECU.
SLIP_TECU = 0.4
SLIP_IN_ROUGHNESSES = 4.0
FIRST_ROUGHNESS_TECU = 0.5
MAX_ROUGHNESS_TECU = 2.0

# Why an arc begins, numbered as in GTEX
STEP, LOST_LOCK, BEGINNING = 4, 5, 6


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

    def breaks(
        self, times_s: Iterable[float], phases_tecu: Iterable[float], locks: Iterable[int]
    ) -> dict[int, int]:
        """Takes the next samples, and passes over those that are NaN. Gives by index those where
        the phase has slipped, flagged or not, each with the reason."""
        found = {}
        # In locals, and without min and max, which would double the time of this innermost loop
        last_s, last_tecu, last_locks = self.time_s, self.tecu, self.lock_counts
        rate_tecu_s, rough_tecu = self.rate_tecu_s, self.roughness_tecu
        for index, time_s, tecu, lock_counts in zip(count(), times_s, phases_tecu, locks):
            if math.isnan(tecu):
                continue
            elapsed_s, change_tecu = time_s - last_s, tecu - last_tecu
            if elapsed_s > MAX_GAP_S:
                found[index] = BEGINNING
            elif lock_counts != last_locks:
                found[index] = LOST_LOCK
            elif elapsed_s <= 0.0:
                found[index] = STEP
            else:
                limit_tecu = SLIP_IN_ROUGHNESSES * rough_tecu
                limit_tecu = limit_tecu if limit_tecu > SLIP_TECU else SLIP_TECU
                miss_tecu = abs(change_tecu - rate_tecu_s * elapsed_s)
                if miss_tecu <= limit_tecu:
                    rate_tecu_s = (rate_tecu_s + change_tecu / elapsed_s) / 2
                else:
                    found[index], miss_tecu = STEP, limit_tecu
                rough_tecu = math.sqrt(0.8 * rough_tecu * rough_tecu + 0.2 * miss_tecu * miss_tecu)
                rough_tecu = rough_tecu if rough_tecu < MAX_ROUGHNESS_TECU else MAX_ROUGHNESS_TECU
            last_s, last_tecu, last_locks = time_s, tecu, lock_counts
        self.time_s, self.tecu, self.lock_counts = last_s, last_tecu, last_locks
        self.rate_tecu_s, self.roughness_tecu = rate_tecu_s, rough_tecu
        return found


class Series(NamedTuple):
    """Of some satellites in a slot, as [epoch, satellite]."""

    tecu_per_ns: list[float]  # of a delay between each satellite's two signals
    phase_tecu: Floats
    code_tecu: Floats
    lock_counts: Ints  # of the two phases together


class SlotTable:
    """A slot's observations as [epoch, column], with a column per satellite and signal."""

    def __init__(self, samples: Observations) -> None:
        keys = samples.satellite.astype(np.int64) << 8 | samples.signal
        unique_keys = np.sort(keys)
        self._keys = unique_keys = unique_keys[run_starts(unique_keys)]
        cells = samples.row_epochs() * len(unique_keys) + unique_keys.searchsorted(keys)
        hz = carrier_hz(samples.signal, samples.channel)
        table = np.full((4, len(samples), len(unique_keys)), np.nan)
        code_m, phase_m, lock_counts, hz_of_cells = table.reshape(4, -1)
        code_m[cells] = np.where(np.isnan(hz), np.nan, samples.code_m)
        phase_m[cells] = np.where(
            samples.flags & HALF_CYCLE, np.nan, samples.phase_cycles * LIGHT_M_S / hz
        )
        lock_counts[:], hz_of_cells[cells] = 0, hz
        lock_counts[cells] = samples.arc
        self._code_m, self._phase_m, self._lock_counts = table[:3]
        self._hz = np.fmax.reduce(table[3])
        self.times_s: list[float] = (samples.time_ns / SECOND_NS).tolist()
        counts = np.isfinite(table[:2]).sum(axis=1).tolist()
        offers = tuple(zip((unique_keys & 0xFF).tolist(), *counts, strict=True))
        firsts = np.flatnonzero(run_starts(unique_keys >> 8))
        spans = pairwise([*firsts.tolist(), len(offers)])
        self._offers = {
            satellite: offers[first:end]
            for satellite, (first, end) in zip(
                (unique_keys[firsts] >> 8).tolist(), spans, strict=True
            )
        }

    def pairs(self, bands: Bands) -> dict[int, tuple[Pair, Pair]]:
        """By satellite, the most wanted codes and phases among those that last for most of the
        slot."""
        return {
            satellite: best
            for satellite, offers in self._offers.items()
            if (wanted := bands.get(system_of(satellite))) and (best := _best_pairs(offers, wanted))
        }

    def series(self, pairs: dict[int, tuple[Pair, Pair]]) -> Series:
        keys = [
            s << 8 | signal for s, (codes, phases) in pairs.items() for signal in codes + phases
        ]
        code_1, code_2, phase_1, phase_2 = self._keys.searchsorted(keys).reshape(-1, 4).T
        tecu_per_m = 1 / (DELAY_M_HZ2 * (self._hz[phase_2] ** -2 - self._hz[phase_1] ** -2))
        return Series(
            (tecu_per_m * LIGHT_M_S / SECOND_NS).tolist(),
            (self._phase_m.take(phase_1, 1) - self._phase_m.take(phase_2, 1)) * tecu_per_m,
            (self._code_m.take(code_2, 1) - self._code_m.take(code_1, 1)) * tecu_per_m,
            (self._lock_counts.take(phase_1, 1) + self._lock_counts.take(phase_2, 1)).astype(int),
        )


@lru_cache(maxsize=1024)  # most satellites offer the same from slot to slot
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

    def points(self, samples: Observations) -> list[SlantPoint]:
        """`samples` are one slot's, about 30 s apart."""
        table = SlotTable(samples)
        self.tracks = {
            satellite: track
            for satellite, track in self.tracks.items()
            if 0 < table.times_s[0] - track.time_s <= MAX_GAP_S
        }
        pairs = table.pairs(BANDS)
        series = table.series(pairs)
        tracks = [track_of(self.tracks, *each) for each in pairs.items()]
        is_used = ~np.isnan(series.phase_tecu + series.code_tecu)
        phases_tecu, locks = series.phase_tecu.T.tolist(), series.lock_counts.T.tolist()
        for place, track in enumerate(tracks):
            if breaks := track.breaks(table.times_s, phases_tecu[place], locks[place]):
                track.arc = self.arcs_begun = self.arcs_begun + len(breaks)
                is_used[: max(breaks), place] = False
        counts = is_used.sum(axis=0)
        means = (
            (np.where(is_used, values, 0).sum(axis=0) / np.maximum(counts, 1)).tolist()
            for values in (np.array(table.times_s)[:, None], series.phase_tecu, series.code_tecu)
        )
        return [
            SlantPoint(satellite, t.arc, t.codes, time_s, n, phase, code, t.roughness_tecu, per_ns)
            for satellite, t, n, per_ns, time_s, phase, code in zip(
                pairs, tracks, counts.tolist(), series.tecu_per_ns, *means, strict=True
            )
            if n
        ]


def track_of(tracks: dict[int, Track], satellite: int, pairs: tuple[Pair, Pair]) -> Track:
    """Other signals begin another one."""
    track = tracks.get(satellite)
    if not track or pairs != (track.codes, track.phases):
        track = tracks[satellite] = Track(*pairs)
    return track
