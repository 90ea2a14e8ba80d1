"""Brings observations from any source into the one shape that the products rely on."""

from dataclasses import replace

import numpy as np

from acquisd.gnss.arrays import Bools, picked, run_starts
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.notes import Batch
from acquisd.gnss.observations import (
    IMPOSSIBLE_CODE,
    IMPOSSIBLE_DOPPLER,
    IMPOSSIBLE_PHASE,
    IMPOSSIBLE_STRENGTH,
    UNRESOLVED_PHASE,
    Observations,
)
from acquisd.gnss.signals import LIGHT_M_S, carrier_hz
from acquisd.gnss.time import MILLISECOND_NS, SECOND_NS

TICK_NS = 50 * MILLISECOND_NS
# Each column's bounds, and its flag. Codes leave room for a clock that is seconds off, Dopplers
# for a poor oscillator, and strengths for the units of old receivers. Phases keep their decimals.
_POSSIBLE = {
    "code_m": (-9e8, 9e8, IMPOSSIBLE_CODE),
    "phase_cycles": (-1e12, 1e12, IMPOSSIBLE_PHASE),
    "doppler_hz": (-1e6, 1e6, IMPOSSIBLE_DOPPLER),
    "cn0_dbhz": (0, 1000, IMPOSSIBLE_STRENGTH),
}
_LOST_MEASURES = (
    (IMPOSSIBLE_CODE, Reason.IMPOSSIBLE_CODE),
    (IMPOSSIBLE_PHASE, Reason.IMPOSSIBLE_PHASE),
    (UNRESOLVED_PHASE, Reason.UNRESOLVED_PHASE),
)


def normalised(batch: Batch, ledger: Ledger) -> Batch:
    """Every epoch is on the 20 Hz grid and has rows; every row has a code or a phase; rows are
    in order of satellite and signal, and none is there twice."""
    observations = _on_grid(_possible(batch.observations))
    observations = _in_order(_measured(observations, ledger), ledger)
    kept = np.flatnonzero(observations.counts)
    if len(kept) == len(observations):
        return Batch(observations, batch.notes)
    notes = [(int(np.searchsorted(kept, before)), note) for before, note in batch.notes]
    return Batch(observations.take(kept), notes)


def _possible(raw: Observations) -> Observations:
    flags, columns = raw.flags, {}
    for name, (least, most, flag) in _POSSIBLE.items():
        values = getattr(raw, name)
        is_missing = (values < least) | (values >= most)
        if is_missing.any():
            flags = flags | is_missing * np.uint8(flag)
        if name != "doppler_hz":
            is_missing |= values == 0  # RINEX and some receivers say "none" so
        columns[name] = np.where(is_missing, np.nan, values) if is_missing.any() else values
    return replace(raw, flags=flags, **columns)


def _measured(observations: Observations, ledger: Ledger) -> Observations:
    def has_measure() -> Bools:
        return ~(np.isnan(observations.code_m) & np.isnan(observations.phase_cycles))

    if has_measure().all():
        return observations
    for flag, reason in _LOST_MEASURES:
        observations = ledger.keep(
            observations, has_measure() | (observations.flags & flag == 0), reason
        )
    return ledger.keep(observations, has_measure(), Reason.NO_CODE_OR_PHASE)


def _on_grid(observations: Observations) -> Observations:
    """Resets the receiver's clock by the tag's offset, as RINEX prescribes: in time, code and
    phase alike."""
    early_ns = (TICK_NS // 2 - observations.time_ns) % TICK_NS - TICK_NS // 2
    if not early_ns.any():
        return observations
    move_s = np.repeat(early_ns / SECOND_NS, observations.counts)
    move_cycles = move_s * carrier_hz(observations.signal, observations.channel)
    phase_cycles = observations.phase_cycles + np.where(move_s == 0, 0, move_cycles)
    is_lost = np.isnan(phase_cycles) & ~np.isnan(observations.phase_cycles)
    return replace(
        observations,
        flags=observations.flags | is_lost * np.uint8(UNRESOLVED_PHASE),
        time_ns=observations.time_ns + early_ns,
        code_m=observations.code_m + move_s * LIGHT_M_S,
        phase_cycles=phase_cycles,
    )


def _in_order(observations: Observations, ledger: Ledger) -> Observations:
    if not len(observations.signal):
        return observations
    keys = observations.satellite.astype(np.int32) << 8 | observations.signal
    falls = np.flatnonzero(keys[1:] <= keys[:-1]) + 1
    ends = observations.counts.cumsum()
    if len(falls) < len(ends) and (ends[ends.searchsorted(falls)] == falls).all():
        return observations
    keys = (np.arange(len(ends)) << 24).repeat(observations.counts) | keys
    order = np.argsort(keys, kind="stable")
    return ledger.keep(
        observations.reordered(order), run_starts(picked(keys, order)), Reason.REPEATED_SIGNAL
    )
