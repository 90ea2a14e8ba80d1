"""Gathers a day's epochs: every observation is counted, and one epoch in 30 s is kept."""

from collections.abc import Container, Iterator
from copy import deepcopy
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Bools, Floats, Ints, picked, run_starts
from acquisd.gnss.continuity import TRACKS, tracks_of
from acquisd.gnss.observations import HALF_CYCLE, Observations
from acquisd.gnss.signals import LIGHT_M_S, SATELLITES_PER_SYSTEM, SIGNAL_NAMES, carrier_hz
from acquisd.gnss.time import SECOND_NS

SAMPLE_NS = 30 * SECOND_NS
# Strengths in other units, as old receivers gave them, fall outside these.
_LEAST_TOP_DBHZ, _MOST_DBHZ = 15, 70


class Signal(NamedTuple):
    """One signal's samples, satellite by satellite, and then in order of time.

    A place is the satellite's number within its system × the day's samples + the sample.
    """

    name: str
    place: Ints
    number: Ints
    sample: Ints
    hz: Floats
    code_m: Floats
    phase_m: Floats
    cn0_dbhz: Floats
    arc: Ints


class Counts(NamedTuple):
    """A signal's observations between the samples, at the place of the sample before them."""

    place: Ints
    observations: Ints


class DaySamples:
    def __init__(self) -> None:
        self._epochs_ns: list[Ints] = []
        self._kept: list[Observations] = []
        self._between: list[tuple[Ints, Ints, Ints]] = []  # samples, tracks and counts
        self._samples, self._last_span = 0, -1

    def __bool__(self) -> bool:
        return bool(self._samples)

    def add(self, observations: Observations) -> None:
        """Epochs in order, at most a few minutes of them, with their arcs counted."""
        spans = observations.time_ns // SAMPLE_NS
        is_first = run_starts(spans)
        is_first[0] = spans[0] != self._last_span
        self._epochs_ns.append(observations.time_ns.copy())
        if is_first.all():
            self._kept.append(observations)
        else:
            self._count_between(observations, is_first)
            kept = observations.take(np.flatnonzero(is_first))
            # A copy, since a view would keep all the other epochs in memory
            self._kept.append(deepcopy(kept))
        self._samples += int(np.count_nonzero(is_first))
        self._last_span = spans[-1]

    def _count_between(self, observations: Observations, is_first: Bools) -> None:
        tracks, ends = tracks_of(observations, slice(None)), observations.counts.cumsum()
        firsts = np.flatnonzero(is_first).tolist()
        runs = zip([0, *ends[firsts]], [*observations.first_rows()[firsts], ends[-1]], strict=True)
        for sample, (first, end) in enumerate(runs, self._samples - 1):
            if first < end:
                counts = np.bincount(tracks[first:end])
                found = np.flatnonzero(counts).astype(np.uint16)
                samples = np.full(len(found), sample, np.uint16)
                self._between.append((samples, found, counts[found].astype(np.uint16)))

    def epochs_ns(self) -> Ints:
        return np.concatenate(self._epochs_ns)

    def counts(self) -> dict[str, Counts]:
        if not self._between:
            return {}
        sample, track, count = map(np.concatenate, zip(*self._between, strict=True))
        return {
            name: Counts(number * self._samples + sample[rows], count[rows])
            for name, number, rows in _by_signal(track)
        }

    def take_signals(self, also: Container[str]) -> Iterator[Signal]:
        """In the order of `SIGNAL_NAMES`, and so system by system. This can be asked once.

        `also` names signals that may have been seen only between samples.
        """
        kept, self._kept = Observations.join(self._kept), []
        samples = kept.row_epochs()
        for name, number, rows in _by_signal(tracks_of(kept, slice(None)), also):
            sample = picked(samples, rows)
            hz = carrier_hz(picked(kept.signal, rows), picked(kept.channel, rows))
            phase_m = picked(kept.phase_cycles, rows) * LIGHT_M_S / hz
            phase_m[picked(kept.flags, rows) & HALF_CYCLE > 0] = np.nan
            cn0_dbhz = picked(kept.cn0_dbhz, rows).astype(float)
            if not _are_dbhz(cn0_dbhz):
                cn0_dbhz[:] = np.nan
            cn0_dbhz[cn0_dbhz > _MOST_DBHZ] = np.nan
            code_m, arc = picked(kept.code_m, rows), picked(kept.arc, rows)
            place = number * self._samples + sample
            yield Signal(name, place, number, sample, hz, code_m, phase_m, cn0_dbhz, arc)


def _by_signal(tracks: Ints, named: Container[str] = ()) -> Iterator[tuple[str, Ints, Ints]]:
    """The name, the satellites' numbers and the rows of each signal that is there or is named."""
    order = np.argsort(tracks, kind="stable")
    tracks = picked(tracks, order)
    firsts = np.arange(0, TRACKS + 1, SATELLITES_PER_SYSTEM, dtype=np.uint16)
    for signal, (first, end) in enumerate(pairwise(tracks.searchsorted(firsts).tolist())):
        if first < end or SIGNAL_NAMES[signal] in named:
            number = tracks[first:end].astype(np.int64) - signal * SATELLITES_PER_SYSTEM
            yield SIGNAL_NAMES[signal], number, order[first:end]


def _are_dbhz(strengths: Floats) -> bool:
    plausible = np.count_nonzero((strengths > _LEAST_TOP_DBHZ) & (strengths <= _MOST_DBHZ))
    return bool(plausible > 100 * np.count_nonzero(strengths > _MOST_DBHZ))
