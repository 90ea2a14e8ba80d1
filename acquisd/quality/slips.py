"""Finds the slips that a receiver has not flagged, in a signal paired with another band.

Three combinations bear witness. The ionosphere moves only the geometry-free phase, a clock only
the ionosphere-free phase, and a reflection only the multipath. A slip moves at least two.
"""

from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Bools, Floats, Ints
from acquisd.gnss.signals import LIGHT_M_S
from acquisd.gnss.time import SECOND_NS
from acquisd.quality import medians
from acquisd.quality.samples import SAMPLE_NS

_MILLISECOND_M = LIGHT_M_S / 1000
_REACH = 8  # samples on either side, which tell what is usual
_AROUND = np.arange(-_REACH, _REACH + 1)
# A witness speaks above its floor, and above so many times the median of its own steps nearby.
# One cycle on both L1 and L2 moves the two phases by 0.054 m and 0.107 m.
_GEOMETRY_FREE_M, _GEOMETRY_FREE_TIMES = 0.03, 5
_IONOSPHERE_FREE_M, _IONOSPHERE_FREE_TIMES = 0.06, 6
_MULTIPATH_M, _MULTIPATH_TIMES = 0.4, 2.5
_PLAIN_M = 2.0  # a lasting step of the multipath that is no noise
_WILD_M = 20.0  # one that is no multipath either
_DOUBTFUL_M = 0.25  # in both phases, it ends an arc even where it is not unusual


class Pair(NamedTuple):
    """A row for each sample that has both phases, satellite by satellite."""

    number: Ints
    sample: Ints
    step_s: Floats  # since the row before; NaN where a satellite or a long gap begins
    is_flagged: Bools  # either phase, since the row before
    code_m: Floats
    phase_m: Floats
    wavelength_m: Floats
    geometry_free_m: Floats  # this phase less the other; 0 where there is no other band
    delay_factor: Floats  # turns that into this signal's ionospheric delay; 0 likewise


class Verdict(NamedTuple):
    multipath_m: Floats  # with each arc's constant, and without the jumps of the clock
    begins_arc: Bools
    slips: Ints  # the rows where this signal's own phase has slipped, unflagged


class _Witness(NamedTuple):
    step_m: Floats
    noise_m: Floats
    speaks: Bools


def judged(pair: Pair) -> Verdict:
    delay_m = pair.delay_factor * pair.geometry_free_m
    is_linked = ~(np.isnan(pair.step_s) | pair.is_flagged)
    multipath_m = pair.code_m - pair.phase_m - 2 * delay_m
    multipath_m, is_reset = _without_clock_jumps(multipath_m, is_linked, pair)
    multipath_steps_m = _steps(multipath_m, is_linked)
    rates_m_s = _steps(pair.geometry_free_m, is_linked) / pair.step_s
    bends_m = np.abs(_steps(rates_m_s, is_linked)) * pair.step_s
    free_steps_m = _ionosphere_free_steps_m(pair.phase_m + delay_m, is_linked, pair)

    # Only the few rows that stand out are looked at closely.
    is_after_gap = pair.step_s > 1.5 * max(np.fmin.reduce(pair.step_s), SAMPLE_NS / SECOND_NS)
    is_suspect = np.fmin(bends_m, _shifted(bends_m, -1)) > _GEOMETRY_FREE_M / 2
    is_suspect &= ~(np.abs(free_steps_m) < _IONOSPHERE_FREE_M / 2) | (
        np.abs(multipath_steps_m) > _MULTIPATH_M
    )
    is_suspect |= (np.abs(free_steps_m) > _IONOSPHERE_FREE_M) | is_after_gap
    rows = np.flatnonzero(is_linked & (is_suspect | (np.abs(multipath_steps_m) > _PLAIN_M)))
    around = np.clip(rows[:, None] + _AROUND, 0, len(is_linked) - 1)
    arcs = np.cumsum(~is_linked)
    is_outside = (arcs[around] != arcs[rows, None]) | (around != rows[:, None] + _AROUND)

    def near(values: Floats) -> Floats:
        return np.where(is_outside, np.nan, values[around])

    geometry = _geometry_free(near(rates_m_s), near(bends_m), pair.step_s[rows])
    ionosphere = _ionosphere_free(near(free_steps_m))
    multipath = _multipath(near(multipath_m), near(multipath_steps_m))
    factor = pair.delay_factor[rows]
    has_slipped = _have_slipped(geometry, ionosphere, multipath, factor)
    is_own = _are_own(geometry, ionosphere, multipath, factor, pair.wavelength_m[rows])

    # An arc that is cut in vain costs little, and a slip that is left in it costs much.
    is_in_doubt = (np.abs(geometry.step_m) > _DOUBTFUL_M) & ~(
        np.abs(ionosphere.step_m) < _DOUBTFUL_M
    )
    is_in_doubt |= is_after_gap[rows] & (np.abs(multipath.step_m) > _MULTIPATH_M)
    begins_arc = ~is_linked | is_reset | (np.abs(multipath_steps_m) > _WILD_M)
    begins_arc[rows[has_slipped | is_in_doubt]] = True
    return Verdict(multipath_m, begins_arc, rows[has_slipped & is_own])


def _have_slipped(
    geometry: _Witness, ionosphere: _Witness, multipath: _Witness, factor: Floats
) -> Bools:
    # Any slip keeps this sum at zero, which steps that meet by chance do not.
    misfit = np.abs(multipath.step_m + ionosphere.step_m + factor * geometry.step_m)
    size_m = np.abs(multipath.step_m)
    is_plain = multipath.speaks & (size_m > _PLAIN_M)
    with_two_bands = (
        (ionosphere.speaks & (geometry.speaks | multipath.speaks))
        | (multipath.speaks & geometry.speaks & ~(misfit > size_m / 2))
        # Among other slips, or in a bubble, the phases have no quiet to stand out from.
        | (is_plain & (np.abs(geometry.step_m) > _DOUBTFUL_M) & ~(misfit > size_m / 2))
    )
    # With one band the ionosphere moves both witnesses too, but the code twice as far.
    return np.where(
        factor == 0, is_plain & ionosphere.speaks & (misfit < size_m / 4), with_two_bands
    )


def _are_own(
    geometry: _Witness,
    ionosphere: _Witness,
    multipath: _Witness,
    factor: Floats,
    wavelength_m: Floats,
) -> Bools:
    """Where noise hides which phase has slipped, it is taken to be the one that moved more."""
    delay_m, delay_noise_m = factor * geometry.step_m, np.abs(factor) * geometry.noise_m
    by_phase = ionosphere.noise_m < multipath.noise_m
    by_phase |= np.isnan(multipath.step_m)
    own_m = np.where(by_phase, ionosphere.step_m - delay_m, -multipath.step_m - 2 * delay_m)
    noise_m = delay_noise_m + np.where(by_phase, ionosphere.noise_m, multipath.noise_m)
    least_m = np.fmin(4 * noise_m, np.abs(own_m - geometry.step_m) * 0.99)
    is_own: Bools = np.abs(own_m) > np.maximum(wavelength_m / 3, least_m)
    return is_own


def _geometry_free(rates_m_s: Floats, bends_m: Floats, step_s: Floats) -> _Witness:
    usual_m_s = medians.of_rows(rates_m_s[:, _REACH + np.array([-2, -1, 1, 2])])
    step_m = (rates_m_s[:, _REACH] - np.nan_to_num(usual_m_s)) * step_s
    bends_m[:, _REACH : _REACH + 2] = np.nan
    noise_m = medians.of_rows(bends_m, fewest=2)
    least_m = np.maximum(_GEOMETRY_FREE_M, _GEOMETRY_FREE_TIMES * noise_m)
    return _Witness(step_m, noise_m, np.abs(step_m) > least_m)


def _ionosphere_free(steps_m: Floats) -> _Witness:
    step_m, sizes_m = steps_m[:, _REACH], np.abs(steps_m)
    # A step echoes in the two rows on either side of it.
    is_peak = sizes_m[:, _REACH] >= np.maximum(sizes_m[:, _REACH - 1], sizes_m[:, _REACH + 1])
    sizes_m[:, _REACH - 2 : _REACH + 3] = np.nan
    noise_m = np.where(np.isnan(step_m), np.nan, medians.of_rows(sizes_m, fewest=2))
    least_m = np.maximum(_IONOSPHERE_FREE_M, _IONOSPHERE_FREE_TIMES * noise_m)
    return _Witness(step_m, noise_m, is_peak & (np.abs(step_m) > least_m))


def _multipath(levels_m: Floats, steps_m: Floats) -> _Witness:
    step_m = medians.of_rows(levels_m[:, _REACH:-1]) - medians.of_rows(levels_m[:, :_REACH])
    is_here = steps_m[:, _REACH] * np.sign(step_m) > np.abs(step_m) / 2
    steps_m[:, _REACH] = np.nan
    noise_m = medians.of_rows(np.abs(steps_m), fewest=2)
    least_m = np.maximum(_MULTIPATH_M, _MULTIPATH_TIMES * noise_m)
    return _Witness(step_m, noise_m, is_here & (np.abs(step_m) > least_m))


def _ionosphere_free_steps_m(phase_m: Floats, is_linked: Bools, pair: Pair) -> Floats:
    """Each step less a cubic through the four around it, which takes out the range, and less
    what all satellites share, which is the receiver's clock."""
    steps_m = _steps(phase_m, is_linked)
    inner_m, outer_m = (_shifted(steps_m, n) + _shifted(steps_m, -n) for n in (1, 2))
    is_even = np.logical_and.reduce(
        [pair.step_s == _shifted(pair.step_s, n) for n in (-2, -1, 1, 2)]
    )
    steps_m = np.where(is_even, steps_m - (4 * inner_m - outer_m) / 6, np.nan)
    own_m: Floats = steps_m - medians.of_samples(steps_m, pair.sample, pair.number)[pair.sample]
    return own_m


def _without_clock_jumps(multipath_m: Floats, is_linked: Bools, pair: Pair) -> tuple[Floats, Bools]:
    """Some receivers reset their clock in the code alone, or in the phase alone.

    Also returns where that was not by whole milliseconds, and so is known only roughly.
    """
    is_rough = np.zeros(len(is_linked), bool)
    has_code = ~np.isnan(multipath_m)
    if not has_code.all():  # a jump may fall on a missing code
        filled_m = multipath_m[np.maximum.accumulate(np.arange(len(has_code)) * has_code)]
        steps_m = np.where(has_code, _steps(filled_m, is_linked), np.nan)
    else:
        steps_m = _steps(multipath_m, is_linked)
    if not (is_wild := np.abs(steps_m) > _WILD_M).any():
        return multipath_m, is_rough
    jumps_m = np.round(steps_m / _MILLISECOND_M) * _MILLISECOND_M
    jumps_m[~(np.abs(steps_m - jumps_m) < 10 * _WILD_M)] = 0
    if np.bincount(pair.sample[is_wild & (jumps_m == 0)], minlength=1).max() >= 3:
        shared_m = medians.of_samples(steps_m - jumps_m, pair.sample, pair.number)[pair.sample]
        is_rough = np.abs(shared_m) > _WILD_M
        jumps_m[is_rough] += shared_m[is_rough]
    return multipath_m - np.cumsum(jumps_m), is_rough


def _steps(values: Floats, is_linked: Bools) -> Floats:
    return np.where(is_linked, values - _shifted(values, 1), np.nan)


def _shifted(values: Floats, rows: int) -> Floats:
    """Each row gets the value from so many rows before it."""
    shifted = np.full(len(values), np.nan)
    if rows > 0:
        shifted[rows:] = values[:-rows]
    else:
        shifted[:rows] = values[-rows:]
    return shifted
