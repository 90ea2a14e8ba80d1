"""The indices of single signals, from one minute's epochs."""

import math

import numpy as np

from acquisd.gnss.arrays import Floats
from acquisd.gnss.indices import SignalIndices
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import MINUTE_NS, SECOND_NS
from acquisd.ionosphere.indices.phase import CLOCK_JUMP_M, PhaseMeter
from acquisd.ionosphere.indices.table import Table, mean_and_deviation

# Slower than these, fades are averaged away and phase fluctuations are missed.
S4_INTERVAL_NS = SECOND_NS // 10
PHASE_INTERVAL_NS = SECOND_NS
MIN_S4_SHARE = 0.5  # of the minute's epochs
MIN_SIGMA_SAMPLES = 4

# By satellite and signal: an arc, and its first code minus carrier in metres
Origins = dict[tuple[int, int], tuple[float, float]]


def signal_indices(
    minute: Observations, end_ns: int, interval_ns: int, phases: PhaseMeter | None, origins: Origins
) -> list[SignalIndices]:
    """Without `phases`, only what signal strength gives."""
    table = Table(minute)
    if not table.keys:
        return []
    power = 10 ** (table.spread(minute.cn0_dbhz) / 10)
    mean, deviation = mean_and_deviation(power, 1)
    enough = np.isfinite(power).sum(axis=0) * interval_ns >= MIN_S4_SHARE * MINUTE_NS
    columns = {
        "s4_total": np.where(enough & (interval_ns <= S4_INTERVAL_NS), deviation / mean, np.nan),
        "s4_correction": s4_correction(mean),
        "cn0_dbhz": 10 * np.log10(mean),
    }
    if phases:
        phase_m = table.phase_m()
        arcs = np.where(np.isnan(phase_m), np.nan, table.spread(minute.arc))
        columns["lock_s"] = table.spread(minute.lock_s)[-1]
        columns |= _divergence(table, phase_m, arcs, origins)
        if interval_ns <= PHASE_INTERVAL_NS:
            columns["sigma_phi_rad"] = phases.sigmas_rad(table, phase_m, arcs, interval_ns)
    found = []
    for key, row in zip(table.keys, np.array(list(columns.values())).T.tolist(), strict=True):
        if known := {n: v for n, v in zip(columns, row, strict=True) if math.isfinite(v)}:
            found.append(SignalIndices(end_ns, *key, **known))
    return found


def s4_correction(cn0_hz: Floats) -> Floats:
    """The S4 that thermal noise alone gives in 20 ms sums."""
    correction: Floats = np.sqrt(100 / cn0_hz * (1 + 500 / (19 * cn0_hz)))
    return correction


def _divergence(table: Table, phase_m: Floats, arcs: Floats, origins: Origins) -> dict[str, Floats]:
    """Code minus carrier, from its mean in the arc's first minute."""
    last_arcs = np.fmax.reduce(arcs)
    difference_m = table.spread(table.observations.code_m) - phase_m
    difference_m[arcs != last_arcs] = np.nan
    mean_m, sigma_m = mean_and_deviation(difference_m, 1)
    # Some receivers' clock jumps move the code alone.
    jumped = sigma_m > CLOCK_JUMP_M
    mean_m[jumped] = np.nan
    sigma_m[jumped | (np.isfinite(difference_m).sum(axis=0) < MIN_SIGMA_SAMPLES)] = np.nan
    divergences_m = []
    for key, arc, now_m in zip(table.keys, last_arcs.tolist(), mean_m.tolist(), strict=True):
        first_arc, first_m = origins.get(key, (math.nan, math.nan))
        if not math.isnan(now_m) and (arc != first_arc or abs(now_m - first_m) > CLOCK_JUMP_M):
            origins[key], first_m = (arc, now_m), now_m
        divergences_m.append(now_m - first_m)
    return {"divergence_m": np.array(divergences_m), "divergence_sigma_m": sigma_m}
