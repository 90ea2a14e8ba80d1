"""Slant TEC, its change and ROTI, from two signals of each satellite."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from acquisd.gnss.indices import RayIndices
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import BAND_OF_SIGNAL, LIGHT_M_S, system_of
from acquisd.gnss.time import MINUTE_NS, SECOND_NS
from acquisd.ionosphere.arcs import BANDS, DELAY_M_HZ2
from acquisd.ionosphere.indices.table import Table

WINDOW_NS = 5 * MINUTE_NS
MIN_RATES = 5
MAX_STEP_S = 65
# The smallest common slip, one cycle on both L1 and L2, is 0.51 TECU.
SLIP_TECU = 0.35
# A slip stands alone, where a bubble shakes every step. The measure is the window's third largest
# departure, so that two slips cannot hide each other.
SLIP_IN_DEPARTURES = 4
WIDE_LANE_IN_SIGMAS = 4
MIN_WIDE_LANE_M, MAX_WIDE_LANE_M = 0.6, 2.0  # its wavelength is 0.86 m on GPS L1 and L2

_BAND: list[int] = BAND_OF_SIGNAL.tolist()


class RaySample(NamedTuple):
    time_ns: int
    phase_tecu: float
    code_tecu: float
    wide_lane_m: float  # Melbourne-Wübbena: a slip moves it, and the ionosphere does not
    locks: float


class RayMinute(NamedTuple):
    indices: RayIndices
    rates_tecu_min: list[float]  # the minute's own


@dataclass
class RayTrack:
    signals: tuple[int, int]
    last: RaySample | None = None
    steps: list[tuple[int, float, float]] = field(default_factory=list)  # end, seconds, TECU
    wide_lane_variance_m2: float = 0.25
    offset_sum_tecu: float = 0.0  # of code minus phase, since the last slip
    offset_count: int = 0

    def minute(
        self, satellite: int, end_ns: int, samples: list[RaySample], change_s: int | None
    ) -> RayMinute:
        """Without `change_s`, only ROTI is filled in."""
        self.steps = [step for step in self.steps if step[0] >= end_ns - WINDOW_NS]
        for sample in samples:
            self._step(sample)
        steps = _without_lone_jumps(self.steps)
        rates = [60 * tecu / seconds for _, seconds, tecu in steps]
        roti = _deviation(rates) if len(rates) >= MIN_RATES else None
        tec = change = None
        if change_s:
            tec = self._levelled(samples, {step[0] for step in steps})
            change = _change(steps, samples[-1].time_ns, change_s)
        over_s = None if change is None else change_s
        indices = RayIndices(end_ns, satellite, *self.signals, tec, change, over_s, roti)
        new = sum(step[0] >= samples[0].time_ns for step in steps)
        return RayMinute(indices, rates[len(rates) - new :])

    def _step(self, sample: RaySample) -> None:
        last, self.last = self.last, sample
        if not last or sample.locks != last.locks:
            return
        seconds = (sample.time_ns - last.time_ns) / SECOND_NS
        if not 0 < seconds <= MAX_STEP_S:
            return
        tecu = sample.phase_tecu - last.phase_tecu
        jump_m = abs(sample.wide_lane_m - last.wide_lane_m)
        limit_m = WIDE_LANE_IN_SIGMAS * math.sqrt(self.wide_lane_variance_m2)
        limit_m = min(max(limit_m, MIN_WIDE_LANE_M), MAX_WIDE_LANE_M)
        # Multipath and clock jumps move the wide lane too, but leave the phase TEC on its course.
        expected = self.steps[-1][2] / self.steps[-1][1] * seconds if self.steps else 0
        if abs(tecu - expected) > SLIP_TECU:
            if jump_m > limit_m:
                return
        elif not math.isnan(jump_m):
            # Only calm steps teach the noise, or a run of slips would come to pass for it.
            variance_m2 = min(jump_m, limit_m) ** 2
            self.wide_lane_variance_m2 += 0.1 * (variance_m2 - self.wide_lane_variance_m2)
        self.steps.append((sample.time_ns, seconds, tecu))

    def _levelled(self, samples: list[RaySample], unbroken_ns: set[int]) -> float | None:
        for sample in samples:
            if sample.time_ns not in unbroken_ns:
                self.offset_sum_tecu, self.offset_count = 0.0, 0
            if not math.isnan(sample.code_tecu):
                self.offset_sum_tecu += sample.code_tecu - sample.phase_tecu
                self.offset_count += 1
        if not self.offset_count:
            return None
        return samples[-1].phase_tecu + self.offset_sum_tecu / self.offset_count


def _without_lone_jumps(steps: list[tuple[int, float, float]]) -> list[tuple[int, float, float]]:
    if len(steps) < 3:
        return steps
    rates = sorted([tecu / seconds for _, seconds, tecu in steps])
    if (rates[-1] - rates[0]) * MAX_STEP_S <= SLIP_TECU:
        return steps
    usual = rates[len(rates) // 2]
    departures = [abs(tecu - usual * seconds) for _, seconds, tecu in steps]
    measure = sorted(departures)[-3 if len(steps) >= MIN_RATES else -2]
    limit = max(SLIP_TECU, SLIP_IN_DEPARTURES * measure)
    return [step for step, departure in zip(steps, departures, strict=True) if departure <= limit]


def _deviation(values: list[float]) -> float:
    mean = sum(values) / len(values)
    return math.dist(values, [mean] * len(values)) / math.sqrt(len(values))


def _change(steps: list[tuple[int, float, float]], end_ns: int, span_s: int) -> float | None:
    """None unless unbroken steps cover the span, to within a second."""
    since_ns = end_ns - (span_s - 1) * SECOND_NS
    inside = [step for step in steps if step[0] > since_ns]
    if abs(sum(step[1] for step in inside) - span_s) > 1.001:
        return None
    return sum(step[2] for step in inside)


@dataclass
class RayMeter:
    tracks: dict[int, RayTrack] = field(default_factory=dict)

    def minutes(self, samples: Observations, change_s: int | None) -> list[RayMinute]:
        """`samples` are those of whole minutes."""
        table, times_ns = Table(samples), samples.time_ns.tolist()
        self.tracks = {
            satellite: track
            for satellite, track in self.tracks.items()
            if track.last and 0 < times_ns[0] - track.last.time_ns <= WINDOW_NS
        }
        phase_m, code_m = table.phase_m(), table.spread(samples.code_m)
        counts = np.isfinite(phase_m + code_m).sum(axis=0).tolist()
        if not (pairs := _pairs(table.keys, counts)):
            return []
        upper, lower = np.array(pairs).T
        hz_1, hz_2 = LIGHT_M_S / table.wavelength_m[upper], LIGHT_M_S / table.wavelength_m[lower]
        tecu_per_m = 1 / (DELAY_M_HZ2 * (hz_2**-2 - hz_1**-2))
        locks = table.spread(samples.arc)
        columns = [
            (phase_m[:, upper] - phase_m[:, lower]) * tecu_per_m,
            (code_m[:, lower] - code_m[:, upper]) * tecu_per_m,
            (hz_1 * phase_m[:, upper] - hz_2 * phase_m[:, lower]) / (hz_1 - hz_2)
            - (hz_1 * code_m[:, upper] + hz_2 * code_m[:, lower]) / (hz_1 + hz_2),
            locks[:, upper] + locks[:, lower],
        ]
        found = []
        for (one, other), rows in zip(pairs, np.array(columns).T.tolist(), strict=True):
            satellite, signals = table.keys[one][0], (table.keys[one][1], table.keys[other][1])
            track = self.tracks.get(satellite)
            if not track or track.signals != signals:
                track = self.tracks[satellite] = RayTrack(signals)
            minutes: dict[int, list[RaySample]] = {}
            for time_ns, row in zip(times_ns, rows, strict=True):
                if not math.isnan(row[0]):
                    end_ns = (time_ns // MINUTE_NS + 1) * MINUTE_NS
                    minutes.setdefault(end_ns, []).append(RaySample(time_ns, *row))
            found += [track.minute(satellite, *minute, change_s) for minute in minutes.items()]
        return found


def _pairs(keys: list[tuple[int, int]], counts: list[int]) -> list[list[int]]:
    """Each satellite's two most wanted columns, among those that last for most of the time."""
    columns: dict[int, list[int]] = {}
    for column, (satellite, _) in enumerate(keys):
        if counts[column] and system_of(satellite) in BANDS:
            columns.setdefault(satellite, []).append(column)
    pairs = []
    for satellite, own in columns.items():
        pair = []
        for bands in BANDS[system_of(satellite)]:
            if options := [c for band in bands for c in own if _BAND[keys[c][1]] == band]:
                most = max(counts[c] for c in options)
                pair.append(next(c for c in options if counts[c] > most / 2))
        if len(pair) == 2:
            pairs.append(pair)
    return pairs
