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


def signal_indices(
    minute: Observations, end_ns: int, interval_ns: int, phases: PhaseMeter | None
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
        "s4_correction": np.sqrt(100 / mean * (1 + 500 / (19 * mean))),
        "cn0_dbhz": 10 * np.log10(mean),
    }
    if phases:
        phase_m = table.phase_m()
        arcs = np.where(np.isnan(phase_m), np.nan, table.spread(minute.arc))
        columns["lock_s"] = table.spread(minute.lock_s)[-1]
        columns |= _divergence(table.spread(minute.code_m) - phase_m, arcs)
        if interval_ns <= PHASE_INTERVAL_NS:
            columns["sigma_phi_rad"] = phases.sigmas_rad(table, phase_m, arcs, interval_ns)
    found = []
    for key, row in zip(table.keys, np.array(list(columns.values())).T.tolist(), strict=True):
        if known := {n: v for n, v in zip(columns, row, strict=True) if math.isfinite(v)}:
            found.append(SignalIndices(end_ns, *key, **known))
    return found


def _divergence(difference_m: Floats, arcs: Floats) -> dict[str, Floats]:
    """Since the last loss of lock. Some receivers' clock jumps move the code alone."""
    difference_m = np.where(arcs == np.fmax.reduce(arcs), difference_m, np.nan)
    mean_m, sigma_m = mean_and_deviation(difference_m, 1)
    jumped = sigma_m > CLOCK_JUMP_M
    few = np.isfinite(difference_m).sum(axis=0) < 4
    return {
        "divergence_m": np.where(jumped, np.nan, mean_m),
        "divergence_sigma_m": np.where(jumped | few, np.nan, sigma_m),
    }
