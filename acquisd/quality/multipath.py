"""Pairs each signal with another band, for its slips and its code multipath."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Floats, Ints, picked, run_starts
from acquisd.gnss.signals import LIGHT_M_S, SATELLITES_PER_SYSTEM
from acquisd.quality.samples import Signal
from acquisd.quality.slips import Pair, judged

# Closer bands, such as L2 and L5, would magnify the phases' own errors twentyfold.
_APART_HZ = 200e6
_LONGEST_GAP_S = 300  # after a longer one the phase has not slipped, but begins afresh
_SHORTEST_ARC = 10  # samples; the mean of fewer takes most of the multipath with it


class Errors(NamedTuple):
    multipath_m: Floats  # for each of the signal's rows; NaN where it is not known
    slips: Ints | None  # rows; None if the signal has no phase of its own


class _Phases:
    """Those of one system's signals, by signal and place."""

    def __init__(self, signals: Sequence[Signal], samples: int) -> None:
        self._places = SATELLITES_PER_SYSTEM * samples
        # One more signal, for "none"; and row 0 stands for a missing value.
        self._rows = np.zeros((len(signals) + 1, self._places), np.int32)
        self.counts = np.zeros((len(signals), SATELLITES_PER_SYSTEM), int)
        first = 1
        for index, signal in enumerate(signals):
            self._rows[index, signal.place] = np.arange(first, first := first + len(signal.place))
            numbers = signal.number[~np.isnan(signal.phase_m)]
            self.counts[index] = np.bincount(numbers, minlength=SATELLITES_PER_SYSTEM)
        self.phase_m = np.concatenate([[np.nan], *(signal.phase_m for signal in signals)])
        self.hz = np.concatenate([[np.nan], *(signal.hz for signal in signals)])
        self.arc = np.concatenate([[0], *(signal.arc for signal in signals)])

    def best_of(self, are_fit: list[bool]) -> Ints:
        """For each satellite, the fit signal with the most phases."""
        counts = self.counts * np.array(are_fit)[:, None]
        return np.where(counts.any(axis=0), counts.argmax(axis=0), len(counts))

    def rows(self, chosen: Ints, signal: Signal) -> Ints:
        return picked(
            self._rows.ravel(), picked(chosen * self._places, signal.number) + signal.place
        )


def errors_of(signals: Sequence[Signal], times_s: Floats) -> Iterator[Errors]:
    """For each of one system's signals."""
    phases = _Phases(signals, len(times_s))
    bands_hz = [np.fmax.reduce(signal.hz, initial=np.nan) for signal in signals]
    longest_gap_s = max(_LONGEST_GAP_S, 1.5 * np.diff(times_s).min(initial=np.inf))
    for index, signal in enumerate(signals):
        has_own = phases.counts[index] > 0
        # A code that has no phase, as P1 in RINEX 2, borrows one on its band.
        lent = phases.best_of([other.name[1] == signal.name[1] for other in signals])
        own = phases.rows(np.where(has_own, index, lent), signal)
        partners = phases.best_of([abs(hz - bands_hz[index]) > _APART_HZ for hz in bands_hz])
        other = phases.rows(partners, signal)
        is_alone = picked(partners == len(signals), signal.number)
        other[is_alone] = own[is_alone]

        multipath_m, slips = np.full(len(own), np.nan), np.zeros(0, int)
        geometry_free_m = picked(phases.phase_m, own) - picked(phases.phase_m, other)
        if len(rows := np.flatnonzero(~np.isnan(geometry_free_m))):
            own, other, is_alone = own[rows], other[rows], is_alone[rows]
            hz, other_hz = picked(phases.hz, own), picked(phases.hz, other)
            pair = Pair(
                signal.number[rows],
                signal.sample[rows],
                _steps_s(signal, rows, times_s, longest_gap_s),
                run_starts(picked(phases.arc, own)) | run_starts(picked(phases.arc, other)),
                signal.code_m[rows],
                picked(phases.phase_m, own),
                LIGHT_M_S / hz,
                geometry_free_m[rows],
                1 / np.where(is_alone, np.inf, (hz / other_hz) ** 2 - 1),
            )
            verdict = judged(pair)
            # With one band, what is left is mostly the ionosphere.
            combined_m = np.where(is_alone, np.nan, verdict.multipath_m)
            multipath_m[rows] = _less_means(combined_m, np.cumsum(verdict.begins_arc))
            slips = rows[verdict.slips]
        slips = np.append(
            slips[has_own[signal.number[slips]]], _flagged(signal, times_s, longest_gap_s)
        )
        yield Errors(multipath_m, slips if has_own.any() else None)


def _flagged(signal: Signal, times_s: Floats, longest_gap_s: float) -> Ints:
    rows = np.flatnonzero(~np.isnan(signal.phase_m))
    is_linked = ~np.isnan(_steps_s(signal, rows, times_s, longest_gap_s))
    return rows[is_linked & run_starts(signal.arc[rows])]


def _steps_s(signal: Signal, rows: Ints, times_s: Floats, longest_gap_s: float) -> Floats:
    steps_s = np.diff(picked(times_s, signal.sample[rows]), prepend=0).round(2)
    steps_s[run_starts(signal.number[rows]) | (steps_s > longest_gap_s)] = np.nan
    return steps_s


def _less_means(values: Floats, arcs: Ints) -> Floats:
    is_known = ~np.isnan(values)
    counts = np.bincount(arcs, is_known)
    sums = np.bincount(arcs, np.where(is_known, values, 0))
    means: Floats = sums / np.where(counts >= _SHORTEST_ARC, counts, np.nan)
    return values - means[arcs]
