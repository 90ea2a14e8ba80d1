"""Finds ranges that damage has changed, in logs without a checksum."""

import numpy as np

from acquisd.gnss.arrays import Bools, Floats, Ints, run_starts
from acquisd.gnss.continuity import tracks_of
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import LIGHT_M_S, carrier_hz
from acquisd.gnss.time import SECOND_NS

LONGEST_STEP_S = 30
# How far a range may be from where its Doppler leads: above multipath, and an unflagged slip
CODE_JUMP_M, PHASE_JUMP_M, DRIFT_M_S = 50, 8, 1
STEADY_SHARE = 0.25  # of that
FEWEST_FOR_CLOCK = 5  # signals


class JumpWatch:
    """A signal that has followed its Doppler, and suddenly does not, is left out.

    If two satellites jump, the log has a false time or is spliced from two, and is left out whole.
    With `is_differential`, so is the rest of the second, which builds on it. A true jump costs as
    much, once.
    """

    def __init__(self, *, is_differential: bool) -> None:
        self._is_differential = is_differential
        self._earlier = Observations.of()  # the last two epochs
        self._spoilt: Ints = np.zeros(0, np.int64)  # tracks, in the last epoch's second

    def without_jumps(self, new: Observations, ledger: Ledger) -> Observations:
        epochs = Observations.join([self._earlier, new])
        is_bad = _jumps(epochs)[len(self._earlier.signal) :]
        self._earlier = epochs.take(np.arange(len(epochs))[-2:])
        if is_bad.any():
            epoch = new.row_epochs()
            jumpers = np.unique(epoch[is_bad] << 16 | new.satellite[is_bad]) >> 16
            is_bad |= np.isin(epoch, jumpers[~run_starts(jumpers)])
        if self._is_differential and (len(self._spoilt) or is_bad.any()):
            self._spread(is_bad, new, run_starts(epochs.time_ns // SECOND_NS)[-len(new) :])
        return ledger.only(new, ~is_bad, Reason.GARBLED)

    def _spread(self, is_bad: Bools, epochs: Observations, begins_second: Bools) -> None:
        tracks, ends = tracks_of(epochs, np.arange(len(is_bad))), np.cumsum(epochs.counts)
        for start, end, is_afresh in zip(ends - epochs.counts, ends, begins_second, strict=True):
            if not is_afresh:
                is_bad[start:end] |= np.isin(tracks[start:end], self._spoilt)
            own = tracks[start:end][is_bad[start:end]]
            self._spoilt = own if is_afresh else np.union1d(self._spoilt, own)


def _jumps(epochs: Observations) -> Bools:
    tracks = tracks_of(epochs, np.arange(len(epochs.signal)))
    order = np.argsort(tracks, kind="stable")
    epoch = epochs.row_epochs()[order]
    # From here on, each array has a value for each row's step from the one before it.
    step_s = np.diff(epochs.time_ns, prepend=0)[epoch[1:]] / SECOND_NS
    is_step = (np.diff(tracks[order]) == 0) & (np.diff(epoch) == 1)
    is_step &= np.abs(step_s) <= LONGEST_STEP_S
    wavelength_m = LIGHT_M_S / carrier_hz(epochs.signal, epochs.channel)
    rate_m_s = (epochs.doppler_hz * wavelength_m)[order]
    due_m = (rate_m_s[1:] + rate_m_s[:-1]) * step_s / -2

    def share(range_m: Floats, jump_m: float) -> Floats:
        off_m = np.diff(range_m[order]) - due_m
        limit_m = jump_m + DRIFT_M_S * np.abs(step_s)
        if len(suspects := epoch[1:][is_step & (np.abs(off_m) > limit_m)]):
            rows = np.flatnonzero(is_step & np.isin(epoch[1:], suspects) & np.isfinite(off_m))
            off_m[rows] -= _clock_jumps_m(off_m[rows], epoch[1:][rows])
        shares: Floats = np.abs(off_m) / limit_m
        return shares

    of_phase = share(epochs.phase_cycles * wavelength_m, PHASE_JUMP_M)
    of_phase[epochs.lock_s[order][1:] < 2 * step_s] = 0  # a new lock begins anywhere
    shares = np.fmax(share(epochs.code_m, CODE_JUMP_M), of_phase)
    has_jumped = np.zeros(len(order), bool)
    has_jumped[order[2:]] = (is_step & (shares > 1))[1:] & (is_step & (shares < STEADY_SHARE))[:-1]
    return has_jumped


def _clock_jumps_m(off_m: Floats, epoch: Ints) -> Floats:
    """For each row, its epoch's median: a receiver that sets its clock moves all ranges alike."""
    _, group, counts = np.unique(epoch, return_inverse=True, return_counts=True)
    medians_m = off_m[np.lexsort((off_m, group))[np.cumsum(counts) - 1 - counts // 2]]
    return np.where(counts >= FEWEST_FOR_CLOCK, medians_m, 0)[group]
