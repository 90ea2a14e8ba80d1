"""Sigma-phi: the deviation of detrended phase, without the receiver's clock."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Bools, Floats, Ints, run_starts
from acquisd.gnss.time import MINUTE_NS, SECOND_NS
from acquisd.ionosphere.indices.high_pass import ORDER, filtered
from acquisd.ionosphere.indices.table import Table

AFTER_LOCK_NS = 240 * SECOND_NS
# In this time the filter's answer to a step falls to a ten-thousandth.
RINGING_NS = MINUTE_NS
MIN_SHARE = 0.9  # of a minute's steps; the others are bridged
MAX_GAP_NS = 6 * SECOND_NS
TAG_TOLERANCE_NS = 100_000
CLOCK_JUMP_M = 1000  # a millisecond is 300 km
MIN_CLOCK_SATELLITES = 4
SLIP_RAD, SLIP_IN_QUARTILES = 2.0, 5


class PhaseTrack(NamedTuple):
    phase_m: float  # at the last epoch
    arc: float  # the last one known
    settled_ns: int
    state: list[float]  # the filter's


@dataclass
class PhaseMeter:
    # Scintillation monitors leave their clock in. To compare with one, do the same.
    keep_clock: bool = False
    tracks: dict[tuple[int, int], PhaseTrack] = field(default_factory=dict)
    last_ns: int = 0
    interval_ns: int = 0

    def sigmas_rad(self, table: Table, phase_m: Floats, arcs: Floats, interval_ns: int) -> Floats:
        """For each column of a minute's table."""
        time_ns = table.observations.time_ns
        start_ns = int(time_ns[0])
        if interval_ns != self.interval_ns or not 0 < start_ns - self.last_ns <= MAX_GAP_NS:
            self.tracks, self.last_ns = {}, start_ns - interval_ns
        new = PhaseTrack(np.nan, np.nan, start_ns + AFTER_LOCK_NS, [0.0] * ORDER)
        tracks = [self.tracks.get(key, new) for key in table.keys]
        last_m, last_arcs, settled_ns, states = map(np.array, zip(*tracks, strict=True))

        arcs = np.fmax.accumulate(np.vstack([last_arcs, arcs]))
        lost = np.diff(arcs, axis=0) > 0
        settled_ns = np.maximum(settled_ns, _latest(lost, time_ns) + AFTER_LOCK_NS)
        steps_m = np.where(lost, np.nan, np.diff(np.vstack([last_m, phase_m]), axis=0))
        steps_m = _on_grid(steps_m, time_ns - self.last_ns, interval_ns)
        self.tracks, self.last_ns, self.interval_ns = {}, int(time_ns[-1]), interval_ns
        sigmas_rad = np.full(len(table.keys), np.nan)
        whole = np.isfinite(steps_m).sum(axis=0) >= MIN_SHARE * MINUTE_NS / interval_ns
        if not whole.any():
            return sigmas_rad

        detrended_m = np.zeros_like(steps_m)
        detrended_m[:, whole], next_states = filtered(
            _bridged(steps_m[:, whole]), states[whole].T, interval_ns / SECOND_NS
        )
        states[whole] = next_states.T
        satellites = np.array([satellite for satellite, _ in table.keys])
        ready = np.flatnonzero(whole & (settled_ns <= start_ns))
        if len(set(satellites[ready].tolist())) >= MIN_CLOCK_SATELLITES:
            rad_per_m = 2 * np.pi / table.wavelength_m[ready]
            own_m, noise_m2 = detrended_m[:, ready], np.zeros(len(ready))
            if not self.keep_clock:
                own_m, noise_m2 = _without_clock(own_m, satellites[ready])
            slipped = _slipped(own_m * rad_per_m)
            sigma_m = np.sqrt(np.maximum(own_m.var(axis=0) - noise_m2, 0))
            sigmas_rad[ready] = np.where(slipped, np.nan, sigma_m * rad_per_m)
            settled_ns[ready[slipped]] = self.last_ns + RINGING_NS
        for c in np.flatnonzero(whole).tolist():
            self.tracks[table.keys[c]] = PhaseTrack(
                float(phase_m[-1, c]), float(arcs[-1, c]), int(settled_ns[c]), states[c].tolist()
            )
        return sigmas_rad


def _latest(events: Bools, time_ns: Ints) -> Ints:
    latest_ns: Ints = (events * time_ns[:, None]).max(axis=0)
    return latest_ns


def _on_grid(steps_m: Floats, elapsed_ns: Ints, interval_ns: int) -> Floats:
    """A row for each interval, which is NaN unless a step spans exactly that."""
    places = np.maximum((elapsed_ns + interval_ns // 2) // interval_ns - 1, 0)
    regular = np.abs(np.diff(elapsed_ns, prepend=0) - interval_ns) <= TAG_TOLERANCE_NS
    grid_m = np.full((places[-1] + 1, steps_m.shape[1]), np.nan)
    grid_m[places[regular]] = steps_m[regular]
    return grid_m


def _bridged(steps_m: Floats) -> Floats:
    """Missing steps and clock jumps give way to the trend, and to what the others show.

    A jump cannot be subtracted as a common term: in its millisecond each range moves differently.
    """
    known = np.abs(steps_m - np.nanmedian(steps_m, axis=0)) < CLOCK_JUMP_M
    if known.all():
        return steps_m
    powers = np.vander(np.linspace(-1, 1, len(steps_m)), 3)
    trend_m = np.empty_like(steps_m)
    for column, rows in enumerate(known.T):
        fit = np.linalg.lstsq(powers[rows], steps_m[rows, column], rcond=None)[0]
        trend_m[:, column] = powers @ fit
    partial = known.any(axis=1) & ~known.all(axis=1)
    others_m = np.where(known, steps_m - trend_m, np.nan)[partial]
    if len(others_m):
        trend_m[partial] += np.nanmedian(others_m, axis=1, keepdims=True)
    return np.where(known, steps_m, trend_m)


def _without_clock(detrended_m: Floats, satellites: Ints) -> tuple[Floats, Floats]:
    """Each column less the clock that the other satellites show, and that clock's variance.

    Quiet satellites weigh most, so that one's scintillation does not leak into the rest.
    """
    firsts = run_starts(satellites)
    witnesses_m = detrended_m[:, firsts]
    others = satellites[firsts][:, None] != satellites
    own_m = detrended_m - np.median(witnesses_m, axis=1, keepdims=True)
    variance_m2 = own_m.var(axis=0)
    for _ in range(3):
        # No satellite may pass for much quieter than the third quietest, and take all the weight.
        floor_m2 = np.sort(variance_m2[firsts])[2] / 2 + 1e-12
        weights = others / np.maximum(variance_m2[firsts], floor_m2)[:, None]
        noise_m2 = 1 / weights.sum(axis=0)
        own_m = detrended_m - witnesses_m @ (weights * noise_m2)
        variance_m2 = np.maximum(own_m.var(axis=0) - noise_m2, own_m.var(axis=0) / 2)
    return own_m, np.minimum(noise_m2, own_m.var(axis=0) / 2)


def _slipped(phase_rad: Floats) -> Bools:
    """An unflagged slip is a step far beyond the minute's upper quartile."""
    steps_rad = np.abs(np.diff(phase_rad, axis=0, prepend=0 * phase_rad[:1]))
    limit_rad = np.maximum(SLIP_RAD, SLIP_IN_QUARTILES * np.quantile(steps_rad, 0.75, axis=0))
    slipped: Bools = steps_rad.max(axis=0) > limit_rad
    return slipped
