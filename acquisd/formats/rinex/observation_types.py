"""Observation types, and the columns that each version gives them.

A full type is the kind and then the signal: "LG1C" is the phase of GPS L1 C/A.
"""

import numpy as np

from acquisd.gnss.arrays import Floats, Ints
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import SIGNAL_NAMES, SIGNALS, SYSTEMS

KINDS = "CLDS"
VERSION_2_BANDS = {"G": "125", "R": "12", "E": "15678", "S": "15"}
P_CODES = "PWYMDN"
NO_COLUMN = -1


def kind_columns(observations: Observations) -> tuple[Floats, ...]:
    """In the order of KINDS."""
    strength = observations.cn0_dbhz.astype(float)
    return observations.code_m, observations.phase_cycles, observations.doppler_hz, strength


def types_in(observations: Observations) -> set[str]:
    return {
        kind + SIGNAL_NAMES[signal]
        for kind, values in zip(KINDS, kind_columns(observations), strict=True)
        for signal in np.flatnonzero(np.bincount(observations.signal[~np.isnan(values)]))
    }


def version_2_type(full_type: str) -> str | None:
    kind, system, band, mode = list(full_type)
    if band not in VERSION_2_BANDS.get(system, ""):
        return None
    return ("P" if kind == "C" and system in "GR" and mode in P_CODES else kind) + band


class Layout:
    """`names` are each system's types in the file's order. `columns` gives, by kind and signal,
    the place in that list."""

    def __init__(self, types: frozenset[str], version: str) -> None:
        self.is_version_2 = version.startswith("2")
        if self.is_version_2:
            short = {full: name for full in types if (name := version_2_type(full))}
            shared = sorted(set(short.values()), key=lambda name: (name[1], "CPLDS".index(name[0])))
            self.names = {s: shared for s in SYSTEMS if any(full[1] == s for full in short)}
        else:
            # In the order of a satellite's rows, so that its last row ends its line.
            ordered = sorted(types, key=lambda full: (SIGNALS[full[1:]], KINDS.index(full[0])))
            short = {full: full[0] + full[2:] for full in ordered}
            self.names = {}
            for full, name in short.items():
                self.names.setdefault(full[1], []).append(name)
        self.columns: Ints = np.full((len(KINDS), len(SIGNAL_NAMES)), NO_COLUMN)
        for full, name in short.items():
            self.columns[KINDS.index(full[0]), SIGNALS[full[1:]]] = self.names[full[1]].index(name)
