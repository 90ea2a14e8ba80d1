"""Carries loss of lock from the epoch where it happened to the next epoch that is written."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Bools, Floats, Ints, picked, ranges, run_starts
from acquisd.gnss.observations import HALF_CYCLE, LOST_LOCK, NEW_SOURCE, Observations
from acquisd.gnss.signals import BAND_OF_SIGNAL, SATELLITES_PER_SYSTEM, SIGNAL_NAMES, SYSTEMS
from acquisd.gnss.time import SECOND_NS

TRACKS = len(SIGNAL_NAMES) * SATELLITES_PER_SYSTEM
SATELLITE_BANDS = len(SYSTEMS) * SATELLITES_PER_SYSTEM * 10
# Lock times are rounded, and tags are moved onto the grid.
LOCK_TOLERANCE_S = 0.045
# NovAtel's compressed logs stop counting at these, and two of them give only powers of two.
# Under a second, a fall may be the only sign of a slip, so it always counts.
_LONGEST_LOCKS_S = np.array([131.071, 262.144, 65535.96875], np.float32)
_ROUNDED_LOCKS_S = (0.016 * 2.0 ** np.arange(6, 15)).astype(np.float32)
# With fewer epochs, looking for the steady ones costs more than it saves.
_MANY_EPOCHS = 30
_LONGEST_STEADY_STEP_S = 3600  # as a float32 it is still good to a millisecond


class _Series:
    """Rows sorted by a key, so that each can look at the key's row before it."""

    def __init__(self, keys: Ints) -> None:
        self.order = np.argsort(keys, kind="stable")
        self.keys = keys[self.order]
        self.firsts = np.flatnonzero(run_starts(self.keys))
        self.lasts = np.append(self.firsts[1:], len(keys)) - 1

    def previous(self, values: NDArray[Any], memory: NDArray[Any]) -> NDArray[Any]:
        """For values in sorted order. `memory` holds each key's value from batch to batch."""
        before = np.empty_like(values)
        before[1:] = values[:-1]
        before[self.firsts] = memory[self.keys[self.firsts]]
        memory[self.keys[self.lasts]] = values[self.lasts]
        return before


def tracks_of(observations: Observations, rows: Ints | slice) -> Ints:
    satellite = observations.satellite[rows]
    number = satellite - satellite // SATELLITES_PER_SYSTEM * SATELLITES_PER_SYSTEM  # % is slow
    return observations.signal[rows].astype(np.uint16) * SATELLITES_PER_SYSTEM + number


@dataclass
class ArcCounter:
    """Counts each signal's losses of lock. It must see every epoch."""

    arcs: Ints = field(default_factory=lambda: np.zeros(TRACKS, np.int32))
    seen_ns: Ints = field(default_factory=lambda: np.zeros(TRACKS, np.int64))
    lock_s: Floats = field(default_factory=lambda: np.zeros(TRACKS))
    marks: Ints = field(default_factory=lambda: np.zeros(TRACKS, np.int32))  # the receiver's own

    def counted(self, observations: Observations) -> Observations:
        """An epoch in which nothing happens has the arcs of the one before it."""
        if len(observations) < _MANY_EPOCHS:
            return replace(observations, arc=self._arcs(observations, observations))
        begins = ~_are_steady(observations)
        firsts = np.flatnonzero(begins)
        heads = observations.take(firsts)
        arc = self._arcs(heads, observations.take(np.append(firsts[1:], len(begins)) - 1))
        rows = ranges(heads.first_rows()[begins.cumsum() - 1], observations.counts)
        return replace(observations, arc=picked(arc, rows))

    def _arcs(self, observations: Observations, tails: Observations) -> Ints:
        """`tails` has for each epoch the last of the steady ones after it, or else itself."""
        flagged = observations.flags & LOST_LOCK > 0
        rows = np.flatnonzero(~np.isnan(observations.phase_cycles) | flagged)
        if not len(rows):
            return np.zeros_like(observations.arc)
        series = _Series(tracks_of(observations, rows))
        rows = rows[series.order]
        time_ns, lock_s = observations.row_times_ns()[rows], observations.lock_s[rows]
        seen_ns = series.previous(tails.row_times_ns()[rows], self.seen_ns)
        earlier_s = series.previous(tails.lock_s[rows], self.lock_s)
        lost = flagged[rows] | (seen_ns == 0) | _has_fallen(lock_s, earlier_s)
        lost |= lock_s + LOCK_TOLERANCE_S < np.abs(time_ns - seen_ns) / SECOND_NS
        self._add_changed_marks(lost, observations.arc[rows], series)

        total = np.cumsum(lost, dtype=np.int32)
        keys, firsts = series.keys[series.firsts], series.firsts
        base = self.arcs[keys] - (total[firsts] - lost[firsts])
        arc = np.zeros_like(observations.arc)
        arc[rows] = total + np.repeat(base, series.lasts - firsts + 1)
        self.arcs[keys] = arc[rows[series.lasts]]
        return arc

    def _add_changed_marks(self, lost: Bools, marks: Ints, series: _Series) -> None:
        """Not every epoch brings a mark. A loss in between wipes it, so as not to count twice."""
        told = np.flatnonzero((marks > 0) | lost)
        if len(told):
            series = series if len(told) == len(marks) else _Series(series.keys[told])
            before = series.previous(marks[told], self.marks)
            lost[told] |= (before > 0) & (before != marks[told])


@dataclass
class SlipMarker:
    """Turns arc counts back into flags, for the epochs that are left after decimation."""

    arcs: Ints = field(default_factory=lambda: np.zeros(TRACKS, np.int32))
    sources: Ints = field(default_factory=lambda: np.zeros(SATELLITE_BANDS, np.uint8))

    def marked(self, observations: Observations) -> Observations:
        flags = observations.flags & HALF_CYCLE
        rows = np.flatnonzero(~np.isnan(observations.phase_cycles))
        if len(rows):
            tracks = _Series(tracks_of(observations, rows))
            flags[_changed(tracks, rows, observations.arc, self.arcs)] |= LOST_LOCK
            bands = observations.satellite[rows] * 10 + BAND_OF_SIGNAL[observations.signal[rows]]
            preferred = run_starts(observations.row_epochs()[rows] * SATELLITE_BANDS + bands)
            series = _Series(bands[preferred])
            flags[_changed(series, rows[preferred], observations.signal, self.sources)] |= (
                NEW_SOURCE
            )
        return replace(observations, flags=flags)


def _are_steady(observations: Observations) -> Bools:
    """The epochs with the same signals, phases and marks as the last, and no sign of a slip."""
    counts, lock_s = observations.counts, observations.lock_s
    before = ranges(np.maximum(observations.first_rows() - counts, 0), counts)
    has_phase = ~np.isnan(observations.phase_cycles)
    flagged = observations.flags & LOST_LOCK > 0
    states = tracks_of(observations, slice(None)) * 2 + (has_phase | flagged)
    steps_s = np.abs(np.diff(observations.time_ns, prepend=0)) / SECOND_NS
    is_short = lock_s < steps_s.astype(np.float32).repeat(counts)
    stirs = has_phase & (is_short | (lock_s < picked(lock_s, before))) | flagged
    stirs |= states != picked(states, before)
    stirs |= observations.arc != picked(observations.arc, before)
    is_steady = ~run_starts(counts) & (steps_s < _LONGEST_STEADY_STEP_S)
    is_steady[counts.cumsum().searchsorted(np.flatnonzero(stirs), "right")] = False
    return is_steady


def _has_fallen(lock_s: NDArray[np.float32], earlier_s: Floats) -> Bools:
    """Not where a coarser message has only taken over from a finer one."""
    has_fallen: Bools = lock_s < earlier_s
    if len(rows := np.flatnonzero(has_fallen)):
        is_rounded = np.isin(lock_s[rows], _ROUNDED_LOCKS_S) & (earlier_s[rows] / 2 < lock_s[rows])
        has_fallen[rows] = ~(is_rounded | np.isin(lock_s[rows], _LONGEST_LOCKS_S))
    return has_fallen


def _changed(series: _Series, rows: Ints, column: Ints, memory: Ints) -> Ints:
    """The rows whose value differs from their key's last one, if it had one."""
    rows = rows[series.order]
    before = series.previous(column[rows], memory)
    changed: Ints = rows[(column[rows] != before) & (before != 0)]
    return changed
